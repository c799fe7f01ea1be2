// Runs prepare.py in Pyodide, since only the page's own Python can compile for it.
import { readFileSync } from "node:fs";
import { loadPyodide } from "pyodide";

const pyodide = await loadPyodide();
pyodide.mountNodeFS("/build", process.cwd());
pyodide.runPython(readFileSync("prepare.py", "utf8"));
