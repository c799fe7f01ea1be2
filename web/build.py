"""Write the whole site: python web/build.py -o DIR. It needs npm and pip, and nothing else installed."""

import argparse
import json
import lzma
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

WEB = Path(__file__).resolve().parent
PYTHON = "3.14"
"""That of the Pyodide in package.json, whose platform tag is the first of WHEELS."""

WHEELS = {
    "pyemscripten_2026_0_wasm32": (
        "python-flint==0.9.0", "sympy==1.14.0", "mpmath==1.3.0", "jinja2==3.1.6", "rich==15.0.0",
        "ruamel.yaml==0.19.1", "beautifulsoup4==4.15.0", "soupsieve==4.1.6", "typing_extensions==4.16.0",
        "lazy-loader==0.6",
    ),
    "manylinux_2_28_x86_64": ("markupsafe==3.0.4",),  # its compiled part is left out, and it falls back on Python
}  # fmt: skip
VENDORED = {
    "katex": ("dist/katex.mjs", "dist/katex.min.css", "dist/fonts/*.woff2", "LICENSE"),
    "markdown-it": ("dist/browser/markdown-it.esm.min.mjs", "LICENSE"),
    "pyodide": ("pyodide.mjs", "pyodide.asm.mjs", "pyodide.asm.wasm", "pyodide-lock.json", "python_stdlib.zip"),
}
_UNUSED = re.compile(
    r"/(tests?|benchmarks)/|x86_64|/$|/RECORD$|\.(pyi|pxd|pyx|c)$"
    r"|^sympy/(categories|crypto|diffgeom|holonomic|liealgebras|stats|parsing/(autolev|latex|c|fortran))/"
    r"|^sympy/physics/(?!units/|__init__|matrices)"
)
"""The parts of the wheels that nothing in symdyn can reach."""

_MARK = "first.json"


def run(*command: str | Path, cwd: Path) -> None:
    program = shutil.which(str(command[0]))
    if program is None:
        sys.exit(f"error: building the page needs {command[0]}. Install Node.js with npm.")
    done = subprocess.run([program, *map(str, command[1:])], cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"error: {' '.join(map(str, command[:4]))} ... failed:\n{done.stdout}{done.stderr}")


def gather_scripts(work: Path, vendor: Path) -> None:
    shutil.copy(WEB / "package.json", work)
    run("npm", "install", "--omit=dev", "--ignore-scripts", "--prefer-offline", "--no-audit", cwd=work)
    for package, patterns in VENDORED.items():
        for path in (path for pattern in patterns for path in (work / "node_modules" / package).glob(pattern)):
            name = {"LICENSE": f"{package}.LICENSE.txt"}.get(path.name, path.name.replace(".esm.min", ""))
            target = vendor / "fonts" / name if path.suffix == ".woff2" else vendor / name
            target.parent.mkdir(exist_ok=True)
            shutil.copy(path, target)


def python_files(work: Path) -> Iterator[tuple[str, bytes]]:
    """What goes into site-packages: the libraries, symdyn laid out as in its wheel, and the page's own module."""
    for platform, requirements in WHEELS.items():
        options = "--no-deps", "--only-binary=:all:", "--python-version", PYTHON, "--platform", platform
        run(sys.executable, "-m", "pip", "download", *options, "--dest", "wheels", *requirements, cwd=work)
    for path in sorted((work / "wheels").iterdir()):
        with zipfile.ZipFile(path) as wheel:
            for name in wheel.namelist():
                if not _UNUSED.search(name):
                    yield name, wheel.read(name)
    for folder in ("symdyn", "templates", "examples"):
        place = folder if folder == "symdyn" else f"symdyn/_data/{folder}"
        for path in sorted((WEB.parent / folder).rglob("*.yaml" if folder == "examples" else "*")):
            inside = path.relative_to(WEB.parent / folder)
            if path.is_file() and "__pycache__" not in inside.parts:
                yield f"{place}/{inside.as_posix()}", path.read_bytes()
    yield "page.py", (WEB / "page.py").read_bytes()


def build(output: Path) -> None:
    """The site is made apart and then copied, so a build that fails leaves the last one whole."""
    if output.exists() and not (output / _MARK).exists() and (output.is_file() or (output / "index.html").exists()):
        sys.exit(f"error: {output} holds something else. Choose another folder.")
    with tempfile.TemporaryDirectory(prefix="symdyn-page-") as folder:
        work = Path(folder)
        site = shutil.copytree(WEB / "site", work / "site", ignore=shutil.ignore_patterns("*.d.mts"))
        gather_scripts(work, site / "vendor")
        with zipfile.ZipFile(work / "sources.zip", "w") as archive:
            for name, content in python_files(work):
                archive.writestr(name, content)
        for name in ("prepare.js", "prepare.py"):
            shutil.copy(WEB / name, work)
        run("node", "prepare.js", cwd=work)
        packed = lzma.compress((work / "packages.zip").read_bytes(), preset=1)  # a quarter less than a zip's own
        (site / "packages.xz").write_bytes(packed)
        first = json.loads((site / _MARK).read_text(encoding="utf-8"))
        (site / _MARK).write_text(json.dumps(first | {"bytes": len(packed)}), encoding="utf-8")
        shutil.copytree(site, output, dirs_exist_ok=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    build(directory := parser.parse_args().output)
    print(f"Wrote {directory}. To see it: python3 -m http.server --bind 127.0.0.1 -d {directory}")
