"""Reading a text file, however an editor or a spreadsheet saved it."""

import codecs
import re
from os import PathLike
from pathlib import Path

from symdyn.errors import ModelError
from symdyn.files import note_input
from symdyn.text.limits import MAX_FILE_BYTES
from symdyn.text.notices import warn
from symdyn.text.wording import quoted, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"), (codecs.BOM_UTF8, "utf-8"),
)  # fmt: skip
_GARBLED = re.compile(r"(?m)^[^#\n]*?([\xa1-\xff]{3,}|Ã[\xa0-\xbf])")  # another code page, outside a comment
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]{1,30})")


def read_text(path: str | PathLike[str], limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, with every line ending in a plain newline. A file of more than `limit` bytes is refused."""
    note_input(path)
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise ModelError("there is no such file", file=path, hint=_neighbour(Path(path))) from None
    except IsADirectoryError:
        raise ModelError("this is a folder, not a file", file=path) from None
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot be read: {getattr(error, 'strerror', None) or error}", file=path) from None
    if len(data) > limit:
        raise ModelError(f"the file is larger than the limit of {limit / 1e6:g} MB", file=path)
    return decode(data, path)


def decode(data: bytes, file: str | PathLike[str] | None = None) -> str:
    r"""Bytes as text: by their byte-order mark, else as UTF-8, as an XML declaration says, or as Windows-1252.

    >>> decode("θ1\r\n".encode("utf-16")), decode("90°".encode("cp1252"))
    ('θ1\n', '90°')
    """
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
            text.encode()
        except (UnicodeError, LookupError):
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            break
        if encoding == "cp1252" and (garbled := _GARBLED.search(text)):
            line = text.count("\n", 0, garbled.start()) + 1
            cause = f"the file is not UTF-8 and is read as Windows-1252, which gives {quoted(garbled[1])}"
            warn(cause, file=file, line=line, hint="If that is wrong, save it as UTF-8.")
        return text
    raise ModelError("this is not a text file in a known encoding", file=file, hint="Save it as plain text in UTF-8.")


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
