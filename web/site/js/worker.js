// Python, in a thread of its own: it loads symdyn, and then answers one request at a time.
import { loadPyodide } from "../vendor/pyodide.mjs";

const UNPACK = `
import io, lzma, site, zipfile
zipfile.ZipFile(io.BytesIO(lzma.open("/tmp/packages.xz").read())).extractall(site.getsitepackages()[0])
`;

/** @param {number} size */
async function download(size) {
  const response = await fetch(new URL("../packages.xz", import.meta.url));
  if (!response.ok || !response.body) throw new Error(`packages.xz: ${response.status}`);
  let done = 0;
  const counter = new TransformStream({
    transform(chunk, stream) {
      done += chunk.length;
      postMessage({ progress: 0.7 * Math.min(done / size, 1) });
      stream.enqueue(chunk);
    },
  });
  return new Response(response.body.pipeThrough(counter)).arrayBuffer();
}

/** @param {number} size */
async function start(size) {
  const [pyodide, packages] = await Promise.all([loadPyodide(), download(size)]);
  postMessage({ progress: 0.8 });
  pyodide.FS.writeFile("/tmp/packages.xz", new Uint8Array(packages));
  pyodide.runPython(UNPACK);
  postMessage({ progress: 0.9 });
  return pyodide.pyimport("page").respond;
}

/** @type {(job: string, request: string) => string} */
let respond;

self.onmessage = async ({ data }) => {
  try {
    if (data.job) {
      postMessage({ answer: JSON.parse(respond(data.job, JSON.stringify(data.request))) });
    } else {
      respond = await start(data.size);
      postMessage({ progress: 1 });
    }
  } catch (error) {
    postMessage({ failure: String(error).trim().split("\n").at(-1) });
  }
};
