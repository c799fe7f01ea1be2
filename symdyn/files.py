"""Writing output: which files may be replaced, and how, so that nobody's work is lost.

| The file that is there | Becomes |
|---|---|
| read-only | kept |
| an input of the command | kept, unless forced |
| symdyn's, unedited | replaced |
| symdyn's but edited since, or named by the user | replaced, after a copy is saved beside it |
| any other | kept, unless forced |

A text file with comments carries a checksum, which shows an edit on any machine. For other kinds, such as JSON, CSV and
pictures, the cache holds an empty file named after the content's hash. Without that record a file counts as edited.
"""

import filecmp
import hashlib
import os
import re
import secrets
import shutil
import signal
import stat
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from symdyn.errors import ModelError, ModelWarning
from symdyn.installation import cache_folder

Content = str | bytes | Iterable[bytes]
"""Text, which is written as UTF-8, or bytes, or a long file's pieces."""

_CHECKSUM_LINE = re.compile(rb"(?m)^.{1,6}symdyn checksum ([0-9a-f]{12}).*\n?")
_OUR_PICTURE = re.compile(rb"(?s)\x89PNG.{,2000}?Written by symdyn")
_COMMENTS = {".yaml": "# {}", ".yml": "# {}", ".py": "# {}", ".urdf": "<!-- {} -->"}
_LARGEST_TEXT = 10_000_000  # bytes that are searched for a checksum; a longer file goes by the cache


@dataclass
class _Invocation:
    named: list[Path]
    force: bool
    inputs: list[Path] = field(default_factory=list)


_command: ContextVar[_Invocation | None] = ContextVar("command", default=None)


@contextmanager
def command_line(named: Iterable[Path], force: bool) -> Iterator[None]:
    """Run a command whose user `named` these outputs. Outside this, every path is one that a caller has named."""
    token = _command.set(_Invocation(list(named), force))
    try:
        yield
    finally:
        _command.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    """Keep the running command from replacing a file that it reads."""
    if command := _command.get():
        command.inputs.append(Path(path))


def sealed(text: str, comment: str) -> str:
    """The text with a last line by which a later edit shows. `comment` is a comment of its language around {}.

    >>> print(sealed("x = 1\\n", "# {}"), end="")
    x = 1
    # symdyn checksum 8ff436def145
    """
    return text + comment.format(f"symdyn checksum {_checksum(text.encode())}") + "\n"


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data.replace(b"\r\n", b"\n").rstrip()).hexdigest()[:12]


def file_stem(name: str) -> str:
    """A robot's name as a file name that stays in its folder.

    >>> file_stem("../my arm&co")
    'my_arm_co'
    """
    spelt = name.encode(sys.getfilesystemencoding(), "replace").decode(sys.getfilesystemencoding())
    return re.sub(r"[^\w-]+", "_", spelt).strip("_-")[:60] or "robot"


