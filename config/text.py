"""Turns the bytes of a file that a person saved into text."""

import codecs
import re
from pathlib import Path

from config.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_RETURNS_AND_FEED = re.compile(r"\r(?<!\r\r)\r*+\n")  # Tried only at the start of a run.
_OTHER_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]


def encoding_of(data: bytes) -> str:
    """The encoding of a text file, from its mark, its zero bytes or its letters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Guess the code page: Western Windows, unless whole words lie outside ASCII.

    A few accents cannot tell the Latin code pages apart, and a guess would spoil "m³/h".
    """
    lines = [line for line in data[:1_000_000].splitlines() if re.search(rb"[\x80-\xff]{3}", line)]
    if lines:
        from charset_normalizer import from_bytes

        if best := from_bytes(b"\n".join(lines[:200]), cp_isolation=_OTHER_ALPHABETS).best():
            return best.encoding
    return "cp1252"


def decode(data: bytes) -> str:
    """Return the text, with no byte-order mark, and with each line ending in a line feed."""
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return _RETURNS_AND_FEED.sub("\n", text).replace("\r", "\n") if "\r" in text else text


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a whole file. Raise `InputError` if it is unreadable or over `limit` bytes."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > limit else file.read(limit + 1)
            if path.stat().st_size > limit or len(data) > limit:
                raise InputError(
                    f"{path}: larger than the limit of {limit // 2**20} MiB. "
                    "Check that it is the right file, or split it."
                )
    except (FileNotFoundError, ValueError):
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check its access.") from None
    return data


def is_database(path: Path) -> bool:
    """Whether `path` is an SQLite file. A pipe is not, and is left unread."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False
