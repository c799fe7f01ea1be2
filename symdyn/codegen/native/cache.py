"""Compiled libraries on disk, in a folder that only their user can touch.

A library is KEY/DIGEST.so, where KEY is a hash of all that went into it and DIGEST is a hash of the file itself.
It is built elsewhere and renamed into place, so processes need no lock, and a damaged file is never loaded.
When a new one takes the cache over its limit, those that were used longest ago are deleted.
"""

import os
import shutil
import stat
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from symdyn.codegen.native.toolchain import Compiler, CompilerError

VARIABLE = "SYMDYN_CACHE_DIR"
LIMIT = 200_000_000
"""Bytes."""

_BUILDING = "building-"
_ABANDONED = 24 * 3600  # seconds, after which nobody is still building


@contextmanager
def compiled(compiler: Compiler, source: str, options: tuple[str, ...], abi: str = "") -> Iterator[Path]:
    """The shared library for `source`, built unless the cache has it. Load it inside the block.

    Where the cache is unsafe or cannot be written, there is a warning, and the library is a temporary file.
    """
    key = _digest(repr((source, options, compiler.identity(), abi)).encode())

    def build(target: Path) -> None:
        compiler.build(source, options, target)

    try:
        path = _fetch(_private_folder(), key, build)
    except (OSError, RuntimeError) as error:  # Path.home raises the latter
        warnings.warn(
            f"compiled code is not being cached: {error}. Set {VARIABLE} to a folder of your own.", stacklevel=1
        )
    else:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="symdyn-") as folder:
        yield _fetch(Path(folder), key, build)


@contextmanager
def loading(path: Path) -> Iterator[None]:
    """Explain a failure to load a library."""
    try:
        yield
    except (OSError, ImportError) as error:
        raise CompilerError(
            f"what the C compiler built cannot be loaded: {error}",
            file=path,
            hint=f"Check that CC builds for this machine, and that {VARIABLE} is a folder where programs may run.",
        ) from None


def _private_folder() -> Path:
    xdg = Path(os.environ.get("XDG_CACHE_HOME", ""))
    root = Path(os.environ.get(VARIABLE) or (xdg if xdg.is_absolute() else Path.home() / ".cache") / "symdyn")
    root = root.expanduser().resolve()
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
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
