// The tabs of results. What one shows is greyed, or gone, unless it belongs to what is typed.
import { byId, html, saveFile } from "./dom.js";
import { marksOf } from "./marks.js";
import { ems, fit, showBlocks, showFormulas, showMarkdown } from "./typeset.js";

/** @typedef {import("./engine.js").Answer} Answer */
/** @typedef {(job: string, more?: object) => Promise<Answer | null>} Ask */

const TABS = /** @type {Record<string, {job: string, box: string}>} */ ({
  equations: { job: "equations", box: "equations" },
  derivation: { job: "derivation", box: "document" },
  analysis: { job: "analysis", box: "findings" },
  marking: { job: "mark", box: "marks" },
});
const PRESS = 1500; // ms within which a second press of a download is the same press
const TURNING = 200; // ms of quiet after which a new width is taken up

export class Output {
  tab = "equations";
  #turn = 0;
  #width = 0;
  /** The turn and the time at which each button last gave a file. */
  #saved = new Map();
  #ask;
  #answer;
  #isSound;

  /**
   * @param {Ask} ask
   * @param {() => Promise<boolean>} isSound says whether the model could be read
   * @param {import("./editor.js").Editor} answer
   * @param {() => void} again is called to have the results worked out afresh
   */
  constructor(ask, isSound, answer, again) {
    this.#ask = ask;
    this.#isSound = isSound;
    this.#answer = answer;
    byId("tabs").onchange = (/** @type {any} */ event) => {
      this.tab = event.target.value;
      for (const panel of document.querySelectorAll(".panel"))
        panel.toggleAttribute("hidden", panel.id !== `${this.tab}-panel`);
      again();
    };
    byId("mark").onclick = async () => {
      again();
      if (!(await isSound())) byId("messages").scrollIntoView({ block: "center" });
    };
    for (const button of byId("output").querySelectorAll("[data-kind]")) button.onclick = () => this.#download(button);
    let timer = 0;
    new ResizeObserver(() => {
      clearTimeout(timer);
      timer = window.setTimeout(() => {
        fit(byId("output"));
        if (this.#width && ems(byId("output")) !== this.#width) again();
      }, TURNING);
    }).observe(byId("tabs"));
  }

  /** Greys what is shown, and lets go of what is on its way. */
  outdate() {
    this.#width = 0;
    byId("download-note").textContent = "";
    byId("output").classList.add("outdated");
    return ++this.#turn;
  }

  clear() {
    this.outdate();
    for (const { box } of Object.values(TABS)) showBlocks(byId(box), []);
  }

  /** Takes the verdict away, since the answer has changed. */
  unmark() {
    showBlocks(byId("marks"), []);
    this.#answer.point([], "error");
    if (this.tab === "marking") this.#turn++;
    if (this.tab === "marking") byId("output").classList.remove("outdated");
  }

  /** Says that the work was stopped, in the place of its result. @param {() => void} again */
  cancelled(again) {
    this.clear();
    const retry = Object.assign(html("button", { type: "button" }, "Try again"), { onclick: again });
    if (TABS[this.tab])
      showBlocks(byId(TABS[this.tab].box), [html("p", {}, "This was stopped before it was done. ", retry)]);
    byId("output").classList.remove("outdated");
  }

  /** Fills the present tab. */
  async show() {
    const [turn, width] = [this.outdate(), ems(byId("output"))];
    const { job, box } = TABS[this.tab] ?? {};
    const wanted = job && (job !== "mark" || this.#answer.text.trim());
    const [sound, result] = await Promise.all([this.#isSound(), wanted ? this.#ask(job, { width }) : {}]);
    if (turn !== this.#turn || !sound || !result) return;
    const { value, fault } = /** @type {Answer} */ (result);
    if (fault) await showBlocks(byId(box), [html("p", { class: "wrong" }, fault.text)]);
    else if (wanted && job === "mark") await showBlocks(byId(box), marksOf(value, this.#answer));
    else if (wanted) await (job === "equations" ? showFormulas : showMarkdown)(byId(box), value);
    if (turn !== this.#turn) return;
    if (wanted && job !== "mark") this.#width = width;
    byId("output").classList.remove("outdated");
  }

  /** @param {HTMLButtonElement} button */
  async #download(button) {
    const [turn, time] = this.#saved.get(button) ?? [];
    if (button.ariaBusy === "true" || (turn === this.#turn && Date.now() - time < PRESS)) return;
    button.ariaBusy = "true";
    byId("download-note").textContent = "";
    const [sound, file] = await Promise.all([this.#isSound(), this.#ask("download", { kind: button.dataset.kind })]);
    if (file?.value) saveFile(file.value);
    else if (!sound) byId("messages").scrollIntoView({ block: "center" });
    else byId("download-note").textContent = file?.fault?.text ?? "";
    button.ariaBusy = "false";
    if (file?.value) this.#saved.set(button, [this.#turn, Date.now()]);
  }
}
