// Keeping the work: in this browser, and in links. What is done on a link is stored apart from one's own work.

/** @typedef {Record<string, string | boolean>} Work */

const LARGEST = 20_000_000; // bytes that a link may unpack to
const fragment = () => location.hash.match(/^#model=(.*)/)?.[1];
const key = () => `symdyn ${location.pathname.replace(/index\.html$/, "")} ${fragment() ?? ""}`;

export const isShared = () => fragment() !== undefined;

/** Only the known fields, each of its own type. @param {any} given @param {Work} defaults @returns {Work} */
const checked = (given, defaults) =>
  Object.fromEntries(
    Object.entries(defaults).map(([name, value]) => [name, typeof given[name] === typeof value ? given[name] : value]),
  );

/** @param {string} text */
async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
  let size = 0;
  const limit = new TransformStream({
    transform(chunk, stream) {
      size += chunk.length;
      if (size > LARGEST) throw new Error("too large");
      stream.enqueue(chunk);
    },
  });
  return new Response(
    new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")).pipeThrough(limit),
  ).json();
}

/** @param {Work} work */
export async function linkTo({ answer: _, ...work }) {
  const stream = new Blob([JSON.stringify(work)]).stream().pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const text = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return `${location.href.split("#")[0]}#model=${text.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
}

function stored() {
  try {
    return JSON.parse(localStorage.getItem(key()) ?? "null");
  } catch {
    return null;
  }
}

/** What was last done at this address, else what its link holds. Throws if that is damaged. @param {Work} defaults */
export async function restore(defaults) {
  const text = fragment();
  return checked(stored() ?? (text === undefined ? {} : await unpacked(text)), defaults);
}

/** Whether it could be stored. Null forgets it. @param {Work | null} work */
export function store(work) {
  try {
    localStorage.setItem(key(), JSON.stringify(work));
    return true;
  } catch {
    return false;
  }
}
