"""A script that reads a workbook from standard input, and writes its cells as lines of JSON.

It has a process of its own because calamine aborts if memory runs out, which a few bytes of
a workbook can bring about. It imports nothing of pumpd, so that it starts quickly.

For each sheet it writes `["sheet", name, row numbers, width]`, and then `["column", number, cells]`
for each column. `["refused", cause]` ends the output early.
"""

import gc
import io
import json
import os
import re
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

_CELL_LIMIT = 30_000_000
_SHEET_LIMIT = 750
_LONGEST_CELL = 32_767  # Excel's own limit.
_SPLIT_IT = "Export fewer points, or split it into several files."
_CELL_TAG = re.compile(
    rb"<(?:\w++:)?c(?=[\s/>])"
    rb"""(?:[^<>]*?\sr\s*=\s*["'](?P<column>[A-Za-z]++)(?P<row>\d{1,10})["'])?+[^<>]*+>"""
)

Numbering = tuple[Sequence[int], Sequence[int]]
"""The true number of each row and of each column that calamine sees, counted from 0."""

_UNCHANGED: Numbering = range(2**32), range(2**32)


class TooLargeError(Exception):
    """The workbook is beyond a limit. The message gives the cause."""


def _allowance(size: int) -> int:
    """Return the bytes that a workbook of `size` may unpack to. A trend packs 5 to 30 to 1."""
    return min(32 * 2**20 + 100 * size, 2**30)


def _check_cells(place: str, rows: int, columns: int) -> None:
    if rows * columns > _CELL_LIMIT:
        raise TooLargeError(
            f"{place} spans {rows} rows of {columns} columns, beyond the limit of "
            f"{_CELL_LIMIT // 10**6} million cells"
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**n for n, letter in enumerate(letters.upper()[::-1][:7])) - 1


def _column_letters(number: int) -> bytes:
    rest, last = divmod(number, 26)
    return (_column_letters(rest - 1) if rest else b"") + bytes([65 + last])


def _filled(xml: bytes) -> tuple[set[int], set[int]] | None:
    """Return the rows and columns of a sheet that hold a value. `None` if a cell has no address."""
    rows, columns = set(), set()
    for tag in _CELL_TAG.finditer(xml):
        whole, column, row = tag.group(0, "column", "row")
        if column is None:
            return None
        if not whole.endswith(b"/>"):
            rows.add(row)
            columns.add(column)
    return {int(row) - 1 for row in rows}, set(map(_column_number, columns))


