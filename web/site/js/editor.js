// A text box with line numbers, and messages that point at its lines.
import { byId, html } from "./dom.js";

/** @typedef {import("./engine.js").Message} Message */

const MOST_NUMBERED = 5000;

export class Editor {
  /** @type {Map<number | null, string>} */
  #marked = new Map();

  /** @param {string} id */
  constructor(id) {
    /** @type {HTMLTextAreaElement} */
    this.box = byId(id);
    this.numbers = byId(`${id}-lines`);
    this.box.addEventListener("input", () => this.number());
    this.box.addEventListener("scroll", () => this.numbers.scrollTo(0, this.box.scrollTop));
  }

  number() {
    const length = Math.min(this.box.value.split("\n").length, MOST_NUMBERED);
    const lines = Array.from({ length }, (_, k) => html("span", { class: this.#marked.get(k + 1) ?? "" }, `${k + 1}`));
    this.numbers.replaceChildren(...lines);
    this.numbers.scrollTo(0, this.box.scrollTop);
  }

  /** Marks their lines, and gives them as list items. @param {Message[]} messages @param {"error" | "warning"} kind */
  point(messages, kind) {
    this.#marked = new Map(messages.map(({ line }) => [line, kind]));
    this.box.setAttribute("aria-invalid", String(kind === "error" && messages.length > 0));
    this.number();
    return messages.map(({ line, text }) => {
      const item = html("li", { class: kind }, `${kind === "error" ? "Error" : "Warning"}: ${text}`);
      if (line) {
        item.prepend(html("button", { type: "button" }, `line ${line}`));
        item.firstChild.onclick = () => this.#select(line);
      }
      return item;
    });
  }

  /** @param {number} line */
  #select(line) {
    const lines = this.box.value.split("\n").slice(0, line);
    const end = lines.join("\n").length;
    this.box.focus();
    this.box.setSelectionRange(end - (lines.at(-1) ?? "").length, end);
    this.box.scrollTo(0, (line - 3) * Number.parseFloat(getComputedStyle(this.box).lineHeight));
  }
}

/** The text of a file, by its byte-order mark, else as UTF-8, else as Windows-1252. @param {File} file */
export async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}
