"""Finding the C compiler, building shared libraries with it, and caching them in a folder private to the user.

A library is KEY/DIGEST.so, where KEY is a hash of all that went into it and DIGEST is a hash of the file itself.
It is built elsewhere and renamed into place, so processes need no lock, and a damaged file is never loaded.
When a new one takes the cache over its limit, those that were used longest ago are deleted.
"""

import os
import platform
import re
import shlex
import shutil
import stat
import subprocess
import sys
import sysconfig
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from symdyn.errors import ModelError
from symdyn.installation import CACHE_VARIABLE, cache_folder

_SOURCES = Path(__file__).parent
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_INSTEAD = 'or use backend="numpy".'
_INSTALL = f"Install GCC or Clang (on Debian: apt install gcc), name one in the CC variable, {_INSTEAD}"
# The vector sine and cosine need IEEE arithmetic as it is written; only fusing a product into a sum is allowed.
_FLAGS = ("-std=gnu11", "-fPIC", "-shared", "-fno-fast-math", "-fno-math-errno", "-ffp-contract=fast")
_LINK = ("-undefined", "dynamic_lookup") if sys.platform == "darwin" else ("-pthread", "-lm")


class CompilerError(ModelError):
    """The compiled back end cannot be built on this machine."""


@dataclass(frozen=True)
class Compiler:
    """A working compiler, set up for this processor.

    `macros` are what it predefines: its version, the target, and every instruction set that it will use.
    """

    command: tuple[str, ...]
    macros: str

    def build(self, source: str, options: tuple[str, ...], target: Path) -> None:
        """Compile `source` to the shared library `target`, leaving the source beside it."""
        path = target.with_suffix(".c")
        path.write_text(source, encoding="utf-8")
        run = _run(*self.command, *_FLAGS, *options, str(path), "-o", str(target), *_LINK)
        if run.returncode or not target.exists():
            raise CompilerError(f"the C compiler `{shlex.join(self.command)}` failed:\n{run.stderr.strip()[-2000:]}")


def find_compiler() -> Compiler:
    """The compiler that CC names, or else the first of cc, gcc and clang on the PATH."""
    if os.name != "posix":
        raise CompilerError('backend="c" needs a C compiler on Linux or macOS', hint=f"Run under WSL, {_INSTEAD}")
    named = os.environ.get("CC", "").strip()
    try:
        candidates = [shlex.split(named)] if named else [["cc"], ["gcc"], ["clang"]]
    except ValueError as error:
        raise CompilerError(f"CC does not name a C compiler: {error}", hint=_INSTALL) from None
    for program, *options in candidates:
        if path := shutil.which(program):
            return _probe((os.path.abspath(path), *options))
    looked = f"CC is set to {named!r}, which was not found" if named else "cc, gcc and clang are not on the PATH"
    raise CompilerError(f'backend="c" needs a C compiler, but {looked}', hint=_INSTALL)


def with_headers(source: str, folder: Path = _SOURCES) -> str:
    """The source with each file of `folder`, or of this one, in place of its #include, for the cache's key."""
    seen = set()

    def included(line: re.Match[str]) -> str:
        if line[1] in seen:
            return ""
        seen.add(line[1])
        path = folder / line[1] if (folder / line[1]).exists() else _SOURCES / line[1]
        return _INCLUDE.sub(included, path.read_text(encoding="utf-8"))

    return _INCLUDE.sub(included, source)


def python_headers() -> tuple[str, ...]:
    """The options that find Python's and NumPy's headers."""
    folders = dict.fromkeys(sysconfig.get_path(name) for name in ("include", "platinclude"))
    if not any(Path(folder, "Python.h").exists() for folder in folders):
        raise CompilerError(
            f'backend="c" needs the Python headers, but the C compiler will find no Python.h in {", ".join(folders)}',
            hint=f"Install them (on Debian: apt install python3-dev), {_INSTEAD}",
        )
    return tuple(f"-I{folder}" for folder in (*folders, np.get_include()))


