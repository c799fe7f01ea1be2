// The work in this tab, and the list of the user's own models. Nothing here replaces the only copy of one.
import { Shelf } from "./shelf.js";

/** @typedef {Record<string, any>} Work */
/** @typedef {{id: string, work: Work, link: string, given: Work | null}} State */
/** @typedef {State & {saved: number}} Entry */

const BESIDE = ["name", "answer", "motion"]; // a change in these is no edit of the model

/** Whether most of a text has gone at one stroke, as when another is pasted over it. @param {string} old @param {string} text */
function isReplaced(old, text) {
  let [start, end] = [0, 0];
  while (start < old.length && old[start] === text[start]) start++;
  while (start + end < old.length && old.at(-1 - end) === text.at(-1 - end)) end++;
  return old.length > 20 && start + end < old.length / 2;
}

export class Desk {
  /** The entry of the list that the work is kept in, if any. */
  id = "";
  /** The link that the work came from, if any. */
  link = "";
  /** The bundled robot or the link's model that the work began as. @type {Work | null} */
  given;
  #list = new Shelf("localStorage", "#model ");
  #last = new Shelf("localStorage", "#last");
  #tab = new Shelf("sessionStorage", "#tab");
  #first;
  #blank;

  /** @param {{work: Work, blank: Work, robots: Record<string, {model: string}>}} first */
  constructor(first) {
    this.#first = first.work;
    this.#blank = first.blank;
    this.work = this.given = first.work;
    this.#takeOver(new Shelf("localStorage", " "), Object.values(first.robots));
  }

  /** The user's models, the latest first. @returns {Entry[]} */
  get entries() {
    const entries = this.#list.names().map((id) => this.#list.get(id));
    return entries.filter((entry) => entry?.work).sort((a, b) => b.saved - a.saved);
  }

  get isSafe() {
    return this.#list.unsaved.size === 0;
  }

  /** Whether the model is the user's own, and not just what was given. @param {{work: Work, given: Work | null}} state */
  isOwn({ work, given } = this) {
    return !given || !this.#same(work, given, BESIDE);
  }

  /** Only the known fields, each of its own type. @param {any} given @returns {Work} */
  checked(given) {
    const fields = Object.entries({ ...this.#first, ...this.#blank });
    return Object.fromEntries(fields.map(([key, x]) => [key, typeof given[key] === typeof x ? given[key] : x]));
  }

  /** What this tab had, or else what was last done in any. @param {boolean} anyTab */
  resume(anyTab = false) {
    const state = (anyTab ? undefined : this.#tab.get("")) ?? this.#last.get("");
    this.open(state?.work ? state : { id: "", link: "", work: this.#first, given: this.#first });
  }

  /** @param {State} state */
  open({ id, work, link, given }) {
    Object.assign(this, { id, link, work: this.checked(work), given: given && this.checked(given) });
    this.guard();
    this.#remember();
  }

  /** A bundled robot or a link's model, with the answer that was given to it before. @param {Work} fields */
  openGiven(fields, link = "") {
    const given = this.checked({ ...this.work, ...this.#blank, ...fields });
    const before = this.entries.find(({ work }) => this.#same(this.checked(work), given, BESIDE));
    const beside = before && { answer: before.work.answer, motion: given.motion || before.work.motion };
    const id = before && !this.isOwn(before) ? before.id : "";
    this.open({ id, link, given, work: { ...given, ...beside } });
  }

  /** A further model of the user's own. @param {Work} fields */
  openOwn(fields) {
    this.open({ id: "", link: "", given: null, work: { ...this.work, ...this.#blank, ...fields } });
    this.change({});
  }

  /** @param {Work} changes */
  change(changes) {
    const [old, work] = [this.work, { ...this.work, ...changes }];
    this.guard();
    const replaced = isReplaced(old.model, work.model);
    if (replaced) this.id = "";
    if (replaced || (old.model !== work.model && !this.link && !this.isOwn())) work.name = this.#blank.name;
    this.work = work;
    this.#save();
    this.#remember();
  }

  /** If another tab has changed this entry, the version here becomes one of its own. */
  guard() {
    const entry = this.id && this.#list.get(this.id);
    if (!entry?.work || this.#same(this.checked(entry.work), this.work, ["name", "motion"])) return;
    this.id = "";
    this.#save();
    this.#tab.set("", this.#state);
  }

  /** Deletes the present model from the list. */
  discard() {
    this.#list.remove(this.id);
    this.open(this.entries[0] ?? { id: "", link: "", work: this.#first, given: this.#first });
  }

  /** @returns {State} */
  get #state() {
    return { id: this.id, work: this.work, link: this.link, given: this.given };
  }

  /** @param {Work} a @param {Work} b @param {string[]} but */
  #same(a, b, but) {
    return Object.keys(this.#blank).every((key) => a[key] === b[key] || but.includes(key));
  }

  #save() {
    const { model, answer, motion } = this.work;
    const typed = answer.trim() || motion !== (this.given?.motion ?? "") || (model.trim() && this.isOwn());
    if (!typed) {
      this.#list.remove(this.id);
      this.id = "";
      return true;
    }
    /** @param {Entry} entry */
    const isTwin = (entry) => this.#same(entry.work, this.work, ["name"]) && this.isOwn(entry) === this.isOwn();
    this.id ||= this.entries.find(isTwin)?.id ?? `${Math.random()}`;
    return this.#list.set(this.id, { ...this.#state, saved: Date.now() });
  }

  /** A link's own model is in the address, and so is not remembered. */
  #remember() {
    if (!this.link || this.isOwn()) this.#tab.set("", this.#state);
    if (!this.link) this.#last.set("", this.#state);
  }

  /** The first release kept one work for the plain address, and one for each link. @param {Shelf} old @param {{model: string}[]} robots */
  #takeOver(old, robots) {
    for (const link of old.names()) {
      const work = this.checked(old.get(link) ?? {});
      const given = robots.some(({ model }) => model === work.model) ? work : null;
      Object.assign(this, { id: "", link, work, given });
      if (this.#save()) old.remove(link);
      if (!link) this.#remember();
    }
  }
}
