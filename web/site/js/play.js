// Play: shows in real time the frames that symdyn simulates. This module and NumPy load at the first press.
import { fetched } from "./runtime.js";

/** @typedef {import("./picture.js").Pose & {t: number}} Frame */
/** @typedef {(state: object, packages: Blob) => Promise<import("./engine.js").Answer | null>} Simulate */

const LONGEST = 120; // seconds

/** @type {Blob | undefined} */
let numpy;

/**
 * Runs from rest at q until it is stopped. Gives the reason if it cannot go on.
 * @param {number[]} q @param {Simulate} simulate @param {(frame: Frame) => void} show @param {AbortSignal} stop
 */
export async function play(q, simulate, show, stop) {
  numpy ??= await fetched("numpy.xz");
  let next = stop.aborted ? null : simulate({ t: 0, q, qd: q.map(() => 0) }, numpy);
  let [t, due] = [0, 0];
  while (t < LONGEST) {
    const answer = await next;
    if (stop.aborted || !answer?.value) return answer?.fault?.text;
    next = simulate(answer.value.state, numpy);
    for (const frame of answer.value.frames) {
      due = Math.max(due + 1000 * (frame.t - t), performance.now());
      await new Promise((resume) => setTimeout(resume, due - performance.now()));
      if (stop.aborted) return;
      show(frame);
      t = frame.t;
    }
  }
}
