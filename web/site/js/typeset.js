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

const [NARROW, SPARE] = [25, 1.12]; // on a phone, a formula that shrinks a little reads better than a broken product
const SMALLEST = 0.8; // of its size, to which a formula may shrink so that it need not scroll

/** The width of a line of formulas, in their ems. @param {HTMLElement} box */
export function ems(box) {
  const size = Number.parseFloat(getComputedStyle(box).getPropertyValue("--formula"));
  const room = box.clientWidth / size;
  return Math.min(Math.max(Math.floor(room < NARROW ? room * SPARE : room), 15), 48);
}

/** What is a little too wide shrinks to fit. What is wider still scrolls, and says so. @param {Element[]} blocks */
export function fit(...blocks) {
  const WIDE = ".result :is(.katex-display, table, p)";
  const inside = blocks.flatMap((block) => [block, ...block.querySelectorAll(WIDE)]);
  const lines = /** @type {HTMLElement[]} */ (inside.filter((line) => line.matches(WIDE)));
  for (const line of lines) line.style.zoom = "";
  const shares = lines.map((line) => line.clientWidth / (line.scrollWidth || 1));
  for (const [k, line] of lines.entries()) {
    const [wide, shrinks] = [0 < shares[k] && shares[k] < 1, shares[k] >= SMALLEST && !line.matches("p")];
    if (wide && shrinks) line.style.zoom = String(shares[k] - 0.01);
    line.classList.toggle("scrolls", wide && !shrinks);
    if (wide && !shrinks) line.tabIndex = 0;
  }
}

/** @type {WeakMap<HTMLElement, object>} */
const latest = new WeakMap();

/** Fills a box a few formulas at a time, so that a long result never freezes the page. @param {HTMLElement} box @param {Element[]} blocks */
export async function showBlocks(box, blocks) {
  latest.set(box, blocks);
  box.replaceChildren();
  let [since, fitted] = [performance.now(), 0];
  for (const [k, block] of blocks.entries()) {
    for (const formula of block.querySelectorAll("span[data-shown]")) {
      const displayMode = formula.getAttribute("data-shown") === "true";
      const options = { displayMode, throwOnError: false, trust: false, strict: false };
      katex.render(formula.textContent ?? "", /** @type {HTMLElement} */ (formula), options);
    }
    box.append(block);
    if (performance.now() - since > 50 || k === blocks.length - 1) {
      fit(...blocks.slice(fitted, k + 1));
      await new Promise((resume) => setTimeout(resume));
      if (latest.get(box) !== blocks) return;
      [since, fitted] = [performance.now(), k + 1];
    }
  }
}

/** @param {HTMLElement} box @param {string[]} formulas */
export const showFormulas = (box, formulas) =>
  showBlocks(
    box,
    formulas.map((formula) => html("div", {}, html("span", { "data-shown": true }, formula))),
  );

/** @param {HTMLElement} box @param {string} text */
export const showMarkdown = (box, text) =>
  showBlocks(box, [...new DOMParser().parseFromString(markdown.render(text), "text/html").body.children]);

document.fonts.addEventListener("loadingdone", () => fit(document.body));
