"""Writing output: which files may be replaced, and how, so that nobody's work is lost.

| The file that is there | Becomes |
|---|---|
| an input of the command | kept, unless forced |
| named by the user, or written by symdyn | replaced |
| symdyn's, but edited since | replaced, with a copy saved beside it |
| any other | kept, unless forced |
"""

import hashlib
import os
import re
import secrets
import shutil
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from symdyn.errors import ModelError, ModelWarning

Content = str | bytes | Iterable[bytes]
"""Text, which is written as UTF-8, or bytes, or a long file's pieces."""

_SIGNED = re.compile(rb"(?i)(generated|written) by symdyn \d")
_UNSIGNED_PLOT = re.compile(rb"(?s)\x89PNG.*Matplotlib.*pHYs\0\0\x13\xfe")  # symdyn 0.1's, known by their 130 dpi
_SEAL = re.compile(rb"(?m)^.{1,6}symdyn checksum ([0-9a-f]{12}).*\n?")
_HEAD = 2_000  # bytes in which a file must say that it is symdyn's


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
        if command is None or command.force or not os.path.isfile(real):
            continue
        if _among(real, command.inputs):
            cause = "this is an input of the command, so nothing was written"
            raise ModelError(cause, file=path, hint="Give the output another name, or add --force to replace it.")
        if not _among(real, command.named) and not _opens_with(real, _SIGNED, _UNSIGNED_PLOT):
            cause = "this file exists and symdyn did not write it, so nothing was written"
            raise ModelError(cause, file=path, hint="Move it, choose another place, or add --force to replace it.")


def _among(path: Path, others: Iterable[Path]) -> bool:
    return any(os.path.exists(other) and os.path.samefile(path, other) for other in map(os.path.realpath, others))


def _opens_with(path: Path, *marks: re.Pattern[bytes]) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD)
    except OSError:
        return False
    return any(mark.search(head) for mark in marks)


def _edited(path: Path, draft: Path) -> tuple[bytes, str] | None:
    """The content of a file of symdyn's that may hold someone's changes, and how that is known.

    A signed picture needs no checksum, since editing it drops the signature.
    """
    mark = _UNSIGNED_PLOT if path.suffix.lower() == ".png" else _SIGNED
    if not _opens_with(path, mark) or (data := path.read_bytes()) == draft.read_bytes():
        return None
    seal = _SEAL.search(data)
    if seal is None:
        return data, "has no checksum to show whether it was edited"
    intact = seal[1].decode() == _checksum(data[: seal.start()] + data[seal.end() :])
    return None if intact else (data, "was edited after symdyn wrote it")


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write every file, or none: none is replaced until all may be, and all are complete on disk."""
    check_replaceable(contents)
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            data = content.encode() if isinstance(content, str) else content
            destination = path
            if path.is_file() or not path.exists():  # a device or a pipe cannot be replaced
                path.resolve().parent.mkdir(parents=True, exist_ok=True)
                destination = drafts[path] = path.resolve().with_name(f".symdyn-{secrets.token_hex(6)}.tmp")
            with destination.open("wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
        for path, draft in drafts.items():
            if path.exists():
                shutil.copymode(path, draft)
                _keep_edits(path, draft)
        for path, draft in drafts.items():
            os.replace(draft, path.resolve())
    except OSError as error:
        raise ModelError(f"cannot be written: {error.strerror}", file=path, hint="Choose another place.") from None
    except UnicodeEncodeError:
        hint = "Use a UTF-8 locale, or a name in ASCII."
        raise ModelError("this system's encoding cannot spell the file's name", file=path, hint=hint) from None
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()


def _keep_edits(path: Path, draft: Path) -> None:
    if found := _edited(path, draft):
        data, reason = found
        copy = unused_name(path.with_stem(f"{path.stem}.edited"), data)
        copy.write_bytes(data)
        warnings.warn(ModelWarning(f"{path} {reason}, so the old file is saved as {copy}"), stacklevel=4)
