"""Reading text files, whole or in blocks. Beautiful Soup's `UnicodeDammit` decodes them."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from glob import glob
from os import PathLike
from pathlib import Path

from symdyn.errors import ModelError
from symdyn.files import note_input
from symdyn.text.limits import MAX_FILE_BYTES
from symdyn.text.messages import suggestion


def read_text(path: str | PathLike[str], limit: int = MAX_FILE_BYTES) -> str:
    """A file's text, with every line ending in a plain newline. A file of more than `limit` bytes is refused."""
    with _opened(path) as file:
        data = file.read(limit + 1)
    check_length(data, limit, path)
    return _decode(data, path)


def check_length(content: str | bytes, limit: int, file: str | PathLike[str] | None) -> None:
    """Refuse a file, or text from Python, that is longer than the limit."""
    if len(content) > limit:
        raise ModelError(f"the {'file' if file else 'text'} is larger than the limit of {limit / 1e6:g} MB", file=file)


def read_pieces(path: str | PathLike[str], size: int = 1_000_000) -> Iterator[str]:
    """The text of a file of any length, in blocks of whole lines of about `size` characters.

    Each block is decoded on its own, so a log may be ASCII until its last line. The stream only finds the line ends:
    it passes bytes through unchanged, or converts them to UTF-8 if the file has a byte-order mark.
    """
    with _opened(path) as file:
        marked = None
        if not (head := file.peek(4)[:4]).isascii():
            from bs4.dammit import EncodingDetector

            _, marked = EncodingDetector.strip_byte_order_mark(head)
        stream, line = io.TextIOWrapper(file, marked or "utf-8", "surrogateescape"), 1
        while piece := stream.read(size):
            line += piece.count("\n")
            if len(rest := stream.readline(size + 1)) > size:
                raise ModelError(f"a line is longer than {size} characters", file=path, line=line)
            yield _decode((piece + rest).encode(errors="surrogateescape"), path)
            line += 1


def _decode(data: bytes, path: str | PathLike[str]) -> str:
    if data.isascii():  # importing Beautiful Soup would add a tenth to the start-up of a command
        text = data.decode()
    else:
        from bs4.dammit import EncodingDetector, UnicodeDammit

        # Mac Roman accepts any bytes, so the result never depends on a detector that happens to be installed.
        encodings = "utf-8", EncodingDetector.find_declared_encoding(data), "windows-1252", "mac-roman"
        text = UnicodeDammit(data, user_encodings=list(filter(None, encodings))).unicode_markup or ""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    end = text[len(text.rstrip("\0\x1a \t\n")) :]  # some programs end a file with NUL or Ctrl-Z
    text = text.removesuffix(end) + re.sub("[\0\x1a]", "", end)
    if "\0" in text:
        hint = "Save it as plain text in UTF-8."
        raise ModelError("this is not a text file in a known encoding", file=path, hint=hint)
    return text


@contextmanager
def _opened(path: str | PathLike[str]) -> Iterator[io.BufferedReader]:
    note_input(path)
    try:
        with open(path, "rb") as file:
            yield file
    except ModelError:
        raise
    except FileNotFoundError:
        hint = suggestion(Path(path).name, glob("*", root_dir=Path(path).parent, include_hidden=True))
        raise ModelError("there is no such file", file=path, hint=hint) from None
    except IsADirectoryError:
        raise ModelError("this is a folder, not a file", file=path) from None
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot be read: {getattr(error, 'strerror', None) or error}", file=path) from None
