// Turns each site/vendor/NAME.d.mts into one module, NAME.mjs, that holds all that it exports.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { buildSync } from "esbuild";

for (const name of readdirSync("site/vendor")) {
  const types = `site/vendor/${name}`;
  buildSync({
    stdin: { contents: readFileSync(types, "utf8"), loader: "ts", resolveDir: "." },
    outfile: types.replace(".d.mts", ".mjs"),
    bundle: true,
    minify: true,
    format: "esm",
    external: ["node:*", "ws"],
  });
  rmSync(types);
}
