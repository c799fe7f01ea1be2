// The verdicts on an answer.
import { html } from "./dom.js";

/** @typedef {import("./engine.js").Message} Message */
/** @typedef {{label: string, correct: boolean, lines: string[]}} Mark */
/** @typedef {{faults?: Message[], entries: Mark[], unmarked: Message[], notes: string[]}} Marks */

/** @param {HTMLElement[]} items */
const list = (items) => html("ul", { class: "messages" }, ...items);

/** @param {Marks} marks @param {import("./editor.js").Editor} editor that holds the answer */
export function marksOf({ faults, entries, unmarked, notes }, editor) {
  if (faults) return [list(editor.point(faults, "error"))];
  const rows = entries.map(({ label, correct, lines }) =>
    html("tr", { class: correct ? "correct" : "wrong" }, html("th", {}, label), html("td", {}, lines.join("\n"))),
  );
  const counts = [
    entries.length > 0 && `${entries.filter((mark) => mark.correct).length} of ${entries.length} correct.`,
    unmarked.length > 0 && `${unmarked.length} ${unmarked.length > 1 ? "lines were" : "line was"} not marked.`,
  ];
  return [
    html("p", { class: "verdict" }, counts.filter(Boolean).join(" ")),
    list(editor.point(unmarked, "warning", "Not marked")),
    html("table", {}, ...rows),
    ...notes.map((note) => html("p", { class: "help" }, note)),
  ];
}