@cache
def _probe(command: tuple[str, ...]) -> Compiler:
    """Ask for this processor's own instructions, in whichever spelling works, unless the command has chosen."""
    chosen = any(option.startswith(("-march=", "-mcpu=")) for option in command)
    for tuning in ((),) if chosen else (("-march=native",), ("-mcpu=native",), ()):
        run = _run(*command, *tuning, "-dM", "-E", "-x", "c", os.devnull)
        if run.returncode == 0 and "__GNUC__" in run.stdout:
            return Compiler((*command, *tuning), "\n".join(sorted(run.stdout.splitlines())))
    said = f" ({run.stderr.strip().splitlines()[0]})" if run.stderr.strip() else ""
    raise CompilerError(f"`{shlex.join(command)}` does not work as a C compiler like GCC or Clang{said}", hint=_INSTALL)


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise CompilerError(f"the C compiler {command[0]} cannot be run: {error.strerror}", hint=_INSTALL) from None


LIMIT = 200_000_000
"""Bytes."""

_BUILDING = "building-"
_ABANDONED = 24 * 3600  # seconds, after which nobody is still building


def compiled(
    compiler: Compiler, source: str, options: tuple[str, ...], load: Callable[[str], Any], abi: str = ""
) -> Any:
    """Load the shared library for `source`, which is built unless the cache has it.

    Where the cache is unsafe or cannot be written, there is a warning, and the library is a temporary file.
    """
    key = _digest(
        repr((source, options, compiler, _FLAGS, _LINK, platform.machine(), platform.libc_ver(), abi)).encode()
    )
    build = partial(compiler.build, source, options)
    try:
        path = _fetch(_private_folder(), key, build)
    except (OSError, RuntimeError) as error:  # Path.home raises the latter
        message = f"compiled code is not being cached: {error}. Set {CACHE_VARIABLE} to a folder of your own."
        warnings.warn(message, stacklevel=1)
        with tempfile.TemporaryDirectory(prefix="symdyn-") as folder:
            return _loaded(_fetch(Path(folder), key, build), load)
    return _loaded(path, load)


def _loaded(path: Path, load: Callable[[str], Any]) -> Any:
    try:
        return load(str(path))
    except (OSError, ImportError) as error:
        hint = f"Check that CC builds for this machine, and that {CACHE_VARIABLE} is a folder where programs may run."
        raise CompilerError(f"what the C compiler built cannot be loaded: {error}", file=path, hint=hint) from None


def _private_folder() -> Path:
    root = cache_folder()
    status = root.stat()
    if status.st_uid not in (0, os.geteuid()) or (status.st_mode & 0o022 and not status.st_mode & stat.S_ISVTX):
        raise PermissionError(f"other users can change {root}")
    folder = root / "compiled"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid() or status.st_mode & 0o022:
        raise PermissionError(f"other users can change {folder}")
    if status.st_mode & 0o077:
        folder.chmod(0o700)
    return folder


def _fetch(folder: Path, key: str, build: Callable[[Path], None]) -> Path:
    entry = folder / key
    for path in entry.glob("*.so"):
        if _digest(path.read_bytes()) == path.stem:
            with suppress(OSError):  # a cache that cannot be written still serves
                os.utime(entry)
            return path
    with tempfile.TemporaryDirectory(prefix=_BUILDING, dir=folder) as workshop:
        draft = Path(workshop, "code.so")
        build(draft)
        draft.chmod(0o700)
        entry.mkdir(mode=0o700, exist_ok=True)
        path = draft.replace(entry / f"{_digest(draft.read_bytes())}.so")
    _prune(folder, entry)
    return path


def _prune(folder: Path, newest: Path) -> None:
    """A process that has loaded a library keeps it, even if the file goes."""
    entries = []
    for entry in folder.iterdir():
        with suppress(OSError):  # another process may be pruning too
            used = entry.stat().st_mtime
            if not entry.name.startswith(_BUILDING):
                entries.append((used, sum(file.stat().st_size for file in entry.iterdir()), entry))
            elif time.time() - used > _ABANDONED:
                shutil.rmtree(entry)
    excess = sum(size for _, size, _ in entries) - LIMIT
    for _, size, entry in sorted(entries):
        if excess > 0 and entry != newest:
            shutil.rmtree(entry, ignore_errors=True)
            excess -= size


def _digest(data: bytes) -> str:
    return sha256(data).hexdigest()[:32]
