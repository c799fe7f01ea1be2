// The controls that choose a model: the list, files, links and their banner.
import { byId, html } from "./dom.js";
import { addressOf, fragment, pack, unpack } from "./links.js";

/** @typedef {import("./desk.js").Desk} Desk */

const LARGEST_FILE = 20_000_000;
const NOTICE = 15_000; // ms for which a link that was copied stays in sight
const TIME = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });

/** The text of a file, by its byte-order mark, else as UTF-8, else as Windows-1252. @param {File} file */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

export class Models {
  #desk;
  #robots;
  #opened;
  #timer = 0;

  /**
   * @param {Desk} desk
   * @param {Record<string, {model: string, about: string}>} robots
   * @param {(error?: string) => void} opened is told that the desk holds another model, or why there is none
   * @param {(error: string) => void} refused is told why a file was not opened
   */
  constructor(desk, robots, opened, refused) {
    this.#desk = desk;
    this.#robots = robots;
    this.#opened = opened;
    for (const [value, { about }] of Object.entries(robots)) {
      byId("bundled").append(html("option", { value }, `${value}: ${about}`));
    }
    byId("robot").onchange = () => this.#choose(byId("robot").value);
    byId("undo").onclick = () => this.#choose(this.#latestOwn?.id);
    byId("my-edit").onclick = () => this.#choose(this.#editOfLink?.id);
    byId("reset").onclick = () => location.assign(addressOf(desk.link));
    byId("back").onclick = (/** @type {Event} */ event) => {
      event.preventDefault();
      this.#switch(() => desk.resume(true));
    };
    byId("delete").onclick = () => confirm("Delete this model from your list?") && this.#switch(() => desk.discard());
    byId("share").onclick = () => this.#share();

    /** @param {File | undefined} file */
    const openFile = async (file) => {
      if (file && file.size > LARGEST_FILE) refused("the file is larger than the limit of 20 MB");
      else if (file) this.add({ name: file.name.replace(/\.\w+$/, ""), model: await textOf(file) });
      byId("file").value = "";
    };
    byId("open").onclick = () => byId("file").click();
    byId("file").onchange = () => openFile(byId("file").files[0]);
    document.ondragover = (event) => event.preventDefault();
    const dropped = (/** @type {DragEvent} */ event) => {
      if (!event.dataTransfer?.files.length) return;
      event.preventDefault();
      event.stopPropagation(); // an editor would put the file's text into the model that is there
      openFile(event.dataTransfer.files[0]);
    };
    document.addEventListener("drop", dropped, true);
    window.onhashchange = () => this.openAddress();
    window.onstorage = () => {
      desk.guard();
      this.show();
    };
    window.onbeforeunload = (event) => desk.isSafe || event.preventDefault();
  }

  /** A link shows its own model, whatever was done with it before. */
  async openAddress() {
    const link = fragment();
    const work = link === undefined ? undefined : await unpack(link).catch(() => null);
    if (link !== fragment()) return;
    if (work === undefined) this.#desk.resume();
    else this.#desk.openGiven(work ?? {}, work ? link : "?");
    this.#opened(work === null ? "this link is damaged or cut short. Ask for it again." : undefined);
  }

  /** @param {import("./desk.js").Work} fields */
  add(fields) {
    this.#switch(() => this.#desk.openOwn(fields));
  }

  /** Brings the list, the banner and the address into line with the desk. */
  show() {
    const desk = this.#desk;
    const [own, entries] = [desk.isOwn(), desk.entries];
    const bundled =
      !own && !desk.link && Object.keys(this.#robots).find((x) => this.#robots[x].model === desk.work.model);
    const options = entries.map((entry) => html("option", { value: entry.id }, this.#label(entry)));
    const unsaved = html("option", { value: "" }, desk.link ? "From a link" : "My own");
    byId("mine").replaceChildren(...(desk.id || bundled ? [] : [unsaved]), ...options);
    byId("mine").hidden = byId("mine").children.length === 0;
    byId("robot").value = bundled || desk.id;
    byId("title").placeholder = desk.work.name;
    byId("about").textContent = bundled ? this.#robots[bundled].about : "";
    byId("undo").hidden = !bundled || !this.#latestOwn;
    byId("delete").hidden = !desk.id || !own;
    byId("unsafe").hidden = desk.isSafe;
    byId("copied").hidden = true;
    byId("shared").hidden = !desk.link;
    byId("my-edit").hidden = own || !this.#editOfLink;
    byId("reset").hidden = !own || desk.link === "?";
    byId("origin").textContent =
      desk.link === "?"
        ? ""
        : own
          ? "This is your own edit of a link's model. It is kept in your list."
          : "This model came from a link. Your own work is kept apart.";
    if (fragment() !== undefined && (own || !desk.link)) history.pushState(null, "", addressOf());
  }

  get #latestOwn() {
    return this.#desk.entries.find((entry) => this.#desk.isOwn(entry));
  }

  get #editOfLink() {
    return this.#desk.entries.find((entry) => entry.link === this.#desk.link && this.#desk.isOwn(entry));
  }

  /** @param {import("./desk.js").Entry} entry */
  #label(entry) {
    const { title, name, answer } = entry.work;
    const notes = [entry.link && this.#desk.isOwn(entry) && "my edit", answer && "with an answer"];
    return [title || name, ...notes, TIME.format(entry.saved)].filter(Boolean).join(", ");
  }

  /** @param {string | undefined} value the name of a bundled robot, or an entry's id */
  #choose(value = "") {
    const entry = this.#desk.entries.find(({ id }) => id === value);
    if (entry) this.#switch(() => this.#desk.open(entry));
    else if (value) this.#switch(() => this.#desk.openGiven({ name: value, model: this.#robots[value].model }));
  }

  /** @param {() => void} open */
  #switch(open) {
    open();
    this.#opened();
  }

  async #share() {
    const link = addressOf(await pack(this.#desk.work));
    const copied = await navigator.clipboard?.writeText(link).then(
      () => true,
      () => false,
    );
    byId("copy-note").textContent = copied
      ? "Link copied. It holds the model and the options, and not your answer."
      : "The browser did not allow copying. Copy the link from here.";
    byId("copied").hidden = false;
    Object.assign(byId("link"), { value: link }).select();
    clearTimeout(this.#timer);
    if (copied) this.#timer = window.setTimeout(() => (byId("copied").hidden = true), NOTICE);
  }
}
