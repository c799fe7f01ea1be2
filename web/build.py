"""Write the whole site: python web/build.py -o DIR. It needs npm and pip, and nothing else installed."""

import argparse
import io
import json
import lzma
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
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
FOR_PLAY = {"pyemscripten_2026_0_wasm32": ("numpy==2.6.0",)}
RUNTIME = ("pyodide.asm.mjs", "pyodide.asm.wasm", "pyodide-lock.json")
_UNUSED = re.compile(
    r"/(tests?|benchmarks)/|x86_64|/$|/RECORD$|\.(pyi|pxd|pyx|c)$"
    r"|^sympy/(categories|crypto|diffgeom|holonomic|liealgebras|stats|parsing/(autolev|latex|c|fortran))/"
    r"|^sympy/physics/(?!units/|__init__|matrices)|^rich/(?!__init__|_extension|cells|_unicode_data/)"
    r"|^numpy/(f2py|testing|_pyinstaller|_core/(include|lib)|random/(_examples|lib))/|_tests\.cpython"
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
    """Each vendor/NAME.d.mts, which gives tsc the types of what the page imports, is bundled as NAME.mjs."""
    for name in ("package.json", "bundle.js", "prepare.js", "prepare.py"):
        shutil.copy(WEB / name, work)
    run("npm", "install", "--omit=dev", "--ignore-scripts", "--prefer-offline", "--no-audit", cwd=work)
    run("node", "bundle.js", cwd=work)
    modules = work / "node_modules"
    shutil.copy(modules / "katex/dist/katex.min.css", vendor)
    shutil.copytree(modules / "katex/dist/fonts", vendor / "fonts", ignore=shutil.ignore_patterns("*.ttf", "*.woff"))
    licences = sorted([*modules.glob("*/LICENSE*"), *modules.glob("@*/*/LICENSE*")])
    texts = (f"{path.parent.relative_to(modules).as_posix()}\n\n{path.read_text('utf-8')}" for path in licences)
    (vendor / "LICENSES.txt").write_text("\n\n".join(texts), encoding="utf-8")


def wheel_files(wheels: Mapping[str, tuple[str, ...]], folder: Path) -> Iterator[tuple[str, bytes]]:
    for platform, requirements in wheels.items():
        options = "--no-deps", "--only-binary=:all:", "--python-version", PYTHON, "--platform", platform
        run(sys.executable, "-m", "pip", "download", *options, "--dest", folder, *requirements, cwd=folder.parent)
    for path in sorted(folder.iterdir()):
        with zipfile.ZipFile(path) as wheel:
            yield from ((name, wheel.read(name)) for name in wheel.namelist() if not _UNUSED.search(name))


def own_files() -> Iterator[tuple[str, bytes]]:
    """symdyn laid out as in its wheel, and the page's own package."""
    for folder in ("symdyn", "templates", "examples"):
        place = folder if folder == "symdyn" else f"symdyn/_data/{folder}"
        for path in sorted((WEB.parent / folder).rglob("*.yaml" if folder == "examples" else "*")):
            inside = path.relative_to(WEB.parent / folder)
            if path.is_file() and "__pycache__" not in inside.parts:
                yield f"{place}/{inside.as_posix()}", path.read_bytes()
    yield from ((f"page/{path.name}", path.read_bytes()) for path in sorted((WEB / "page").glob("*.py")))


def zipped(files: Iterable[tuple[str, bytes]]) -> bytes:
    """An archive that is not compressed."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files:
            archive.writestr(name, data)
    return content.getvalue()


def xz(data: bytes) -> bytes:
    """A quarter smaller than a zip's own compression. Everything is compressed here, since not every host does it."""
    return lzma.compress(data, preset=1)


def build(output: Path) -> None:
    """The site is made apart and then copied, so a build that fails leaves the last one whole."""
    if output.exists() and not (output / _MARK).exists() and (output.is_file() or (output / "index.html").exists()):
        sys.exit(f"error: {output} holds something else. Choose another folder.")
    with tempfile.TemporaryDirectory(prefix="symdyn-page-") as folder:
        work = Path(folder)
        site = shutil.copytree(WEB / "site", work / "site")
        gather_scripts(work, site / "vendor")
        (work / "sources.zip").write_bytes(zipped([*wheel_files(WHEELS, work / "wheels"), *own_files()]))
        run("node", "prepare.js", cwd=work)
        runtime = [work / "python_stdlib.zip", *(work / "node_modules" / "pyodide" / name for name in RUNTIME)]
        packed = {f"{path.name}.deflate": zlib.compress(path.read_bytes()) for path in runtime}
        packed["packages.xz"] = xz((work / "packages.zip").read_bytes())
        first = json.loads((work / _MARK).read_text(encoding="utf-8"))
        sizes = {name: len(content) for name, content in packed.items()}
        (site / _MARK).write_text(json.dumps(first | {"sizes": sizes}), encoding="utf-8")
        packed["numpy.xz"] = xz(zipped(wheel_files(FOR_PLAY, work / "more")))
        (site / "python").mkdir()
        for name, content in packed.items():
            (site / "python" / name).write_bytes(content)
        shutil.copytree(site, output, dirs_exist_ok=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    build(directory := parser.parse_args().output)
    print(f"Wrote {directory}. To see it: python3 -m http.server --bind 127.0.0.1 -d {directory}")
