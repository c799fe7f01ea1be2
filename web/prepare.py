"""The part of the build that runs in Pyodide: the first robot's output, and bytecode for all that it took to make."""

import importlib
import json
import marshal
import site
import sys
import zipfile
from collections.abc import Iterator
from importlib.util import MAGIC_NUMBER
from pathlib import Path

SITE, PACKAGES = Path("/build/site"), Path(site.getsitepackages()[0])


def bytecode(name: str, source: bytes, *, docstrings: bool) -> bytes:
    """A .pyc that is not checked against its source."""
    code = compile(source, name, "exec", optimize=0 if docstrings else 2)
    return MAGIC_NUMBER + (1).to_bytes(4, "little") + bytes(8) + marshal.dumps(code)


def compiled(archive: zipfile.ZipFile, used: set[str]) -> Iterator[tuple[str, bytes]]:
    """Modules in use as bytecode, which saves most of the start-up. symdyn copies from its source, so that stays."""
    for name in archive.namelist():
        content, path = archive.read(name), Path(name)
        if name in used and not name.startswith("symdyn/"):
            yield f"{name}c", bytecode(name, content, docstrings=False)
            continue
        yield name, content
        if name in used:
            cached = f"{path.parent}/__pycache__/{path.stem}.{sys.implementation.cache_tag}.pyc"
            yield cached, bytecode(name, content, docstrings=True)


def in_use(source: Path, root: str) -> list[tuple[str, bytes]]:
    """The files of an archive, compiled as far as they have been imported from `root`."""
    files = (getattr(module, "__file__", None) or "" for module in list(sys.modules.values()))
    with zipfile.ZipFile(source) as archive:
        return list(compiled(archive, {file.removeprefix(f"{root}/") for file in files if file.endswith(".py")}))


def write_zip(path: Path, contents: list[tuple[str, bytes]], compression: int) -> None:
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in contents:
            archive.writestr(name, content)


with zipfile.ZipFile("/build/sources.zip") as sources:
    sources.extractall(PACKAGES)
importlib.invalidate_caches()
first = importlib.import_module("page").first()
library = SITE / "vendor" / "python_stdlib.zip"
write_zip(library, in_use(library, next(path for path in sys.path if path.endswith(".zip"))), zipfile.ZIP_DEFLATED)
write_zip(Path("/build/packages.zip"), in_use(Path("/build/sources.zip"), str(PACKAGES)), zipfile.ZIP_STORED)
(SITE / "first.json").write_text(json.dumps(first), encoding="utf-8")
