// Mathematics and Markdown as elements. Neither may bring HTML, links or pictures with it.
import katex from "../vendor/katex.mjs";
import MarkdownIt from "../vendor/markdown-it.mjs";
import { html } from "./dom.js";

const MATHEMATICS = /\$\$([^$]+)\$\$|\$`([^`]+)`\$|\$((?:\\.|[^$\\])+)\$/y;
const markdown = new MarkdownIt({ html: false }).disable(["link", "image", "autolink"]);

markdown.inline.ruler.before("escape", "mathematics", (state, silent) => {
  MATHEMATICS.lastIndex = state.pos;
  const found = MATHEMATICS.exec(state.src);
  if (!found) return false;
  if (!silent) state.push("mathematics", found[1] ? "div" : "span", 0).content = found[1] ?? found[2] ?? found[3];
  state.pos += found[0].length;
  return true;
});
markdown.renderer.rules.mathematics = (tokens, place) =>
  `<span data-shown="${tokens[place].tag === "div"}">${markdown.utils.escapeHtml(tokens[place].content)}</span>`;

/** @type {WeakMap<HTMLElement, object>} */
const latest = new WeakMap();

/** Fills a box a few formulas at a time, so that a long result never freezes the page. @param {HTMLElement} box @param {Element[]} blocks */
async function fill(box, blocks) {
  latest.set(box, blocks);
  box.replaceChildren();
  let since = performance.now();
  for (const block of blocks) {
    for (const formula of block.querySelectorAll("span[data-shown]")) {
      const displayMode = formula.getAttribute("data-shown") === "true";
      const options = { displayMode, throwOnError: false, trust: false, strict: false };
      katex.render(formula.textContent ?? "", /** @type {HTMLElement} */ (formula), options);
    }
    box.append(block);
    if (performance.now() - since > 50) {
      await new Promise((resume) => setTimeout(resume));
      if (latest.get(box) !== blocks) return;
      since = performance.now();
    }
  }
}

/** @param {HTMLElement} box @param {string[]} formulas */
export const showFormulas = (box, formulas) =>
  fill(
    box,
    formulas.map((formula) => html("div", {}, html("span", { "data-shown": true }, formula))),
  );

/** @param {HTMLElement} box @param {string} text */
export const showMarkdown = (box, text) =>
  fill(box, [...new DOMParser().parseFromString(markdown.render(text), "text/html").body.children]);

/** @param {HTMLElement} box @param {string} text */
export const showFault = (box, text) => fill(box, [html("p", { class: "wrong" }, text)]);
