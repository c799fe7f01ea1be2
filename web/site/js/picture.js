// The picture with its sliders and its Play button.
import { byId, html } from "./dom.js";
import { Drawing } from "./drawing.js";

/** @typedef {{q: number[], drawing: import("./drawing.js").Stroke[], closed: boolean}} Pose */
/** @typedef {{name: string, slides: boolean, low: number, high: number}} Range */
/** @typedef {{sliders: Range[], pose: Pose, view: import("./drawing.js").View, drawn: boolean, madeUp: boolean}} Scene */
/** @typedef {(job: string, more: object, packages?: Blob) => Promise<import("./engine.js").Answer | null>} Ask */

const DEGREE = Math.PI / 180;

/** @param {Range} range @param {(value: number) => void} moved */
function slider({ name, slides, low, high }, moved) {
  const unit = slides ? 1 : DEGREE;
  const [min, max] = slides ? [low, high] : [Math.ceil(low / unit - 0.01), Math.floor(high / unit + 0.01)];
  const input = html("input", { type: "range", min, max, step: slides ? (high - low) / 200 : 1 });
  const shown = html("span", { "aria-hidden": true });
  /** @param {number} value */
  const set = (value) => {
    const turns = slides || (low <= value && value <= high) ? 0 : Math.round((2 * value - low - high) / (4 * Math.PI));
    const x = (value - 2 * Math.PI * turns) / unit;
    input.value = x;
    input.ariaValueText = shown.textContent = slides ? `${x.toFixed(high - low < 0.5 ? 3 : 2)} m` : `${Math.round(x)}°`;
  };
  input.oninput = () => {
    set(input.valueAsNumber * unit);
    moved(input.valueAsNumber * unit);
  };
  return { set, element: html("label", {}, html("span", {}, name), input, shown) };
}

export class Picture {
  /** Where the sliders stand, which is kept while the model is edited. @type {number[]} */
  #q = [];
  #ranges = "";
  #moves = 0;
  #turn = 60 * DEGREE;
  /** @type {AbortController | undefined} */
  #playing;
  /** @type {(pose: Pose) => void} */
  #draw = () => {};
  #ask;

  /** @param {Ask} ask */
  constructor(ask) {
    this.#ask = ask;
    byId("play").onclick = () => (this.#playing ? this.stop() : this.#play());
  }

  /** @param {string} note */
  clear(note = "") {
    this.stop();
    this.#ranges = "";
    byId("scene").hidden = true;
    byId("picture-note").textContent = note;
  }

  /** @param {Scene | null} scene */
  show(scene) {
    if (!scene)
      return this.clear("There is no picture: give the parameters values at which the mechanism has a shape.");
    const drawing = new Drawing(scene.view);
    const madeUp = scene.madeUp ? "Here, parameters that have no value are given made-up ones." : "";
    const sliders = scene.sliders.map((range, k) => slider(range, (value) => this.#move(this.#q.with(k, value), [k])));
    let last = scene.pose;
    this.#draw = (pose) => {
      last = pose;
      byId("figure").replaceChildren(...drawing.of(pose.drawing, this.#turn));
      byId("picture-note").textContent = pose.closed ? madeUp : "The mechanism cannot reach this pose.";
      for (const [k, each] of sliders.entries()) each.set(this.#q[k]);
    };
    const turner = slider({ name: "view", slides: false, low: -Math.PI, high: Math.PI }, (value) => {
      this.#turn = value;
      this.#draw(last);
    });
    turner.set(this.#turn);
    const shown = [...sliders, ...(scene.view.normal === null ? [turner] : [])];
    byId("sliders").replaceChildren(...shown.map((each) => each.element));
    byId("scene").hidden = false;
    byId("figure").toggleAttribute("hidden", !scene.drawn);
    const ranges = JSON.stringify(scene.sliders.map((range) => (range.slides ? range.name : range)));
    const moved = ranges === this.#ranges && String(this.#q) !== String(scene.pose.q) && this.#q;
    [this.#ranges, this.#q] = [ranges, moved || scene.pose.q];
    if (moved) this.#move(moved, []);
    else this.#draw(scene.pose);
  }

  stop() {
    this.#playing?.abort();
    this.#playing = undefined;
    byId("play").textContent = "Play";
    byId("clock").textContent = "";
  }

  /** @param {number[]} q @param {number[]} held */
  async #move(q, held) {
    this.stop();
    this.#q = q;
    const number = ++this.#moves;
    const pose = (await this.#ask("pose", { q, held }))?.value;
    if (!pose) return;
    if (number === this.#moves) this.#q = pose.q;
    this.#draw(pose);
  }

  async #play() {
    this.#playing = new AbortController();
    const { signal } = this.#playing;
    byId("play").textContent = "Stop";
    byId("clock").textContent = "Preparing the simulation…";
    /** @param {import("./play.js").Frame} frame */
    const show = (frame) => {
      this.#q = frame.q;
      this.#draw(frame);
      byId("clock").textContent = `t = ${frame.t.toFixed(2)} s, with no torque or input`;
    };
    const fault = await import("./play.js")
      .then(({ play }) => play(this.#q, (state, packages) => this.#ask("play", state, packages), show, signal))
      .catch(() => "the simulation's files could not be loaded");
    if (signal.aborted) return;
    this.stop();
    if (fault) byId("picture-note").textContent = `It cannot move on: ${fault}`;
  }
}
