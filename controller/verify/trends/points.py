"""The named points of a table, whether it has a column for each, or a row for each reading."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from config.errors import InputError
from config.headings import Spelt, spelt, stated_unit, unit_in, without_unit
from config.units import Kind
from controller.verify.trends.layout import METASYS_ENDING, Column
from controller.verify.trends.numbers import unit_text
from controller.verify.trends.quality import judges
from controller.verify.trends.source import TrendSource

_VALUE = re.compile(
    r"(?i)((present|point|meas|measured|data|tag|raw|num|numeric|float|real|sample|item|"
    r"analog|actual|current|scaled|double).?|_)?(value|val|(mess)?wert|valeur|valore?|waarde|reading|data|数?值)|(present|point|meas).?|"
)
_BOOKKEEPING = re.compile(
    r"(?i)#|\w*(version|index|sequence)|(\w+_|tag|point|row|data)?(id|no|seq|type|record|ms|msec)"
)
_NAME = re.compile(
    r"(?i)name|point|tag|object|item|signal|sensor|variable|channel|metric|messstelle"
)
_STATE = re.compile(r"(?i)on|off|run|running|stop|stopped|true|false|logged")
_EQUIPMENT = re.compile(r"(?i)(pump|unit|equipment|device).?(id|no|number)?")
_MOST_POINTS = 20_000


@dataclass(frozen=True)
class TrendPoint:
    """One point's cells in one table. They are read only if it is chosen."""

    name: str
    source: TrendSource
    column: Column
    rows: pl.Expr
    """Which of the table's rows are its own."""
    unit: Spelt | None
    """As stated in a row or a column of units, in the heading, or in the cells."""
    units: Column | None = None
    names: Column | None = None
    """In a table with a row for each reading, the column that names the point."""
    alone: bool = True
    """Whether its column is the table's only column of readings."""

    @cached_property
    def quality(self) -> Sequence[Column]:
        """The status columns that apply to it."""
        source = self.source
        return source.quality if self.alone else judges(self.column, source.quality, source.data)

    @property
    def unit_text(self) -> str:
        """What stands where its unit would, even if that is no unit that pumpd knows."""
        return self.column.unit_text or unit_text(next(iter(self.column.sample), ""))

    @property
    def key(self) -> str:
        """The name that joins points of different tables into one series."""
        return without_unit(self.name).casefold()

    def frame(self) -> pl.DataFrame:
        """Its rows: `line`, `wall`, `offset`, `cell`, `bad`, and `units` if they have a column."""
        labels = [column.key for column in (self.units, self.names) if column]
        body = self.source.body[["line", self.column.key, *labels]]
        flagged = [pl.lit(self.source.bad_rows(column)) for column in self.quality]
        return (
            body.hstack(self.source.times)
            .with_columns(bad=pl.any_horizontal(pl.lit(False), *flagged))
            .filter(self.rows, pl.col(self.column.key).ne_missing(self.column.heading))
            .select(
                "line",
                "wall",
                "offset",
                "bad",
                cell=self.column.key,
                units=pl.col(self.units.key) if self.units else pl.lit(None, pl.String),
            )
        )


Series = Sequence[TrendPoint]
"""The stretches of one point, from one table or several."""


