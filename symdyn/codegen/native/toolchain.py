"""Finding the C compiler, and making shared libraries with it."""

import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from symdyn.errors import ModelError

_SOURCES = Path(__file__).with_name("c")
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

    def identity(self) -> str:
        """All that decides what a given source compiles to."""
        return repr((self.command, _FLAGS, _LINK, self.macros, platform.machine(), platform.libc_ver()))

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


def with_headers(source: str) -> str:
    """The source with the files of c/ in place of their first #include, so that its text alone decides the code."""
    seen = set()

    def included(line: re.Match[str]) -> str:
        if line[1] in seen:
            return ""
        seen.add(line[1])
        return _INCLUDE.sub(included, _header(line[1]))

    return _INCLUDE.sub(included, source)


@cache
def _header(name: str) -> str:
    return (_SOURCES / name).read_text(encoding="utf-8")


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
