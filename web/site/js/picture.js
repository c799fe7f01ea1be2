// The picture with its sliders.
import { byId, html, svg } from "./dom.js";
import { draw } from "./drawing.js";

/** @typedef {{q: number[], drawing: any, closed: boolean}} Pose */
/** @typedef {{name: string, slides: boolean, range: number}} Coordinate */

const DEGREE = Math.PI / 180;

/** @param {string} name @param {number} range @param {boolean} slides @param {(value: number) => void} moved */
function slider(name, range, slides, moved) {
  const unit = slides ? 1 : DEGREE;
  const input = html("input", { type: "range", min: -range / unit, max: range / unit, step: slides ? range / 100 : 1 });
  const shown = html("span", { "aria-hidden": true });
  /** @param {number} value */
  const set = (value) => {
    input.value = value / unit;
    shown.textContent = slides ? `${value.toFixed(2)} m` : `${Math.round(value / unit)}°`;
  };
  input.oninput = () => {
    set(input.valueAsNumber * unit);
    moved(input.valueAsNumber * unit);
  };
  return { set, element: html("label", {}, html("span", {}, name), input, shown) };
}

let turn = 60 * DEGREE;
/** Where the sliders were left, to keep the pose while the model is edited. */
let kept = { names: "", q: /** @type {number[]} */ ([]) };

/**
 * @param {{coordinates: Coordinate[], view: import("./drawing.js").View | null, pose: Pose}} reading
 * @param {(q: number[], held: number[]) => Promise<Pose | undefined>} poseAt
 */
export function showPicture({ coordinates, view, pose }, poseAt) {
  const names = coordinates.map(({ name, slides }) => `${name} ${slides}`).join();
  let [q, moves] = [pose.q, 0];

  function redraw() {
    const note = pose.closed ? [] : [svg("text", { x: 200, y: 272 }, "The mechanism cannot reach this pose.")];
    byId("figure").replaceChildren(...(view && pose.drawing ? draw(pose.drawing, view, turn) : []), ...note);
    for (const [k, each] of sliders.entries()) each.set(q[k]);
  }

  /** @param {number[]} wanted @param {number[]} held */
  async function move(wanted, held) {
    q = wanted;
    kept = { names, q };
    const number = ++moves;
    const reached = await poseAt(q, held);
    if (!reached) return;
    pose = reached;
    if (number === moves) q = pose.q;
    redraw();
  }

  const sliders = coordinates.map(({ name, range, slides }, k) =>
    slider(name, range, slides, (value) => move(q.with(k, value), [k])),
  );
  const turner = slider("view", Math.PI, false, (value) => {
    turn = value;
    redraw();
  });
  turner.set(turn);
  byId("sliders").replaceChildren(
    ...[...sliders, ...(view?.normal === null ? [turner] : [])].map((each) => each.element),
  );
  if (kept.names === names) move(kept.q, []);
  else redraw();
}
