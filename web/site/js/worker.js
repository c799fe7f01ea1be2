// Python, in a thread of its own: it starts from the files that it is sent, and then answers one request at a time.
import { loadPyodide } from "../vendor/pyodide.mjs";

const UNPACK = `
import importlib, io, lzma, os, site, zipfile
zipfile.ZipFile(io.BytesIO(lzma.open("/tmp/packed").read())).extractall(site.getsitepackages()[0])
os.remove("/tmp/packed")
importlib.invalidate_caches()
`;

/** @type {Awaited<ReturnType<typeof loadPyodide>>} */
let pyodide;
/** @type {(job: string, request: string) => string} */
let respond;
let extended = false;

/** @param {Blob} packages */
async function install(packages) {
  pyodide.FS.writeFile("/tmp/packed", new Uint8Array(await packages.arrayBuffer()));
  pyodide.runPython(UNPACK);
}

/** @param {import("./runtime.js").Files} files @param {string} module */
async function start(files, module) {
  // Pyodide asks for its own files by name. It gets them from here, and can reach nothing else.
  const headers = { "Content-Type": "application/wasm" };
  self.fetch = async (address) => new Response(files[String(address).split("/").at(-1) ?? ""], { headers });
  const script = URL.createObjectURL(new Blob([files["pyodide.asm.mjs"]], { type: "text/javascript" }));
  pyodide = await loadPyodide({ createPyodideModule: (await import(script)).default });
  await install(files["packages.xz"]);
  pyodide.runPython(`import ${module}`);
  respond = pyodide.pyimport("page").respond;
}

self.onmessage = async ({ data }) => {
  try {
    if (data.files) {
      await start(data.files, data.module);
      return postMessage({ ready: true });
    }
    if (data.packages && !extended) await install(data.packages);
    extended ||= Boolean(data.packages);
    postMessage({ answer: JSON.parse(respond(data.job, JSON.stringify(data.request))) });
  } catch (error) {
    postMessage({ failure: String(error).trim().split("\n").at(-1) });
  }
};
