"""Finds the tables in a sheet: where the data starts, and what each column is called and holds."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import polars as pl

from config.errors import InputError
from config.headings import Spelt, spelt, without_unit
from controller.verify.trends.numbers import is_number, stands_for_a_number
from controller.verify.trends.sheets import COLUMN_LIMIT, Sheet
from controller.verify.trends.times import shape

METASYS_ENDING = r"(?i)\.Trend . Present Value( \(Trend ?\d+\))?"
TIME_WORDS = re.compile(
    r"time|(?<!up)date|datum|zeit|stamp|epoch|unix|\bts\b|^t$|fecha|heure|时间", re.I
)
_PROCESSING = re.compile(r"(?i)avg|smp|min|max|tot|std|average|mean|-+|=+")
_NO_DATA = re.compile(r"(?i)no ?data|null")
_SAMPLE = 200
_LONGEST_PREAMBLE = 5000
_HEADER_ROWS = 5
_MOST_TABLES = 750
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,7}(?:[.,][0-9]+)?(?:e[-+][0-9]+)?")

Cells = Sequence[str | None]


@dataclass(frozen=True)
class Column:
    key: str
    """Its name in the table's frame."""
    heading: str
    holds: str
    """One of "both" for a date and time, "date", "clock", "number", "text" and "nothing"."""
    sample: Sequence[str]
    unit: Spelt | None = None
    """From a row of units."""
    unit_text: str = ""
    """Its cell in that row."""


@dataclass(frozen=True)
class TrendTable:
    sheet: Sheet
    preamble: Sequence[Cells]
    columns: Sequence[Column]
    body: pl.DataFrame


def tables(sheets: Sequence[Sheet]) -> Iterator[TrendTable]:
    """Yield the tables of a file. A later header that differs, as from a paste, starts one."""
    count = columns = 0
    for sheet in sheets:
        cells = sheet.cells
        earlier: Sequence[Column] = ()
        while not cells.is_empty():
            count, columns = count + 1, columns + cells.width - 1
            if count > _MOST_TABLES or columns > COLUMN_LIMIT:
                raise InputError(
                    f"{sheet.place}: line {cells['line'][0]}: beyond the limit of {_MOST_TABLES} "
                    f"tables in a file, with {COLUMN_LIMIT} columns in all. Export fewer points, "
                    "under one header."
                )
            if (table := _table(sheet, cells)) is None:
                break
            earlier = _completed(table.columns, earlier)
            table = replace(table, columns=earlier)
            cut = _next_header(table) or len(table.body)
            yield replace(table, body=table.body[:cut])
            cells = table.body[cut:]