def _without_gaps(data: bytes) -> tuple[bytes, Numbering]:
    """Close up the empty rows and columns of an xlsx workbook, if they would take much memory.

    calamine stores a whole rectangle, so one stray cell in the far corner would need 550 GB.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _allowance(len(data)):
            raise TooLargeError(
                f"unpacks to more than the limit of {_allowance(len(data)) >> 20} MiB "
                "for a workbook of its size"
            )
        parts = {entry.filename: archive.read(entry) for entry in archive.infolist()}
    sheets = [name for name, xml in parts.items() if b"sheetData" in xml]
    all_rows: set[int] = set()
    all_columns: set[int] = set()
    spanned = 0
    for name in sheets:
        if (filled := _filled(parts[name])) is None:
            return data, _UNCHANGED
        _check_cells(name, *map(len, filled))
        all_rows |= filled[0]
        all_columns |= filled[1]
        spanned += (max(filled[0], default=0) + 1) * (max(filled[1], default=0) + 1)
    if spanned <= len(all_rows) * len(all_columns) + 100_000:
        return data, _UNCHANGED
    numbering = sorted(all_rows), sorted(all_columns)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, xml in (parts | _renumbered({n: parts[n] for n in sheets}, numbering)).items():
            archive.writestr(name, xml)
    return packed.getvalue(), numbering


def _renumbered(sheets: dict[str, bytes], numbering: Numbering) -> dict[str, bytes]:
    """Give each cell of each sheet its address under `numbering`, and remove the empty ones."""
    rows = {row: b"%d" % n for n, row in enumerate(numbering[0], 1)}
    columns = {column: _column_letters(n) for n, column in enumerate(numbering[1])}

    def moved(tag: re.Match[bytes]) -> bytes:
        if tag[0].endswith(b"/>"):
            return b""
        address = columns[_column_number(tag["column"])] + rows[int(tag["row"]) - 1]
        xml = tag.string
        return xml[tag.start() : tag.start("column")] + address + xml[tag.end("row") : tag.end()]

    return {name: _CELL_TAG.sub(moved, xml) for name, xml in sheets.items()}


def _text(cell: object) -> str:
    """Write a cell as the text that a CSV file would hold."""
    if isinstance(cell, float):
        # An exponent tells a true decimal point from a thousands mark.
        return str(int(cell)) if cell.is_integer() else f"{cell:.15e}"
    if isinstance(cell, timedelta):
        return f"{cell.seconds // 3600}:{cell.seconds // 60 % 60:02}:{cell.seconds % 60:02}"
    return str(cell)[:_LONGEST_CELL]


def _rows(sheet: CalamineSheet) -> dict[int, list[Any]]:
    """Return the rows that hold anything, by their number. They start at the first used column."""
    rows = enumerate(sheet.to_python(), sheet.start[0] if sheet.start else 0)
    return {number: row for number, row in rows if row.count("") < len(row)}


def _opened(data: bytes) -> CalamineWorkbook:
    """Open a workbook. If need be, pack it anew: calamine is stricter about a zip than Excel is."""
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError:
        if not data.startswith(b"PK"):
            raise
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(packed := io.BytesIO(), "w") as new,
    ):
        for entry in old.infolist():
            new.writestr(entry.filename.replace("\\", "/"), old.read(entry))
    return CalamineWorkbook.from_filelike(io.BytesIO(packed.getvalue()))


def _records(data: bytes) -> Iterator[list[object]]:
    """Yield the record of each sheet that holds anything, and those of its columns."""
    text_left, cells_left = _allowance(len(data)), _CELL_LIMIT + 20 * len(data)
    data, (lines, columns) = _without_gaps(data) if data.startswith(b"PK") else (data, _UNCHANGED)
    book = _opened(data)
    if len(book.sheet_names) > _SHEET_LIMIT:
        raise TooLargeError(f"has more than the limit of {_SHEET_LIMIT} sheets")
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        _check_cells(f'the sheet "{name}"', sheet.height, sheet.width)
        cells_left -= sheet.height * sheet.width
        if not (rows := _rows(sheet)) or sheet.start is None:
            continue
        yield ["sheet", name, [lines[number] + 1 for number in rows], sheet.width]
        for number, cells in enumerate(zip(*rows.values(), strict=True), sheet.start[1]):
            texts = [None if cell == "" else _text(cell) for cell in cells]
            text_left -= sum(len(text) + 8 for text in texts if text)
            if text_left < 0 or cells_left < 0:
                raise TooLargeError(f'by the sheet "{name}", it holds far too much for its size')
            yield ["column", columns[number], texts]


def _limit_resources(size: int) -> None:
    """Limit memory and CPU time to far more than a sound workbook of `size` bytes needs."""
    if sys.platform != "win32":
        import resource

        for kind, most in (
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_AS, 1536 * 2**20 + 200 * size),
            (resource.RLIMIT_CPU, 12 + size // 50_000),
        ):
            with suppress(ValueError, OSError):  # A lower limit is in force already.
                resource.setrlimit(kind, (most, most))


def main() -> None:
    data = sys.stdin.buffer.read()
    _limit_resources(len(data))
    os.environ["RUST_BACKTRACE"] = "0"  # With no memory left, printing one can hang.
    gc.disable()  # It would walk through every row again and again, and there are no cycles.
    try:
        for record in _records(data):
            print(json.dumps(record))
    except TooLargeError as error:
        print(json.dumps(["refused", f"{error}. Delete stray cells. {_SPLIT_IT}"]))
    except MemoryError:
        raise
    except Exception as error:  # A damaged archive raises a dozen kinds.
        cause = f"not a readable workbook: {str(error)[:200]}. Save it as xlsx or CSV."
        print(json.dumps(["refused", cause]))


if __name__ == "__main__":
    main()
