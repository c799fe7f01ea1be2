// The verdicts on an answer.
import { html } from "./dom.js";

/** @typedef {{label: string, correct: boolean, lines: string[]}} Mark */

/** @param {{entries: Mark[], notes: string[]}} marks */
export function marksOf({ entries, notes }) {
  const rows = entries.map(({ label, correct, lines }) =>
    html("tr", { class: correct ? "correct" : "wrong" }, html("th", {}, label), html("td", {}, lines.join("\n"))),
  );
  const count = `${entries.filter((mark) => mark.correct).length} of ${entries.length} correct.`;
  return [html("p", {}, count), html("table", {}, ...rows), ...notes.map((note) => html("p", { class: "help" }, note))];
}