def _holds(sample: Sequence[str]) -> str:
    if all(map(_NO_DATA.fullmatch, sample)):
        return "nothing"
    if all(map(_PLAIN_NUMBER.fullmatch, sample)):  # The usual case, and far quicker.
        return "number"
    # Dates come first: with its dots, 14.07.2026 also looks like a number.
    shapes = Counter(map(shape, sample[:: len(sample) // 40 + 1]))
    if shapes[None] > 0.6 * shapes.total():
        others = [cell for cell in sample if not stands_for_a_number(cell)]
        return "number" if sum(map(is_number, others)) > 0.3 * len(others) else "text"
    return "both" if shapes["both"] else max("date", "clock", key=lambda name: shapes[name])


def _sampled(cells: pl.DataFrame) -> list[Column]:
    columns = []
    for column in cells.drop("line"):
        step = (len(column) - column.null_count()) // _SAMPLE + 1
        if len(column) < 5 * _SAMPLE:  # A call to polars would take longer.
            sample = [cell for cell in column.to_list() if cell is not None][::step]
        else:
            sample = column.drop_nulls().gather_every(step).to_list()
        columns.append(Column(column.name, "", _holds(sample), sample))
    return columns


def _table(sheet: Sheet, cells: pl.DataFrame) -> TrendTable | None:
    top = cells.drop("line").head(_LONGEST_PREAMBLE)
    start = _first_data_row(top, _sampled(cells[_past_the_preamble(top, cells) :]))
    if start is None:
        return None
    columns, above = _sampled(cells[start:]), top[:start].rows()
    names, units = _header(above[-_HEADER_ROWS:], columns)
    # A Siemens report names its columns in a legend: "Point_1:", then the point.
    legend = {row[0][:-1]: row[1] for row in above if row[0] and row[0].endswith(":") and row[1]}
    columns = [
        replace(
            column,
            heading=" ".join(legend.get(name, name or "").split()),
            unit=spelt(unit or ""),
            unit_text=unit or "",
        )
        for column, name, unit in zip(columns, names, units, strict=True)
    ]
    return TrendTable(sheet, above, columns, cells[start:])


def _past_the_preamble(top: pl.DataFrame, cells: pl.DataFrame) -> int:
    """Return a row from which on most are data, even under a legend that is longer than they."""
    usual = len(cells) // 4
    for key in top.columns[:3] if usual < len(top) else ():
        if sum(shape(cell or "") in ("date", "both") for cell in cells[key].tail(7)) > 3:
            dated = (shape(cell or "") is not None for cell in top[key])
            pairs = enumerate(pairwise(dated))
            return max(usual, next((number for number, pair in pairs if all(pair)), 0))
    return usual


def _completed(columns: Sequence[Column], earlier: Sequence[Column]) -> Sequence[Column]:
    """Give a pasted header the names that it lacks, if its others are those of the `earlier`."""

    def bare(column: Column) -> str:
        name = without_unit(re.sub(METASYS_ENDING, "", column.heading)).casefold()
        return "" if is_number(name) or name.startswith("unnamed:") else name

    before = {column.key: column for column in earlier}
    shared = [(c, before[c.key]) for c in columns if c.key in before]
    if any(bare(new) not in ("", bare(old)) for new, old in shared if old.holds == "number"):
        return columns
    lacking = {new.key: old for new, old in shared if not bare(new) and new.holds == old.holds}
    return [replace(old, sample=c.sample) if (old := lacking.get(c.key)) else c for c in columns]


def _first_data_row(top: pl.DataFrame, columns: Sequence[Column]) -> int | None:
    numeric = [n for n, column in enumerate(columns) if column.holds == "number"]
    dated = next((n for n, column in enumerate(columns) if column.holds in ("both", "date")), None)
    # An empty column can pass for a time or a number by one stray cell.
    busiest = max((len(column.sample) for column in columns), default=0)
    dense = [n for n in numeric if len(columns[n].sample) > busiest / 2] or numeric
    first = None
    for number, row in enumerate(top.iter_rows() if numeric else ()):
        if dated is None:
            if sum(is_number(row[n] or "") for n in dense) > len(dense) / 2:
                return _start_of_form(top[:number].rows(), numeric)
        elif not shape(row[dated] or ""):
            first = None
        elif any(is_number(row[n] or "") for n in numeric):
            return number if first is None else first
        elif first is None:
            first = number
    return None


def _start_of_form(above: Sequence[Cells], numeric: Sequence[int]) -> int:
    """Return where the data starts, with any rows that hold only their printed hour or number."""
    start = len(above)
    while start and (
        shape(above[start - 1][0] or "") or is_number(above[start - 1][numeric[0]] or "")
    ):
        start -= 1
    under_names = start and 2 * sum(bool(above[start - 1][n]) for n in numeric) > len(numeric)
    return start if under_names else len(above)


def _header(above: Sequence[Cells], columns: Sequence[Column]) -> tuple[Cells, Cells]:
    """The row of names and the row of units, among the rows just above the data."""
    numeric = [n for n, column in enumerate(columns) if column.holds == "number"]
    blank: Cells = [None] * len(columns)

    def share(row: Cells, test: Callable[[str], object]) -> float:
        filled = [cell for n in numeric if (cell := row[n])]
        return sum(bool(test(cell)) for cell in filled) / max(len(filled), 1)

    def merit(row: Cells) -> tuple[int, bool]:
        timely = any(TIME_WORDS.search(cell) and not cell.endswith(":") for cell in row[:3] if cell)
        return len({row[n] for n in numeric if row[n] and not is_number(str(row[n]))}), timely

    rows = [row for row in above if share(row, _PROCESSING.fullmatch) <= 0.5]
    units = blank
    if len(rows) > 1 and share(rows[-1], spelt) >= 0.5 and 2 * merit(rows[-2])[0] > len(numeric):
        *rows, units = rows
    full = [row for row in rows if 2 * sum(bool(row[n]) for n in numeric) >= len(numeric)]
    names = max(reversed(full), key=lambda row: merit(row)[::-1], default=blank)
    return names, units


def _next_header(table: TrendTable) -> int | None:
    """The place in the body of a header that names the columns differently."""
    named = [c for c in table.columns if c.heading and c.holds == "number"]
    named = [column for column in named if not is_number(column.heading)]
    dated = [column.key for column in table.columns if column.holds in ("both", "date", "clock")]
    unnamed = [column.key for column in table.columns if not column.heading]
    if not named:
        return None
    headings = (re.sub(METASYS_ENDING, "", column.heading) for column in named[:50])
    starts = [re.escape((without_unit(heading) or heading)[:100]) for heading in headings]
    words = pl.col([c.key for c in named[:3]]).str.contains(f"(?i)^(?:{'|'.join(starts)})")
    places = table.body.select(pl.any_horizontal(words)).to_series().arg_true().head(1000)
    for at in places:
        row = table.body.row(at, named=True)
        filled = [row[column.key] for column in named if row[column.key]]
        if 2 * sum(map(is_number, filled)) >= len(filled) and (
            not dated or shape(row[dated[0]] or "")
        ):
            continue  # A reading, with a heading in one of its cells.
        renamed = any(row[c.key] and " ".join(row[c.key].split()) != c.heading for c in named)
        if at and (renamed or any(row[key] for key in unnamed if int(key) > int(named[-1].key))):
            return int(at)
    return None


def check_widths(table: TrendTable) -> None:
    """Refuse a row that has a number beyond the last heading: a stray separator has shifted it.

    A number in a row of its own has shifted nothing. Nor has one that stands apart in a workbook.
    """
    named = [column.key for column in table.columns if column.heading]
    body, separator = table.body, table.sheet.separator
    beyond = [c.key for c in table.columns if named and c.sample and int(c.key) > int(named[-1])]
    if not separator:
        beyond = [key for key in beyond[:1] if int(key) == int(named[-1]) + 1]
    if not beyond:
        return
    in_table = body.select(pl.any_horizontal(pl.col(named).is_not_null())).to_series()
    for key in beyond:
        if len(stray := body["line"].filter(in_table & body[key].str.contains(r"^[\d.,]+$"))):
            remedy = "Name the extra column, or clear it."
            if separator:
                remedy = (
                    f'If its numbers hold a "{separator}", export the file with another '
                    "separator, or with quotes. Otherwise name the extra column."
                )
            raise InputError(
                f"{table.sheet.place}: line {stray[0]}: more cells than the header has names. "
                + remedy
            )
