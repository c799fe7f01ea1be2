// Joins the parts. One worker reads the model and draws it, so that the picture answers while the other derives.
import * as cm from "../vendor/codemirror.mjs";
import { keyHelp } from "./completion.js";
import { Desk } from "./desk.js";
import { byId, html } from "./dom.js";
import { Editor } from "./editor.js";
import { Engine } from "./engine.js";
import { Models } from "./models.js";
import { Output } from "./output.js";
import { Picture } from "./picture.js";
import { OPTIONS, showReading } from "./reading.js";
import { showReference, showSnippets } from "./reference.js";
import { runtime } from "./runtime.js";

const TYPING = 150; // ms of quiet after which an edit is taken up
const READ = ["title", "notation", ...OPTIONS]; // the controls on which the reading depends
const CONTROLS = [...READ, "shorthand", "coefficients", "method", "question", "motion"];
const EXAMPLE = "M22 = m2*L2^2\ng_2 = m_2 g L_2 \\cos(q_1 + q_2)";

const first = await (await fetch("first.json")).json();
const desk = new Desk(first);
let [kind, notice, timer] = ["model", "", 0];
/** Whether the model could be read. Null while an edit waits to be taken up. @type {Promise<boolean> | null} */
let sound = null;
/** The work that the picture shows, which may be behind what is typed. */
let pictured = desk.work;

const files = runtime(first.sizes, (share) => (byId("progress").value = 0.8 * share));
const reader = new Engine(files, "page.reading", showStatus);
const deriver = new Engine(files, "page.results", showStatus);
const model = new Editor(
  "model",
  (text) => change("model", text),
  keyHelp(first.keys, () => kind === "model"),
);
const answer = new Editor("answer", (text) => change("answer", text), cm.placeholder(EXAMPLE));
const picture = new Picture((job, more, packages) => reader.ask(job, { ...pictured, ...more }, packages));
const output = new Output(derive, () => sound ?? read(), answer, update);
const models = new Models(desk, first.robots, opened, (text) =>
  byId("messages").replaceChildren(...model.point([{ text }], "error")),
);

function showStatus() {
  const [loading, busy] = [reader.loading || deriver.loading, deriver.job || reader.job === "read"];
  byId("progress").hidden = !loading;
  byId("cancel").hidden = !busy;
  byId("status").textContent = busy ? "Working…" : notice || (loading ? "Loading Python…" : "Ready");
}

/** The first robot's output comes with the page, and needs no Python. */
const isFirst = () =>
  Object.entries(first.work).every(
    ([key, x]) => desk.work[key] === x || ["answer", "motion", "method", "question"].includes(key),
  );

/** @param {string} job @param {{width?: number}} more */
async function derive(job, more = {}) {
  const ready = job === "equations" && isFirst();
  const fitting = ready && first.equations.findLast((/** @type {[number]} */ [width]) => width <= (more.width ?? 0));
  return fitting ? { value: fitting[1] } : deriver.ask(job, { ...desk.work, ...more });
}

/** @param {any} reading */
function show(reading) {
  kind = reading.kind ?? "model";
  showReading(reading, model, (option) => desk.work[option] !== first.blank[option]);
  showSnippets(first.snippets, kind === "model" ? reading.words : undefined, model);
  if (reading.error) return false;
  if (reading.name !== desk.work.name && !desk.work.title.trim() && desk.isOwn()) {
    desk.change({ name: reading.name });
    models.show();
  }
  byId("title").placeholder = reading.name;
  pictured = desk.work;
  picture.show(reading.scene);
  document.body.classList.remove("stale");
  return true;
}

function read() {
  const asked = isFirst() ? Promise.resolve({ value: first.read }) : reader.ask("read", desk.work);
  /** @type {Promise<boolean>} */
  const mine = asked.then((/** @type {import("./engine.js").Answer | null} */ found) =>
    found && sound === mine ? show(found.value ?? { error: found.fault }) : false,
  );
  sound = mine;
  return mine;
}

function update() {
  clearTimeout(timer);
  notice = "";
  deriver.forget();
  output.show();
  showStatus();
}

/** Nothing that is shown belongs to the model any more. */
function outdate() {
  sound = null;
  reader.forget();
  picture.stop();
  document.body.classList.add("stale");
}

/** @param {string} key @param {string | boolean} value */
function change(key, value) {
  if (key === "motion") byId("question").value = "along";
  desk.change({ [key]: value, question: byId("question").value });
  models.show();
  if (key === "answer") return output.unmark();
  if (key === "model" || READ.includes(key)) outdate();
  output.outdate();
  clearTimeout(timer);
  timer = window.setTimeout(update, key === "model" ? TYPING : byId(key).type === "text" ? 3 * TYPING : 0);
}

/** The desk holds another model. @param {string} [error] */
function opened(error) {
  for (const id of CONTROLS) {
    const control = byId(id);
    control[control.type === "checkbox" ? "checked" : "value"] = desk.work[id];
    if (control.selectedIndex === -1) control.value = desk.work[id] = first.work[id];
  }
  [model.text, answer.text] = [desk.work.model, desk.work.answer];
  byId("options").open = false;
  models.show();
  outdate();
  picture.clear();
  output.clear();
  showReading(error ? { error: { text: error } } : {}, model, () => false);
  if (error) sound = Promise.resolve(false);
  else update();
}

for (const [value, book] of Object.entries(first.notations)) byId("notation").append(html("option", { value }, book));
for (const id of CONTROLS) {
  byId(id).oninput = () => change(id, byId(id)[byId(id).type === "checkbox" ? "checked" : "value"]);
}
byId("cancel").onclick = () => {
  notice = "Cancelled.";
  deriver.cancel();
  if (reader.job === "read") {
    reader.cancel();
    outdate();
    picture.clear();
  }
  output.cancelled(update);
};
byId("convert").onclick = async () => {
  const { name, title, answer, motion } = desk.work;
  const text = (await reader.ask("as_model", desk.work))?.value;
  if (text) models.add({ name, title, answer, motion, model: text });
};
showReference(first, (text) => models.add({ model: text }));
await models.openAddress();
