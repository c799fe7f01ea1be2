// A CodeMirror editor, and messages that point at its lines.
import * as cm from "../vendor/codemirror.mjs";
import { byId, html } from "./dom.js";

/** @typedef {import("./engine.js").Message} Message */

const COLOURS = cm.HighlightStyle.define([
  { tag: [cm.tags.propertyName, cm.tags.tagName], color: "#14569b" },
  { tag: cm.tags.comment, color: "#5b6b7a" },
  { tag: [cm.tags.string, cm.tags.attributeValue], color: "#1b7340" },
  { tag: [cm.tags.bracket, cm.tags.separator], color: "#8a5a00" },
]);
const LANGUAGES = { model: cm.yamlLanguage, xml: cm.xmlLanguage, table: [] };

export class Editor {
  #language = new cm.Compartment();
  #kind = "table";
  #extensions;
  #view;

  /**
   * @param {string} id of its box. The elements `ID-title` and `ID-help` name it and describe it.
   * @param {(text: string) => void} edited
   * @param {cm.Extension} more
   */
  constructor(id, edited, more) {
    this.#extensions = [
      more,
      cm.lineNumbers(),
      cm.lintGutter(),
      cm.history(),
      cm.bracketMatching(),
      cm.syntaxHighlighting(COLOURS),
      cm.keymap.of([...cm.defaultKeymap, ...cm.historyKeymap]),
      cm.EditorView.lineWrapping,
      cm.EditorView.contentAttributes.of({ "aria-labelledby": `${id}-title`, "aria-describedby": `${id}-help` }),
      cm.EditorView.updateListener.of((update) => update.docChanged && edited(this.text)),
    ];
    this.#view = new cm.EditorView({ parent: byId(id) });
    this.text = "";
  }

  /** @returns {string} */
  get text() {
    return this.#view.state.doc.toString();
  }

  /** Another text, with a history of its own. */
  set text(doc) {
    this.#kind = "table";
    this.#view.setState(cm.EditorState.create({ doc, extensions: [this.#extensions, this.#language.of([])] }));
  }

  /** @param {keyof typeof LANGUAGES} kind */
  highlight(kind) {
    if (kind !== this.#kind) this.#view.dispatch({ effects: this.#language.reconfigure(LANGUAGES[kind]) });
    this.#kind = kind;
  }

  /** As if the user had typed it. @param {{from: number, insert: string}} changes */
  insert(changes) {
    this.#view.dispatch({ changes });
    this.#select(changes.from, changes.from + changes.insert.length);
  }

  /** Marks their lines, and gives them as list items. @param {Message[]} messages @param {"error" | "warning"} kind */
  point(messages, kind, title = kind === "error" ? "Error" : "Warning") {
    const marks = messages.flatMap(({ line, text }) =>
      line ? { ...this.#span(line), severity: kind, message: text } : [],
    );
    this.#view.dispatch(cm.setDiagnostics(this.#view.state, marks));
    this.#view.contentDOM.ariaInvalid = String(kind === "error" && messages.length > 0);
    return messages.map(({ line, text }) => {
      const item = html("li", { class: kind }, `${title}: ${text}`);
      if (line) {
        item.prepend(html("button", { type: "button" }, `line ${line}`));
        item.firstChild.onclick = () => this.#select(this.#span(line).from, this.#span(line).to);
      }
      return item;
    });
  }

  /** A line without its indent. @param {number} line */
  #span(line) {
    const { doc } = this.#view.state;
    const { to, text } = doc.line(Math.min(line, doc.lines));
    return { from: to - text.trimStart().length, to };
  }

  /** @param {number} anchor @param {number} head */
  #select(anchor, head) {
    this.#view.dispatch({ selection: { anchor, head }, scrollIntoView: true });
    this.#view.focus();
  }
}