def points_of(source: TrendSource) -> list[TrendPoint]:
    numeric = [column for column in source.data if column.holds == "number"]
    values = [c for c in numeric if c.heading and _VALUE.fullmatch(without_unit(c.heading))]
    if any(_NAME.search(column.heading) for column in source.data if column.holds == "text"):
        numeric = [c for c in numeric if not _BOOKKEEPING.fullmatch(c.heading)] or numeric
    lone = values[0] if len(values) == 1 else numeric[0] if len(numeric) == 1 else None
    texts = [column for column in source.data if column.holds == "text"]
    units = next(
        (c for c in texts if sum(map(bool, map(spelt, c.sample))) > len(c.sample) / 2), None
    )
    labels = [c for c in texts if c is not units and not all(map(_STATE.fullmatch, c.sample))]
    names = [c for c in labels if _NAME.search(c.heading)] or labels
    generic = lone is not None and _VALUE.fullmatch(without_unit(lone.heading))
    if lone and names and (generic or not (lone.unit or unit_in(lone.heading, set(Kind)))):
        fullest = max(names, key=lambda column: (len(column.sample), len(set(column.sample))))
        repeats = source.timed or len(set(fullest.sample)) < len(fullest.sample)
        if repeats and len(fullest.sample) > len(lone.sample) / 2:
            return list(_from_rows(source, lone, fullest, units))
    if lone and generic:
        unit = _unit(lone, lone.sample, units.sample if units else ())
        return [TrendPoint(_own_name(source), source, lone, pl.lit(True), unit, units)]
    return list(_from_columns(source))


def check_one_pump(point: TrendPoint, chosen: Sequence[Column]) -> None:
    """Refuse a table whose labels take turns in time: it holds several pumps, not one."""
    source = point.source
    used = {column.key for column in (*chosen, point.names, point.units) if column}
    suspects = [
        column
        for column in source.data
        if column.key not in used
        and (column.holds == "text" or _EQUIPMENT.fullmatch(column.heading))
        and len(set(column.sample)) <= min(50, len(column.sample) - 1)
        and not all(map(_STATE.fullmatch, column.sample))
    ]
    if not suspects:
        return
    rows = source.body.hstack(source.times).filter(point.rows).sort("wall", maintain_order=True)
    for column in suspects:
        cells = rows[column.key].drop_nulls()
        if (cells != cells.shift()).sum() > max(0.45 * len(rows), 4):
            raise InputError(
                f'{source.place}: the rows take turns by "{column.heading}", as those of several '
                f'pumps do. Pick one, as with --where "{column.heading}={cells[0]}".'
            )


def _from_columns(source: TrendSource) -> Iterator[TrendPoint]:
    names = [re.sub(METASYS_ENDING, "", column.heading) for column in source.data]
    counts, seen = Counter(without_unit(name) for name in names), Counter[str]()
    for column, name in zip(source.data, names, strict=True):
        if not name:
            name = f"column {int(column.key) + 1}"
        elif counts[without_unit(name)] > 1:
            seen[without_unit(name)] += 1
            name = f"{name} #{seen[without_unit(name)]}"
        unit = _unit(column, column.sample)
        yield TrendPoint(name, source, column, pl.lit(True), unit, alone=False)


def _from_rows(
    source: TrendSource, value: Column, name: Column, units: Column | None
) -> Iterator[TrendPoint]:
    cleaned = pl.col(name.key).str.replace(METASYS_ENDING, "")
    groups = source.body.group_by(cleaned.alias("name"), maintain_order=True).agg(
        cells=pl.col(value.key).drop_nulls().head(20),
        units=pl.col((units or value).key).drop_nulls().head(5),
    )
    for label, cells, stated in groups.drop_nulls("name").head(_MOST_POINTS).iter_rows():
        if label != name.heading:
            unit = _unit(value, cells, stated if units else ()) or stated_unit(label)
            yield TrendPoint(label, source, value, cleaned == label, unit, units, name)


def _unit(column: Column, cells: Sequence[str], stated: Sequence[str] = ()) -> Spelt | None:
    endings = [*stated[:20], *map(unit_text, cells[:20])]
    in_cells = next(filter(None, map(spelt, endings)), None)
    return column.unit or stated_unit(column.heading) or in_cells


def _own_name(source: TrendSource) -> str:
    """Name a table's one unnamed point, from a Niagara title or else from the file's name."""
    titles = (row[0] for row in source.table.preamble if row[0] and row[0].startswith("history:"))
    name = next(titles, source.table.sheet.stem).removeprefix("history:")
    return re.sub(r"\$([0-9a-fA-F]{2})", lambda escape: chr(int(escape[1], 16)), name)
