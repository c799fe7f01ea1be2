// The controls, and what each asks of symdyn.
import { byId, html, saveFile } from "./dom.js";
import { Editor, textOf } from "./editor.js";
import { Engine } from "./engine.js";
import { marksOf } from "./marks.js";
import { showPicture } from "./picture.js";
import { showFault, showFormulas, showMarkdown } from "./typeset.js";
import { isShared, linkTo, restore, store } from "./work.js";

const TYPING = 150; // ms of quiet after which an edit is taken up
const LARGEST_FILE = 20_000_000;
const CONTROLS = ["model", "answer", "notation", "shorthand", "coefficients", "method", "bodies"];

const first = await (await fetch("first.json")).json();
const [model, answer] = [new Editor("model"), new Editor("answer")];
/** @type {import("./work.js").Work} */
let work = first.work;
/** @type {import("./work.js").Work | undefined} */
let replaced;
let [tab, notice, timer] = ["equations", "", 0];

const engine = new Engine(first.bytes, ({ progress, job, failure }) => {
  const busy = job !== undefined && job !== "pose";
  if (failure) notice = `Python stopped: ${failure}`;
  Object.assign(byId("progress"), { value: progress, hidden: progress === 1 });
  byId("cancel").hidden = !busy;
  byId("status").textContent = progress < 1 ? `${notice} Loading Python…` : busy ? "Working…" : notice || "Ready";
});

/** @param {string} job @param {object} more */
function ask(job, more = {}) {
  const width = Math.min(Math.max(byId("output").clientWidth / 18.5, 15), 48); // ems
  return engine.ask(job, { ...work, width, ...more });
}

/** @param {any} reading */
function showReading(reading) {
  byId("messages").replaceChildren(...model.point(reading.warnings, "warning"));
  byId("table-options").hidden = !reading.table;
  showPicture(reading, async (q, held) => (await ask("pose", { q, held }))?.value);
}

/** @param {string} text @param {number | null} line */
function showError(text, line = null) {
  byId("messages").replaceChildren(...model.point([{ text, line }], "error"));
}

async function mark() {
  const marks = String(work.answer).trim() ? await ask("mark") : { value: { faults: [] } };
  if (!marks) return;
  const faults = marks.fault ? [{ ...marks.fault, line: null }] : marks.value.faults;
  const list = html("ul", { class: "messages" }, ...answer.point(faults ?? [], "error"));
  byId("marks").replaceChildren(...(faults ? [list] : marksOf(marks.value)));
}

/** What is shown stays greyed until it is that of the present model. */
async function refresh() {
  engine.forget();
  document.body.classList.add("stale");
  const reading = await ask("read");
  if (!reading) return;
  if (reading.fault) return showError(reading.fault.text, reading.fault.line);
  showReading(reading.value);
  if (tab === "marking") await mark();
  if (tab === "equations" || tab === "derivation") {
    const [box, result] = [byId(tab === "equations" ? tab : "document"), await ask(tab)];
    if (!result) return;
    if (result.fault) showFault(box, result.fault.text);
    else if (tab === "equations") showFormulas(box, result.value);
    else showMarkdown(box, result.value);
  }
  document.body.classList.remove("stale");
}

/** @param {import("./work.js").Work} changes */
function change(changes) {
  work = { ...work, ...changes };
  notice = store(work) ? "" : "This browser cannot keep your work.";
  byId("link").hidden = true;
  byId("robot").value = Object.keys(first.robots).find((name) => first.robots[name].model === work.model) ?? "";
}

function showWork() {
  for (const id of CONTROLS) {
    const control = byId(id);
    control[control.type === "checkbox" ? "checked" : "value"] = work[id];
    if (control.selectedIndex === -1) control.value = work[id] = first.work[id];
  }
  byId("robot").value = first.robots[String(work.name)]?.model === work.model ? work.name : "";
  model.number();
  answer.number();
}

/** Another model takes the box. Text that the user wrote can be brought back. @param {import("./work.js").Work} other */
function replaceModel(other) {
  const own = !Object.values(first.robots).some((/** @type {any} */ robot) => robot.model === work.model);
  if (own) replaced = { name: work.name, model: work.model };
  byId("undo").hidden = !replaced || replaced.model === other.model;
  change(other);
  showWork();
  refresh();
}

/** @param {File | undefined} file */
async function openFile(file) {
  if (file && file.size > LARGEST_FILE) showError("the file is larger than the limit of 20 MB");
  else if (file) replaceModel({ name: file.name.replace(/\.\w+$/, ""), model: await textOf(file) });
  byId("file").value = "";
}

async function openAddress() {
  byId("shared").hidden = !isShared();
  try {
    work = await restore(first.work);
  } catch {
    work = { ...first.work, model: "" };
    showWork();
    return showError("this link is damaged or cut short. Ask for it again.");
  }
  showWork();
  if (
    tab !== "equations" ||
    JSON.stringify({ ...work, answer: "" }) !== JSON.stringify({ ...first.work, answer: "" })
  ) {
    return refresh();
  }
  engine.forget();
  showReading(first.read);
  showFormulas(byId("equations"), first.equations);
  document.body.classList.remove("stale");
}

for (const [name, { about }] of Object.entries(first.robots)) {
  byId("robot").append(html("option", { value: name, title: about }, name));
}
for (const [value, book] of Object.entries(first.notations)) byId("notation").append(html("option", { value }, book));

for (const id of CONTROLS) {
  byId(id).addEventListener("input", () => {
    change({ [id]: byId(id)[byId(id).type === "checkbox" ? "checked" : "value"] });
    if (id === "answer") return byId("marks").replaceChildren();
    engine.forget();
    document.body.classList.add("stale");
    clearTimeout(timer);
    timer = window.setTimeout(refresh, id === "model" ? TYPING : 0);
  });
}
byId("tabs").onchange = (/** @type {any} */ event) => {
  tab = event.target.value;
  for (const panel of document.querySelectorAll(".panel")) panel.toggleAttribute("hidden", panel.id !== tab);
  refresh();
};
byId("robot").onchange = () => {
  const name = byId("robot").value;
  if (name || replaced) replaceModel(name ? { name, model: first.robots[name].model } : { ...replaced });
};
byId("undo").onclick = () => replaceModel({ ...replaced });
byId("open").onclick = () => byId("file").click();
byId("file").onchange = () => openFile(byId("file").files[0]);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  if (event.dataTransfer?.files.length) event.preventDefault();
  openFile(event.dataTransfer?.files[0]);
};
byId("mark").onclick = mark;
byId("cancel").onclick = () => {
  notice = "Cancelled.";
  engine.cancel();
};
for (const button of document.querySelectorAll("button[data-kind]")) {
  button.addEventListener("click", async () => {
    const file = await ask("download", { kind: button.getAttribute("data-kind") });
    if (file?.fault) showError(file.fault.text, file.fault.line);
    else if (file) saveFile(file.value);
  });
}
byId("share").onclick = async () => {
  Object.assign(byId("link"), { value: await linkTo(work), hidden: false }).select();
  await navigator.clipboard?.writeText(byId("link").value).catch(() => {}); // it is selected, to be copied by hand
};
byId("reset").onclick = () => {
  store(null);
  openAddress();
};
window.onhashchange = openAddress;
await openAddress();
