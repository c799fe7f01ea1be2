// A model and its options, packed into the fragment of an address.

const LARGEST = 20_000_000; // bytes that a link may unpack to

/** The packed text in this page's address, without the punctuation that a sentence may have put after it. */
export const fragment = () => location.hash.match(/^#model=([\w-]*)/)?.[1];

/** @param {string} packed */
export const addressOf = (packed = "") => location.href.split("#")[0] + (packed && `#model=${packed}`);

/** Throws if the link is damaged. @param {string} text */
export async function unpack(text) {
  const bytes = Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
  let size = 0;
  const limit = new TransformStream({
    transform(chunk, stream) {
      size += chunk.length;
      if (size > LARGEST) throw new Error("too large");
      stream.enqueue(chunk);
    },
  });
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")).pipeThrough(limit);
  const work = await new Response(stream).json();
  if (typeof work.model !== "string") throw new Error("no model");
  return work;
}

/** @param {import("./desk.js").Work} work */
export async function pack({ answer: _, ...work }) {
  const stream = new Blob([JSON.stringify(work)]).stream().pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const text = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return text.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
