"""Reading a text file, however an editor or a spreadsheet saved it."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from symdyn.errors import ModelError
from symdyn.files import note_input
from symdyn.text.limits import MAX_FILE_BYTES
from symdyn.text.messages import quoted, suggestion, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"), (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"), (codecs.BOM_UTF16_BE, "utf-16-be"), (codecs.BOM_UTF8, "utf-8"),
)  # fmt: skip
_WINDOWS = "".join(bytes([code]).decode("cp1252", "ignore") or chr(0x100 + code) for code in range(256))
"""Windows-1252, with a letter for each of the five bytes that it leaves undefined and other code pages use."""
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)|(?:#|//|%)[^\n]*", re.DOTALL)
_QUOTED = re.compile(r"[“„‘«]([^\n“”‘’»]{1,200})[”“’»]")
_WORD = re.compile(r"[\w\x80-\U0010ffff]+")
_ACCENTED = "[À-ÖØ-öø-ÿœŒšŠžŽ]"
_WESTERN = re.compile(
    rf"(?=.*[A-Za-z])(?:[A-Za-z0-9_]|’(?=[A-Za-z])|{_ACCENTED}{{1,2}}+(?!{_ACCENTED}))++"  # a word with some accents
    r"|(?:[A-Za-z0-9_]|[°º²³¹](?![^\W\d_])|[µ·×÷½¼¾±–—](?![^\0-\x7f]))++"  # mathematics
    r"|[àèéÀØ•…€©®™]|°[CF]|[A-Za-z0-9]+[…®™]"
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]{1,30})")


def read_text(path: str | PathLike[str], limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, with every line ending in a plain newline. A file of more than `limit` bytes is refused."""
    with _opened(path) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise ModelError(f"the file is larger than the limit of {limit / 1e6:g} MB", file=path)
    return decode(data, path)


def read_pieces(path: str | PathLike[str], size: int = 1_000_000) -> Iterator[str]:
    """The text of a file of any length, as `read_text` gives it, in whole lines of about `size` bytes together."""
    with _opened(path) as file:
        data = file.read(size)
        encodings, line = _encodings(data), 0
        while more := file.read(size):
            if not (end := _last_line_end(data, encodings[0])) and len(data) > size:
                raise ModelError(f"a line is longer than {size} bytes", file=path, line=line + 1)
            if end:
                yield (piece := _text(data[:end], encodings, path, line))
                line += piece.count("\n")
            data = data[end:] + more
        yield _text(data, encodings, path, line)


def _last_line_end(data: bytes, encoding: str) -> int:
    """Where the last whole line ends, or zero. A return at the very end may yet be followed by a newline."""
    feed, back = "\n".encode(encoding), "\r".encode(encoding)
    for mark, stop in ((feed, len(data)), (back, len(data) - 3 * len(back))):
        while (start := data.rfind(mark, 0, max(stop, 0))) >= 0:
            if start % len(mark) == 0:
                return start + len(mark)
            stop = start + len(mark) - 1
    return 0


@contextmanager
def _opened(path: str | PathLike[str]) -> Iterator[BinaryIO]:
    note_input(path)
    try:
        with open(path, "rb") as file:
            yield file
    except ModelError:
        raise
    except FileNotFoundError:
        raise ModelError("there is no such file", file=path, hint=_neighbour(Path(path))) from None
    except IsADirectoryError:
        raise ModelError("this is a folder, not a file", file=path) from None
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot be read: {getattr(error, 'strerror', None) or error}", file=path) from None


def decode(data: bytes, file: str | PathLike[str] | None = None) -> str:
    r"""Bytes as text: by their byte-order mark, else as UTF-8, as an XML declaration says, or as Windows-1252.

    >>> decode("θ1\r\n".encode("utf-16")), decode("90°".encode("cp1252"))
    ('θ1\n', '90°')
    """
    return _text(data, _encodings(data), file, 0)


def _text(data: bytes, encodings: list[str], file: str | PathLike[str] | None, lines_before: int) -> str:
    for encoding in encodings:
        try:
            text = _decoded(data, encoding)
            text.encode()
        except (UnicodeError, LookupError):
            continue
        text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        end = text[len(text.rstrip("\0\x1a \t\n")) :]  # with the end marks of C's strings and of DOS
        if end.strip() and not re.search("[\x01-\x08]", text):
            text = text.removesuffix(end) + end.replace("\0", "").replace("\x1a", "")
        if "\0" in text:
            break
        if encoding == "cp1252":
            _warn_if_garbled(text, file, lines_before)
        return text
    raise ModelError("this is not a text file in a known encoding", file=file, hint="Save it as plain text in UTF-8.")


def _decoded(data: bytes, encoding: str) -> str:
    if encoding == "cp1252" and not re.search(rb"[\x01-\x08]", data):
        return data.decode("latin-1").translate(_WINDOWS)
    if encoding.startswith("utf-16") and len(data) % 2:
        data = data.removesuffix(b"\0")
    return data.decode(encoding)


def _warn_if_garbled(text: str, file: str | PathLike[str] | None, lines_before: int) -> None:
    """Outside comments, what is neither a western word nor mathematics is the trace of another code page."""
    bare = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text).replace("\xa0", " ")
    for number, line in enumerate(bare.split("\n"), lines_before + 1):
        for word in _WORD.findall(_QUOTED.sub(r" \1 ", line)) if not line.isascii() else ():
            if not _WESTERN.fullmatch(word) or re.search("Ã[\xa0-\xff]", word):
                cause = f"the file is not UTF-8 and is read as Windows-1252, which gives {quoted(word)}"
                warn(cause, file=file, line=number, hint="If that is wrong, save it as UTF-8.")
                return


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    declared = _DECLARED.match(data)
    named = [declared[1].decode()] if declared and not declared[1].lower().startswith(b"utf") else []
    return ["utf-8", *named, "cp1252"]


def _neighbour(path: Path) -> str | None:
    try:
        return suggestion(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return None