def unused_name(path: Path, data: bytes) -> Path:
    """The path, or one with a number, that is free or holds just this data."""
    names = (path.with_stem(f"{path.stem}-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not os.path.lexists(name) or (name.is_file() and name.read_bytes() == data))


def check_replaceable(paths: Iterable[Path]) -> None:
    """Refuse if any of these must be kept. `write_files` does so too; a long job may ask before it starts."""
    command = _command.get()
    for path in paths:
        real = Path(os.path.realpath(path))
        if os.path.isdir(real):
            raise ModelError("this is a folder", file=path, hint="Give a file name.")
        if not os.path.isfile(real):
            continue
        if not (real.stat().st_mode & stat.S_IWUSR and os.access(real, os.W_OK)):
            cause = "this file is read-only, so nothing was written"
            raise ModelError(cause, file=path, hint="Give the output another name, or make the file writable.")
        if command is None or command.force:
            continue
        if _among(real, command.inputs):
            cause = "this is an input of the command, so nothing was written"
            raise ModelError(cause, file=path, hint="Give the output another name, or add --force to replace it.")
        if not _among(real, command.named) and not _is_ours(real):
            cause = "this file exists and symdyn did not write it, so nothing was written"
            raise ModelError(cause, file=path, hint="Move it, choose another place, or add --force to replace it.")


def _among(path: Path, others: Iterable[Path]) -> bool:
    return any(os.path.exists(other) and os.path.samefile(path, other) for other in map(os.path.realpath, others))


def _start(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        return file.read(_LARGEST_TEXT)
    return b""


def _record(path: Path) -> Path:
    """The file in the cache that says that symdyn wrote this content."""
    (folder := cache_folder() / "written").mkdir(mode=0o700, exist_ok=True)
    with path.open("rb") as file:
        return folder / hashlib.file_digest(file, "sha256").hexdigest()


def _is_ours(path: Path) -> bool:
    data = _start(path)
    return bool(_OUR_PICTURE.match(data) or _CHECKSUM_LINE.search(data)) or _is_unedited(path)


def _is_unedited(path: Path) -> bool:
    data = _start(path)
    if b"symdyn checksum" in data and (line := _CHECKSUM_LINE.search(data)):
        return line[1].decode() == _checksum(data[: line.start()] + data[line.end() :])
    with suppress(OSError, RuntimeError):
        return _record(path).exists()
    return False


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write every file, or none: none is replaced until all may be, and all are complete on disk."""
    check_replaceable(contents)
    try:
        with _drafts() as drafts:
            for path, content in contents.items():
                destination = path
                if path.is_file() or not path.exists():  # a device or a pipe cannot be replaced
                    path.resolve().parent.mkdir(parents=True, exist_ok=True)
                    destination = drafts[path] = path.resolve().with_name(f".symdyn-{secrets.token_hex(6)}.tmp")
                with destination.open("wb") as file:
                    file.writelines(_pieces(content, path))
            for path, draft in drafts.items():
                if path.exists():
                    shutil.copymode(path, draft)
                    _back_up_if_edited(path, draft)
                with suppress(OSError, RuntimeError):  # the worst outcome is a needless copy next time
                    if not _is_unedited(draft):
                        _record(draft).touch()
            for path, draft in drafts.items():
                os.replace(draft, path.resolve())
    except OSError as error:
        raise ModelError(f"cannot be written: {error.strerror}", file=path, hint="Choose another place.") from None
    except UnicodeEncodeError:
        hint = "Use a UTF-8 locale, or a name in ASCII."
        raise ModelError("this system's encoding cannot spell the file's name", file=path, hint=hint) from None


def _pieces(content: Content, path: Path) -> Iterable[bytes]:
    """The bytes to write. Text gets a checksum if it has none and its kind of file has comments."""
    if isinstance(content, str):
        comment = _COMMENTS.get(path.suffix.lower())
        content = (sealed(content, comment) if comment and "symdyn checksum" not in content else content).encode()
    return [content] if isinstance(content, bytes) else content


@contextmanager
def _drafts() -> Iterator[dict[Path, Path]]:
    """A table of temporary files, which are removed at the end, also if the process is told to terminate."""
    drafts: dict[Path, Path] = {}
    handling = False

    def clean_up(number: int = 0, _frame: object = None) -> None:
        for draft in drafts.values():
            with suppress(OSError, UnicodeEncodeError):
                draft.unlink()
        if handling:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if number:
            signal.raise_signal(number)

    with suppress(ValueError):  # only the main thread may handle signals
        if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            signal.signal(signal.SIGTERM, clean_up)
            handling = True
    try:
        yield drafts
    finally:
        clean_up()


def _back_up_if_edited(path: Path, draft: Path) -> None:
    if path.stat().st_size and not (_is_unedited(path) or filecmp.cmp(path, draft, shallow=False)):
        copy = unused_name(path.with_stem(f"{path.stem}.edited"), path.read_bytes())
        shutil.copy2(path, copy)
        message = f"{path} is not as symdyn wrote it, so the old file is saved as {copy}"
        warnings.warn(ModelWarning(message), stacklevel=4)
