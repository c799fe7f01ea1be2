// The short reference on the format: models to start from, snippets to insert, and every key.
import { byId, html } from "./dom.js";

/** @typedef {import("./completion.js").Keys} Keys */

/** The edit that adds an entry to a top-level list, in the style that the list has. @param {string} text @param {string} key @param {string} entry */
function addition(text, key, entry) {
  const found = new RegExp(`^${key} *:.*(?:\\n(?:[ #\\]-].*|(?=\\n)))*`, "m").exec(text);
  if (!found) return { from: text.trimEnd().length, insert: `\n${key}:\n  - ${entry}` };
  const list = found[0].replace(/(?:\n *(?:#.*)?)+$/, "");
  if (/^\w+ *:\s*\[/.test(list)) {
    const inside = list.slice(0, list.replace(/ #.*$/, "").lastIndexOf("]")).trimEnd();
    return { from: found.index + inside.length, insert: `${/[[,]$/.test(inside) ? "" : ","} ${entry}` };
  }
  return { from: found.index + list.length, insert: `\n${/^( *)-/m.exec(list)?.[1] ?? "  "}- ${entry}` };
}

/** @param {Keys} keys @returns {HTMLElement[]} */
const listed = (keys) =>
  Object.entries(keys).map(([name, { help, keys: inner }]) => {
    const line = [html("code", {}, name), ` ${help}`];
    if (Object.keys(inner).length === 0) return html("p", {}, ...line);
    return html("details", {}, html("summary", {}, ...line), ...listed(inner));
  });

/** @param {string} text @param {string} label @param {() => void} onclick */
const button = (text, label, onclick) =>
  Object.assign(html("button", { type: "button", "aria-label": label }, text), { onclick });

/** @param {{keys: Keys, starters: Record<string, string>}} first @param {(model: string) => void} start */
export function showReference({ keys, starters }, start) {
  byId("keys").append(...listed(keys));
  for (const [title, model] of Object.entries(starters)) {
    byId("starters").append(button(title, `Start from: ${title}`, () => start(model)));
  }
}

/**
 * The snippets in this model's own `words`. Without those there is no model file to insert them into.
 * @param {string[][]} snippets @param {Record<string, string> | undefined} words @param {import("./editor.js").Editor} editor
 */
export function showSnippets(snippets, words, editor) {
  const items = snippets.map(([title, key, pattern]) => {
    const entry = pattern.replace(/\$(q|link|n|place|slide)/g, (_, name) => words?.[name] ?? name);
    const insert = button("Insert", `Insert: ${title}`, () => editor.insert(addition(editor.text, key, entry)));
    insert.disabled = !words;
    return html("li", {}, insert, title, html("pre", {}, `${key}:\n  - ${entry}`));
  });
  byId("snippets").replaceChildren(...items);
}
