"""Reads a CSV, TSV or workbook file into grids of text."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from config.errors import InputError
from config.text import decode, read_bytes
from controller.verify.trends.memory import Room
from controller.verify.trends.workbook import read_workbook

SIZE_LIMIT = 512 * 2**20
CELL_LIMIT = 200_000_000
COLUMN_LIMIT = 20_000
_LONGEST_CELL = 1000
_SPARE_CELLS = 10_000_000
"""How many empty cells a text file may imply by its short lines, whatever its size."""
_ALWAYS_KEPT = ("0", "1", "2")  # Titles, legends and totals are looked for in these.
_SEPARATORS = "\t;|,"  # In order of trust: a comma may be a decimal mark.
_BARE = re.compile(r'\s*"?-?\d+([.,]\d+)?"?\s*')
_PADDING = " \t\u00a0\u200b\u202f\u3000\ufeff'\""
_TRIMMED = pl.all().str.strip_chars(_PADDING).str.head(_LONGEST_CELL).replace("", None)
_SPLIT_IT = "Export fewer points, or split it into several files."


@dataclass(frozen=True)
class Sheet:
    """Cells as trimmed text, null where empty. `line` counts from 1.

    The other columns are named by their place: "0", "1"... Empty ones are left out.
    """

    place: str
    stem: str
    """What to call its data if that has no name of its own."""
    separator: str
    cells: pl.DataFrame


def read_sheets(path: Path, room: Room) -> list[Sheet]:
    data = read_bytes(path, SIZE_LIMIT)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        grids = read_workbook(path, data, room)
        return [
            Sheet(f"{path} [{name}]", name if len(grids) > 1 else path.stem, "", _tidy(cells))
            for name, cells in grids.items()
        ]
    text = decode(data).rstrip("\0")
    if "\0" in text[:10_000] or not text.strip():
        found = "is not text" if text.strip() else "is empty"
        raise InputError(f"{path}: {found}. Export the trend as CSV or xlsx.")
    separator = _separator(text, path)
    return [Sheet(str(path), path.stem, separator, _tidy(_parse(text, separator, path, room)))]


def _sample(text: str) -> list[str]:
    """Whole lines from the start, the middle and the end, as a preamble can be long."""
    middle = len(text) // 2
    lines = text[:500_000].split("\n")[:300] + text[middle : middle + 500_000].split("\n")[1:300]
    lines += text[-500_000:].split("\n")[300:][-10:]
    return [line for line in lines if line.strip()]


def _widths(lines: Iterable[str], separator: str) -> list[int]:
    return [re.sub('"[^"]*"', "", line).count(separator) + 1 for line in lines]


def _separator(text: str, path: Path) -> str:
    if declared := re.match(r'"?sep=([\t;|,])"?\n', text):
        return declared[1]
    lines = [line for line in _sample(text) if re.search(r"\d", line)]
    if (
        len(lines) > 2
        and "," not in text[: text.find("\n")]
        and all(map(_BARE.fullmatch, lines[1:]))
    ):
        return ";"  # One column, in which a comma is a decimal mark.
    for separator in _SEPARATORS:
        if sum(width > 1 for width in _widths(lines, separator)) > len(lines) / 2:
            return separator
    raise InputError(
        f"{path}: has no rows of readings in columns. Check the export, and save it as CSV."
    )


def _parse(text: str, separator: str, path: Path, room: Room) -> pl.DataFrame:
    """Split `text` into cells, with the number of each `line`."""
    # One column more than seen, so that a row with too many cells shows.
    rows, width = text.count("\n"), max(_widths(_sample(text), separator), default=1) + 1
    ragged = rows * width > _SPARE_CELLS + len(text)
    _check_size(path, 1 if ragged else rows, width)
    mark = re.escape(separator)
    # Line by line, a stray quote cannot swallow the rest of the file.
    if not ragged and not re.search(f'[^{mark}\n"]"[^{mark}\n"]', text[:500_000]):
        room.claim(path, rows, rows * width, len(text))
        try:
            return pl.read_csv(
                f"{separator.join(map(str, range(width)))}\n{text}".encode(),
                separator=separator,
                infer_schema=False,
                truncate_ragged_lines=True,
            ).with_row_index("line", 1)
        except pl.exceptions.PolarsError:
            room.claim(path, -rows, -rows * width, -len(text))
    return _parse_lines(text, separator, width, path, room)


def _parse_lines(text: str, separator: str, width: int, path: Path, room: Room) -> pl.DataFrame:
    """Do as `_parse` does, line by line. It is slower, but empty lines and columns cost nothing."""
    lines: list[int] = []
    filled: defaultdict[int, tuple[list[int], list[str]]] = defaultdict(lambda: ([], []))
    room.claim(path, 0, 2 * text.count(separator), len(text))
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.rstrip(separator)):
            continue
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(
                f"{path}: line {number}: cannot be read as CSV: {error}. Export it again."
            ) from None
        for column, cell in enumerate(cells[:width]):
            if cell:
                filled[column][0].append(len(lines))
                filled[column][1].append(cell)
        lines.append(number)
    _check_size(path, len(lines), len(filled))
    if len(lines) * len(filled) > 3 * _SPARE_CELLS + 4 * len(text):
        raise InputError(
            f"{path}: line {lines[filled[max(filled)][0][0]]} has {max(filled) + 1} cells, far "
            "more than the other lines. Remove that line, or its extra cells."
        )
    room.claim(path, len(lines), len(lines) * len(filled), 0)
    empty = pl.repeat(None, len(lines), dtype=pl.String, eager=True)
    columns = [empty.clone().scatter(*filled[n]).alias(str(n)) for n in sorted(filled)]
    return pl.DataFrame([pl.Series("line", lines, pl.Int64), *columns])


def _check_size(path: Path, rows: int, columns: int) -> None:
    if columns > COLUMN_LIMIT or rows * columns > CELL_LIMIT:
        found = f"{columns} columns" if columns > COLUMN_LIMIT else f"{rows * columns} cells"
        raise InputError(
            f"{path}: its {found} are beyond the limit of {COLUMN_LIMIT} columns and "
            f"{CELL_LIMIT // 10**6} million cells. {_SPLIT_IT}"
        )


def _tidy(cells: pl.DataFrame) -> pl.DataFrame:
    """Trim each cell, cut an endless one short, and drop the rows and columns that are empty."""
    trimmed = cells[_used(cells)].select(_TRIMMED)
    empty = pl.repeat(None, len(cells), dtype=pl.String, eager=True)
    columns = {column.name: column for column in trimmed[_used(trimmed)]}
    table = pl.DataFrame({"line": cells["line"], **dict.fromkeys(_ALWAYS_KEPT, empty), **columns})
    return table.filter(pl.any_horizontal(pl.exclude("line").is_not_null()))


def _used(cells: pl.DataFrame) -> list[str]:
    """Return the names of the columns that hold anything."""
    return [c.name for c in cells if c.name != "line" and c.null_count() < len(c)]
