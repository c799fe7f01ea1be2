// Help on the keys of a model file while it is typed. The keys and their lines of help are symdyn's own.
import * as cm from "../vendor/codemirror.mjs";
import { html } from "./dom.js";

/** @typedef {{[name: string]: {help: string, keys: Keys}}} Keys */

const TOKEN = /#.*|"[^"\n]*"|'[^'\n]*'|(\w+) *:(?=\s)|[{}[\],]|$/g;

/** The keys that may follow this text, if a key may. It need not be valid YAML yet. @param {string} text @param {Keys} keys */
function keysAfter(text, keys) {
  /** Open keys and brackets, with their columns. @type {{word: string, column: number}[]} */
  const open = [];
  const bracket = () => open.findLastIndex(({ word }) => "{[".includes(word));
  let leads = false;
  for (const { 0: token, 1: key, index } of text.matchAll(TOKEN)) {
    if (token.startsWith("#") && index + token.length === text.length) return {};
    if (/^[#"']/.test(token)) continue;
    const before = text.slice(text.lastIndexOf("\n", index - 1) + 1, index);
    leads = /^[ -]*$/.test(before) && bracket() < 0;
    while (leads && (open.at(-1)?.column ?? -1) >= before.length) open.pop();
    if (/^[,}\]]$/.test(token) && bracket() >= 0) open.length = bracket() + Number(token === ",");
    else if (key || /[{[]/.test(token)) open.push({ word: key ?? token, column: before.length });
  }
  if (!leads && open.at(-1)?.word !== "{") return {};
  return open.reduce((inner, { word }) => ("{[".includes(word) ? inner : (inner[word]?.keys ?? {})), keys);
}

/** Completion, and a key's line of help under the pointer. @param {Keys} keys @param {() => boolean} applies */
export function keyHelp(keys, applies) {
  /** @param {cm.EditorState} state @param {number} place */
  const keysAt = (state, place) => (applies() ? keysAfter(state.sliceDoc(0, place), keys) : {});

  /** @param {cm.CompletionContext} context */
  function complete(context) {
    const word = context.matchBefore(/\w*/);
    if (!word || (!word.text && !context.explicit)) return null;
    const colon = /^\w*:/.test(context.state.sliceDoc(word.to, word.to + 40)) ? "" : ": ";
    const found = Object.entries(keysAt(context.state, word.from));
    const options = found.map(([label, { help }]) => ({ label, detail: help, apply: label + colon }));
    return { from: word.from, options, validFor: /^\w*$/ };
  }

  const explain = cm.hoverTooltip(({ state }, place) => {
    const word = state.wordAt(place);
    const help = word && keysAt(state, word.from)[state.sliceDoc(word.from, word.to)]?.help;
    return help ? { pos: word.from, end: word.to, create: () => ({ dom: html("div", { class: "key" }, help) }) } : null;
  });
  return [cm.autocompletion({ override: [complete], icons: false }), explain, cm.tooltips({ parent: document.body })];
}
