// The queue of jobs for the worker. A job can be stopped only by ending the worker, which then starts anew.

/** @typedef {{line: number | null, text: string}} Message */
/** @typedef {{value?: any, fault?: Message}} Answer */
/** @typedef {{job: string, request: object, resolve: (answer: Answer | null) => void}} Job */
/** @typedef {{progress: number, job?: string, failure?: string}} Activity */

const PATIENCE = 4000; // ms for which a job that is no longer wanted may hold up the others

export class Engine {
  /** @type {Job[]} */
  #waiting = [];
  /** @type {Job | undefined} */
  #running;
  /** @type {Worker | undefined} */
  #worker;
  #progress = 0;
  #deadline = 0;
  #size;
  #report;

  /** @param {number} size of the packages, in bytes @param {(activity: Activity) => void} report */
  constructor(size, report) {
    this.#size = size;
    this.#report = report;
    this.#restart();
  }

  /**
   * The answer, or null if the job is dropped. It takes the place of a waiting job of its kind.
   * @param {string} job @param {object} request @returns {Promise<Answer | null>}
   */
  ask(job, request) {
    this.#drop((other) => other.job === job && job !== "download");
    return new Promise((resolve) => {
      this.#waiting.push({ job, request, resolve });
      if (this.#worker) this.#next();
      else this.#restart();
    });
  }

  /** No answer that has been asked for is wanted any more. */
  forget() {
    this.#drop(() => true);
    this.#running?.resolve(null);
    if (this.#running) this.#deadline ||= window.setTimeout(() => this.#restart(), PATIENCE);
  }

  cancel() {
    this.forget();
    if (this.#running) this.#restart();
  }

  /** @param {(job: Job) => boolean} unwanted */
  #drop(unwanted) {
    for (const job of this.#waiting.filter(unwanted)) job.resolve(null);
    this.#waiting = this.#waiting.filter((job) => !unwanted(job));
  }

  /** @param {Answer | null} answer */
  #finish(answer) {
    clearTimeout(this.#deadline);
    this.#deadline = 0;
    this.#running?.resolve(answer);
    this.#running = undefined;
  }

  #restart() {
    this.#worker?.terminate();
    this.#finish(null);
    this.#progress = 0;
    this.#worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
    this.#worker.onerror = () => this.#fail("its files could not be loaded");
    this.#worker.onmessage = ({ data }) => {
      if (data.failure) return this.#fail(data.failure);
      if (data.answer) this.#finish(data.answer);
      else this.#progress = data.progress;
      this.#next();
    };
    this.#worker.postMessage({ size: this.#size });
    this.#next();
  }

  /** The next request starts another worker. @param {string} failure */
  #fail(failure) {
    this.#worker?.terminate();
    this.#worker = undefined;
    this.#drop(() => true);
    this.#finish(null);
    this.#report({ progress: 1, failure });
  }

  #next() {
    if (this.#progress === 1 && !this.#running) {
      this.#running = this.#waiting.shift();
      if (this.#running) this.#worker?.postMessage({ job: this.#running.job, request: this.#running.request });
    }
    this.#report({ progress: this.#progress, job: this.#running?.job });
  }
}
