"""What the points of one table share: its times, its decimal mark and its quality columns."""

import re
from functools import cached_property

import polars as pl

from config.errors import InputError
from config.headings import unit_in
from config.units import Kind, Unit
from controller.verify.choices import NONE, Choices, match_name
from controller.verify.trends import spaces, times
from controller.verify.trends.layout import TIME_WORDS, Column, TrendTable
from controller.verify.trends.numbers import Mark, read_numbers, usual_mark
from controller.verify.trends.quality import is_bad, is_quality

_SUMMARY = r"(?i)^(total|sum|summe|average|mean|min|max|minimum|maximum)\W*$"


class TrendSource:
    """One table, and what all of its points share."""

    def __init__(self, table: TrendTable, choices: Choices) -> None:
        self._choices = choices
        self.place, self.separator = table.sheet.place, table.sheet.separator
        self.notes: list[str] = []
        self._bad_rows: dict[str, pl.Series] = {}
        stated = None if choices.decimal == " " else choices.decimal
        self.mark: Mark | None = stated or usual_mark(
            column.sample for column in table.columns if column.holds == "number"
        )
        spaced = spaces.spaced_columns(table)
        decimal = spaces.marks_decimals(spaced, self.mark, self.separator, choices)
        self.in_doubt = spaced if decimal is None else []
        """The columns in which a space can be for decimals or for thousands."""
        if decimal and spaced:
            example = next(cell for cell in spaced[0].sample if " " in cell)
            self.notes.append(
                f'The space in "{example}" is read as a decimal mark. '
                "If it is for thousands, give --decimal point."
            )
            self.mark = self.mark or "."
            table = spaces.with_mark(table, spaced, self.mark)
        self.table = table
        self._time_columns = self._find_time()
        self.body = self._filtered(table.body)
        others = [c for c in table.columns if c not in self._time_columns and c.holds != "nothing"]
        strategy = choices.columns.get("strategy", "").lower()
        self.quality = [
            c for c in others if is_quality(c) and not (strategy and strategy in c.heading.lower())
        ]
        statuses = {column.key for column in self.quality}
        self.data = [c for c in others if c.key not in statuses and c.holds in ("number", "text")]

    @property
    def timed(self) -> bool:
        return bool(self._time_columns)

    @cached_property
    def times(self) -> pl.DataFrame:
        """Each row's `wall` time and `offset`. With no time column, both are null."""
        if not self.timed:
            nothing = pl.repeat(None, len(self.body), dtype=pl.Float64)
            return pl.select(wall=nothing, offset=nothing)
        first, *clock = self._time_columns
        cells, place = self.body[first.key], f'{self.place}: "{first.heading}"'
        if first.holds == "number":
            numbers = read_numbers(cells, self.mark, self.separator, place)["number"]
            if unit := self._duration_unit(first):
                return times.from_elapsed(numbers * unit.factor)
            found = times.from_numbers(numbers, self._scale(first) or "")
        else:
            if clock:  # A workbook's date may end in a midnight of its own.
                day = cells.fill_null(strategy="forward").str.replace(r"[ T]0?0:00(:00)?$", "")
                cells = day + " " + self.body[clock[0].key].str.replace(r"^18\d\d-\S+ ", "")
            found = times.from_text(cells, self._choices.date_order, place)
            mended = times.unswapped(found["wall"], cells, in_workbook=not self.separator)
            if mended is not None:
                found = found.with_columns(wall=mended)
                self.notes.append(
                    f'Excel seems to have swapped day and month in "{first.heading}" where the day '
                    "is 12 or less, so they are swapped back."
                )
        stated = times.offset_in(" ".join(column.heading for column in self._time_columns))
        return found.with_columns(pl.col("offset").fill_null(pl.lit(stated, pl.Float64)))

    def bad_rows(self, status: Column) -> pl.Series:
        """Return whether the `status` column marks each row bad."""
        if status.key not in self._bad_rows:
            self._bad_rows[status.key] = is_bad(status, self.body[status.key])
        return self._bad_rows[status.key]

    def _filtered(self, body: pl.DataFrame) -> pl.DataFrame:
        for name, wanted in self._choices.where:
            headings = [column.heading for column in self.table.columns]
            key = self.table.columns[match_name("--where", name, headings, self.place)].key
            values = body[key].drop_nulls().unique(maintain_order=True).to_list()
            body = body.filter(
                body[key] == values[match_name("--where", wanted, values, self.place)]
            )
        if not self.timed:  # Its rows line up by their order, so all points must lose the same.
            named = [c for c in self.table.columns if c.holds == "number" and c.heading][:50]
            repeats = (pl.col(column.key).eq_missing(column.heading) for column in named)
            body = body.filter(~pl.any_horizontal(pl.lit(False), *repeats))
        return body.filter(~pl.col("0").str.contains(_SUMMARY).fill_null(False))

    def _find_time(self) -> list[Column]:
        """Find the time: one column, a date's and a clock's, or none."""
        columns = self.table.columns
        named = None
        if self._choices.time is not None:
            headings = [column.heading for column in columns]
            if self._choices.time == NONE and NONE not in headings:
                return []
            named = columns[match_name("--time", self._choices.time, headings, self.place)]
        clock = next((c for c in (named, *columns) if c and c.holds == "clock"), None)
        for column in [named] if named and named is not clock else columns:
            if column.holds == "both" and not (clock and "date" in column.heading.lower()[-4:]):
                return [column]
            if column.holds in ("date", "both"):
                return [column, clock] if clock else [column]
        for column in [named] if named else columns:
            plausible = named or TIME_WORDS.search(column.heading) or column is columns[0]
            if plausible and (self._scale(column) or self._duration_unit(column)):
                return [column]
        timely = [c for c in columns if c.holds == "text" and TIME_WORDS.search(c.heading)]
        if unread := named or next(iter(timely), None):
            raise InputError(
                f'{self.place}: "{unread.heading}": "{next(iter(unread.sample), "")}" is no date '
                'and time. Export times as "2026-07-14 13:05", or name another column with --time. '
                "To take the rows in order, give --time none."
            )
        return []

    @staticmethod
    def _scale(column: Column) -> str | None:
        figures = sorted(
            cell for cell in column.sample if re.fullmatch(r"\d+([.,]\d+)?(e[-+]?\d+)?", cell)
        )
        if column.holds != "number" or not figures:
            return None
        scale = times.number_scale(float(figures[len(figures) // 2].replace(",", ".")))
        # An unnamed 45000 may as well be watts.
        return (
            scale
            if scale != "excel" or not column.heading or TIME_WORDS.search(column.heading)
            else None
        )

    @staticmethod
    def _duration_unit(column: Column) -> Unit | None:
        """The unit of a time that counts from the start of a test."""
        stated = column.unit or unit_in(column.heading, [Kind.DURATION])
        elapsed = column.holds == "number" and re.match(r"(?i)(elapsed|time|t\b)", column.heading)
        counts = stated and stated.unit.kind is Kind.DURATION and not TrendSource._scale(column)
        return stated.unit if stated and counts and elapsed else None
