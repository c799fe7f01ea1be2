"""The part of the build that runs in Pyodide: the first robot's output, and bytecode for all that it took to make."""

import importlib
import json
import marshal
import re
import site
import sys
import zipfile
from collections.abc import Iterator
from importlib.util import MAGIC_NUMBER
from pathlib import Path

BUILD, PACKAGES = Path("/build"), Path(site.getsitepackages()[0])
_UNUSED = re.compile(
    r"(_pyrepl|wsgiref|xmlrpc|dbm|sqlite3|zoneinfo|pydoc_data)/|(pdb|bdb|doctest|imaplib|mailbox|smtplib|ftplib|poplib)\.py"
    r"|(pickletools|optparse|profile|pstats|trace|wave|zipapp|plistlib|_pyio|_pydatetime)\.py"
)
"""The parts of the standard library that nothing on the page can reach."""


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


def write_zip(path: Path, contents: list[tuple[str, bytes]]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents:
            archive.writestr(name, content)


with zipfile.ZipFile(BUILD / "sources.zip") as sources:
    sources.extractall(PACKAGES)
importlib.invalidate_caches()
first = importlib.import_module("page.first").first()
library = next(path for path in sys.path if path.endswith(".zip"))
standard = in_use(Path(library), library)
write_zip(BUILD / "python_stdlib.zip", [(name, content) for name, content in standard if not _UNUSED.match(name)])
write_zip(BUILD / "packages.zip", in_use(BUILD / "sources.zip", str(PACKAGES)))
(BUILD / "first.json").write_text(json.dumps(first), encoding="utf-8")
