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
  let t = 0;
  while (t < LONGEST) {
    const answer = await next;
    if (stop.aborted || !answer?.value) return answer?.fault?.text;
    next = simulate(answer.value.state, numpy);
    const start = performance.now() - 1000 * t; // if the frames came late, the clock has waited for them
    for (const frame of answer.value.frames) {
      t = frame.t;
      const early = start + 1000 * t - performance.now();
      if (early < 0 && t < answer.value.state.t) continue;
      await new Promise((resume) => setTimeout(resume, early));
      if (stop.aborted) return;
      show(frame);
    }
  }
}
