// The strokes of symdyn's stick figure, projected onto the picture.
import { svg } from "./dom.js";

/** @typedef {number[]} Point */
/** @typedef {[kind: string, points: Point[], size: number, label: string]} Stroke */
/** @typedef {{up: number, normal: number | null, reach: Point[], gravity: Point}} View */

const [WIDTH, HEIGHT, MARGIN] = [400, 280, 28];

/** Lengths along the picture's right and down. @param {View} view @param {number} turn @returns {(p: Point) => Point} */
function projection({ up, normal }, turn) {
  if (normal !== null) {
    const [right, top] = [0, 1, 2].filter((k) => k !== normal).sort((a, b) => Number(a === up) - Number(b === up));
    return (p) => [p[right], -p[top]];
  }
  return (p) => {
    const [a, b, cos, sin] = [p[(up + 1) % 3], p[(up + 2) % 3], Math.cos(turn), Math.sin(turn)];
    return [a * cos + b * sin, -0.92 * p[up] - 0.39 * (b * cos - a * sin)];
  };
}

/** A polyline, or the mark of a single point. @param {string} kind @param {Point[]} points @param {number} size */
function shape(kind, points, size) {
  const [[x, y]] = points;
  if (points.length > 1) return svg("polyline", { class: kind, points: points.join(" ") });
  if (kind === "slider") return svg("rect", { class: kind, x: x - 5, y: y - 5, width: 10, height: 10 });
  /** @type {Record<string, number>} */
  const radii = { mass: 4 + 7 * size, pin: 3 };
  return svg("circle", { class: kind, cx: x, cy: y, r: radii[kind] ?? 4.5 });
}

/** An arrow with its name. One that points at the viewer is just its name. @param {string} kind @param {Point[]} points @param {string} text */
function labelled(kind, points, text) {
  const [[x, y], [u, v]] = points;
  const length = Math.hypot(u - x, v - y);
  if (length < 1) return [svg("text", { x: x - 12, y: y + 16 }, text)];
  const beyond = { x: u + (9 * (u - x)) / length, y: v + 4 + (9 * (v - y)) / length };
  return [shape(kind, points, 1), svg("text", beyond, text)];
}

/** An arrow of a fixed size, for the base's axes and gravity. @param {Point} tail @param {Point} reach @param {string} text */
function arrow([x, y], [dx, dy], text) {
  /** @param {number} along @param {number} aside */
  const at = (along, aside) => [x + along * dx - aside * dy, y + along * dy + aside * dx];
  return labelled("frame", [at(0, 0), at(1, 0), at(0.8, 0.1), at(1, 0), at(0.8, -0.1)], text);
}

/** A cross with its name, which shows on top of a mass too. @param {Point} at */
function tip([x, y]) {
  const cross = svg("path", { class: "tip", d: `M${x - 7} ${y}h14M${x} ${y - 7}v14` });
  return [cross, svg("text", { x: x + 14, y: y - 11 }, "tip")];
}

/** Draws one pose after another. The frame grows to hold them, and does not shrink back, which would jitter. */
export class Drawing {
  #view;
  #reach;

  /** @param {View} view */
  constructor(view) {
    this.#view = view;
    this.#reach = new Set(view.reach);
  }

  /** The elements of the picture. @param {Stroke[]} strokes @param {number} turn */
  of(strokes, turn) {
    const flat = projection(this.#view, turn);
    const points = [...this.#reach, ...strokes.flatMap(([, points]) => points)];
    const seen = [0, 1].map((k) => points.map((p) => flat(p)[k]));
    const [low, high] = [Math.min, Math.max].map((end) => seen.map((axis) => end(...axis)));
    const outermost = [low, high].flatMap((ends) => ends.map((end, k) => points[seen[k].indexOf(end)]));
    this.#reach = new Set([...this.#view.reach, ...outermost]);
    const fit = Math.min((WIDTH - 2 * MARGIN) / (high[0] - low[0]), (HEIGHT - 2 * MARGIN) / (high[1] - low[1]));
    const scale = Number.isFinite(fit) ? fit : 1;
    /** @param {Point} p */
    const at = (p) => flat(p).map((x, k) => [WIDTH, HEIGHT][k] / 2 + scale * (x - (low[k] + high[k]) / 2));
    /** @param {Point} p @param {number} size */
    const reach = (p, size) => flat(p).map((x) => (size * x) / (Math.hypot(...p) || 1));

    const { normal, gravity } = this.#view;
    const axes = [0, 1, 2].filter((k) => k !== normal);
    const shapes = axes.flatMap((k) => arrow(at([0, 0, 0]), reach([0, 0, 0].with(k, 1), 30), "xyz"[k]));
    if (reach(gravity, 1).some(Boolean)) shapes.push(...arrow([WIDTH - 40, 40], reach(gravity, 24), "g"));
    for (const [kind, points, size, text] of strokes) {
      if (kind === "tip") shapes.push(...tip(at(points[0])));
      else shapes.push(...(text ? labelled(kind, points.map(at), text) : [shape(kind, points.map(at), size)]));
    }
    return shapes;
  }
}
