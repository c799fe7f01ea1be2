// The stick figure that symdyn gives, projected onto the picture.
import { svg } from "./dom.js";

/** @typedef {number[]} Point */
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

/** @param {string} kind @param {Point[]} points */
const line = (kind, points) => svg("polyline", { class: kind, points: points.join(" ") });

/** @param {string} kind @param {Point} centre @param {number} r */
const disc = (kind, [cx, cy], r) => svg("circle", { class: kind, cx, cy, r });

/** Points given by their share of the way from a to b, and their distance to its side. @param {Point[]} ends @param {Point[]} places */
function along([[x, y], [u, v]], places) {
  const size = Math.hypot(u - x, v - y) || 1;
  return places.map(([s, side]) => [
    x + s * (u - x) + (side * (y - v)) / size,
    y + s * (v - y) + (side * (u - x)) / size,
  ]);
}

/** One that points at the viewer is just its label. @param {string} kind @param {Point} tail @param {Point} reach @param {string} label */
function arrow(kind, [x, y], [dx, dy], label) {
  const ends = [
    [x, y],
    [x + dx, y + dy],
  ];
  const text = svg("text", { x: x + 1.3 * dx - (dx || dy ? 0 : 12), y: y + 1.3 * dy + (dx || dy ? 4 : 16) }, label);
  return [
    line(
      kind,
      along(ends, [
        [0, 0],
        [1, 0],
        [0.8, 3],
        [1, 0],
        [0.8, -3],
      ]),
    ),
    text,
  ];
}

/** A zigzag, or a spiral where the ends meet. @param {Point[]} ends */
function coil(ends) {
  const [[x, y], [u, v]] = ends;
  if (Math.hypot(u - x, v - y) < 1) {
    return Array.from({ length: 50 }, (_, k) => [x + (6 + k / 4) * Math.cos(k / 3), y + (6 + k / 4) * Math.sin(k / 3)]);
  }
  return along(ends, [
    [0, 0],
    [0.15, 0],
    ...Array.from({ length: 8 }, (_, k) => [0.2 + k * 0.086, 6 * (-1) ** k]),
    [0.85, 0],
    [1, 0],
  ]);
}

/** The elements of the picture. It grows to hold a pose beyond the view's reach. @param {any} figure @param {View} view @param {number} turn */
export function draw(figure, view, turn) {
  const flat = projection(view, turn);
  const seen = [...view.reach, ...figure.links.flat(), ...figure.stalks.flat()].map(flat);
  const [low, high] = [Math.min, Math.max].map((end) => [0, 1].map((k) => end(...seen.map((p) => p[k]))));
  const fit = Math.min((WIDTH - 2 * MARGIN) / (high[0] - low[0]), (HEIGHT - 2 * MARGIN) / (high[1] - low[1]));
  const scale = Number.isFinite(fit) ? fit : 1;
  /** @param {Point} p */
  const at = (p) => flat(p).map((x, k) => [WIDTH, HEIGHT][k] / 2 + scale * (x - (low[k] + high[k]) / 2));
  /** @param {Point} p @param {number} size */
  const reach = (p, size) => flat(p).map((x) => (size * x) / (Math.hypot(...p) || 1));

  const axes = [0, 1, 2].filter((k) => k !== view.normal);
  const shapes = axes.flatMap((k) =>
    arrow(
      "frame",
      at([0, 0, 0]),
      reach(
        [0, 1, 2].map((j) => Number(j === k)),
        30,
      ),
      "xyz"[k],
    ),
  );
  if (reach(view.gravity, 1).some(Boolean))
    shapes.push(...arrow("frame", [WIDTH - 40, 40], reach(view.gravity, 24), "g"));
  for (const kind of ["rails", "stalks", "links", "pins"]) {
    for (const ends of figure[kind]) shapes.push(line(kind, ends.map(at)));
  }
  for (const ends of figure.springs) shapes.push(line("springs", coil(ends.map(at))));
  const heaviest = Math.max(...figure.masses.map((/** @type {any} */ each) => each.mass));
  for (const each of figure.masses) shapes.push(disc("mass", at(each.at), 4 + 7 * Math.sqrt(each.mass / heaviest)));
  for (const joint of figure.joints) {
    const [[x, y], [dx, dy]] = [at(joint.at), reach(joint.axis, 22)];
    shapes.push(
      line("axis", [
        [x - dx, y - dy],
        [x + dx, y + dy],
      ]),
    );
    const slides = joint.kind === "prismatic";
    shapes.push(
      slides ? svg("rect", { class: "joint", x: x - 5, y: y - 5, width: 10, height: 10 }) : disc("joint", [x, y], 4.5),
    );
  }
  for (const input of figure.inputs)
    shapes.push(...arrow("input", at(input.at), reach(input.direction, 32), input.name));
  return [
    ...shapes,
    ...figure.pins.map((/** @type {Point[]} */ ends) => disc("joint", at(ends[0]), 3)),
    disc("tip", at(figure.tip), 2.5),
  ];
}
