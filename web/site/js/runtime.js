// Python's files. Each is fetched once, however many workers start from it.

/** @typedef {Record<string, Blob>} Files */

/** @param {string} name @param {(bytes: number) => void} count */
export async function fetched(name, count = () => {}) {
  const response = await fetch(`python/${name}`);
  if (!response.ok || !response.body) throw new Error(`${name}: ${response.status}`);
  const counter = new TransformStream({
    transform(chunk, stream) {
      count(chunk.length);
      stream.enqueue(chunk);
    },
  });
  const body = response.body.pipeThrough(counter);
  return new Response(name.endsWith(".deflate") ? body.pipeThrough(new DecompressionStream("deflate")) : body).blob();
}

/** What gives the files, and tries again after a failure. @param {Record<string, number>} sizes @param {(share: number) => void} report */
export function runtime(sizes, report) {
  const total = Object.values(sizes).reduce((sum, size) => sum + size);
  /** @type {Promise<Files> | undefined} */
  let files;
  async function download() {
    let done = 0;
    /** @param {number} bytes */
    function count(bytes) {
      done += bytes;
      report(Math.min(done / total, 1));
    }
    const named = Object.keys(sizes).map(async (name) => [name.replace(".deflate", ""), await fetched(name, count)]);
    return Object.fromEntries(await Promise.all(named));
  }
  return () => {
    files ??= download().catch((error) => {
      files = undefined;
      throw error;
    });
    return files;
  };
}
