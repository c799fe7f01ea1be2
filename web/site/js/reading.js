// What symdyn says of the model's text: its faults, the options that apply to it, and what its symbols mean.
import { byId, html } from "./dom.js";

/** @typedef {import("./engine.js").Message} Message */

export const OPTIONS = ["gravity", "convention", "bodies", "ignore", "floating", "symbolic"];

/** @param {string} id @param {string[][]} meanings */
function showMeanings(id, meanings = []) {
  byId(id).replaceChildren(...meanings.flatMap(([name, text]) => [html("dt", {}, name), html("dd", {}, text)]));
  byId(id).parentElement.hidden = meanings.length === 0;
}

/**
 * @param {{error?: Message, warnings?: Message[], controls?: string[], kind?: any, variables?: string[][], parameters?: string[][]}} reading
 * @param {import("./editor.js").Editor} editor
 * @param {(option: string) => boolean} isSet
 */
export function showReading({ error, warnings = [], controls = [], kind = "model", ...meanings }, editor, isSet) {
  const messages = error ? [error] : warnings;
  editor.highlight(kind);
  byId("messages").replaceChildren(...editor.point(messages, error ? "error" : "warning"));
  for (const option of OPTIONS) byId(option).closest("label").hidden = !controls.includes(option);
  byId("convert").hidden = kind === "model" || Boolean(error);
  byId("of-table").hidden = kind !== "table";
  const named = messages.flatMap((message) => message.controls ?? []);
  if (kind !== "model" || controls.some((x) => isSet(x) || named.includes(x))) byId("options").open = true;
  showMeanings("variables", meanings.variables);
  showMeanings("parameters", meanings.parameters);
}
