// A worker with its queue of jobs. A job can be stopped only by ending the worker, which then starts anew.

/** @typedef {{line?: number | null, text: string, controls?: string[]}} Message */
/** @typedef {{value?: any, fault?: Message}} Answer */
/** @typedef {{job: string, request: object, packages?: Blob, resolve: (answer: Answer | null) => void}} Job */

const PATIENCE = 4000; // ms for which a job that is no longer wanted may hold up the others

/** A file that was asked for is wanted, whatever happens on the page meanwhile. @param {Job} job */
const passing = (job) => job.job !== "download";

export class Engine {
  /** @type {Job[]} */
  #waiting = [];
  /** @type {Job | undefined} */
  #running;
  /** @type {Worker | undefined} */
  #worker;
  #ready = false;
  #deadline = 0;
  #files;
  #module;
  #report;

  /**
   * @param {() => Promise<import("./runtime.js").Files>} files
   * @param {string} module that Python imports at the start
   * @param {() => void} report is told when `loading` or `job` may have changed
   */
  constructor(files, module, report) {
    this.#files = files;
    this.#module = module;
    this.#report = report;
    this.#restart();
  }

  get loading() {
    return Boolean(this.#worker) && !this.#ready;
  }

  get job() {
    return this.#running?.job;
  }

  /**
   * The answer, or null if the job is dropped. It takes the place of a waiting job of its kind.
   * @param {string} job @param {object} request @param {Blob} [packages] @returns {Promise<Answer | null>}
   */
  ask(job, request, packages) {
    this.#drop((other) => other.job === job && passing(other));
    return new Promise((resolve) => {
      this.#waiting.push({ job, request, packages, resolve });
      if (!this.#worker) this.#restart();
      this.#next();
    });
  }

  /** No answer that has been asked for is to be shown any more. */
  forget() {
    this.#drop(passing);
    if (!this.#running || !passing(this.#running)) return;
    this.#running.resolve(null);
    this.#deadline ||= window.setTimeout(() => this.#restart(), PATIENCE);
  }

  cancel() {
    this.#drop(() => true);
    if (this.#running) this.#restart();
  }

  /** @param {(job: Job) => boolean} unwanted @param {Answer | null} answer */
  #drop(unwanted, answer = null) {
    for (const job of this.#waiting.filter(unwanted)) job.resolve(answer);
    this.#waiting = this.#waiting.filter((job) => !unwanted(job));
  }

  /** @param {Answer | null} answer */
  #finish(answer) {
    clearTimeout(this.#deadline);
    this.#deadline = 0;
    this.#running?.resolve(answer);
    this.#running = undefined;
  }

  /** @param {Answer | null} answer */
  #stop(answer) {
    this.#worker?.terminate();
    [this.#worker, this.#ready] = [undefined, false];
    this.#finish(answer);
    queueMicrotask(this.#report);
  }

  #restart() {
    this.#stop(null);
    const worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
    this.#worker = worker;
    worker.onerror = () => this.#fail("its files could not be loaded");
    worker.onmessage = ({ data }) => {
      if (data.failure) return this.#fail(data.failure);
      this.#ready = true;
      if (data.answer) this.#finish(data.answer);
      this.#next();
    };
    this.#files().then(
      (files) => worker.postMessage({ files, module: this.#module }),
      () => this.#fail("its files could not be loaded"),
    );
  }

  /** The next request starts another worker. @param {string} failure */
  #fail(failure) {
    const answer = { fault: { text: `Python stopped: ${failure}` } };
    this.#stop(answer);
    this.#drop(() => true, answer);
  }

  #next() {
    if (this.#ready && !this.#running) {
      this.#running = this.#waiting.shift();
      if (this.#running) this.#worker?.postMessage({ ...this.#running, resolve: undefined });
    }
    this.#report();
  }
}
