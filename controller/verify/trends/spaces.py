"""Tells a space that stands for a decimal mark, as in "9 250" kW, from one between thousands."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from config.headings import spelt, unit_in
from config.units import Kind
from controller.verify.choices import Choices
from controller.verify.trends.layout import Column, TrendTable
from controller.verify.trends.numbers import Mark, is_number, unit_text

_SPACED = re.compile(r"-?\d+ \d+(?: ?[A-Za-z%]\S*)?")
_AS_THOUSANDS = re.compile(r"-?[1-9]\d{0,2} \d{3}(?: ?[A-Za-z%]\S*)?")
_THE_SPACE = r"^(-?\d+) (\d)"
_SELDOM_IN_THOUSANDS = (Kind.POWER, Kind.FREQUENCY, Kind.RATIO)


def spaced_columns(table: TrendTable) -> list[Column]:
    """Return the columns whose numbers have one space, and no other mark."""

    def spaced(cells: Sequence[str]) -> bool:
        figures = [cell for cell in cells if cell != "0" and is_number(cell)]
        count = sum(bool(_SPACED.fullmatch(cell)) for cell in figures)
        return count > len(figures) / 2 and not re.search(r"[.,]|\d \d+ \d", ";".join(figures))

    return [
        column
        for column in table.columns
        if column.holds == "number" and " " in "".join(column.sample) and spaced(column.sample)
    ]


def marks_decimals(
    columns: Sequence[Column], mark: Mark | None, separator: str, choices: Choices
) -> bool | None:
    """Return whether the space in `columns` is a decimal mark, or `None` if nothing tells."""
    if choices.decimal or not columns:
        return choices.decimal == " "
    cells = [cell for column in columns for cell in column.sample]
    if any(_SPACED.fullmatch(cell) and not _AS_THOUSANDS.fullmatch(cell) for cell in cells):
        return True
    if mark == "," or not any(_too_large(column, choices) for column in columns):
        return False
    # Where thousands are set apart by spaces, commas mark decimals, and do not part the cells.
    return True if separator == "," and mark is None else None


def with_mark(table: TrendTable, columns: Sequence[Column], mark: Mark) -> TrendTable:
    """Return `table` with `mark` for the space in each number of `columns`."""
    keys = [column.key for column in columns]
    return replace(
        table,
        body=table.body.with_columns(pl.col(keys).str.replace(_THE_SPACE, f"${{1}}{mark}$2")),
        columns=[
            replace(c, sample=[re.sub(_THE_SPACE, rf"\1{mark}\2", cell) for cell in c.sample])
            if c.key in keys
            else c
            for c in table.columns
        ],
    )


def _too_large(column: Column, choices: Choices) -> bool:
    """Return whether every reading would be in the thousands, in a unit that seldom is."""
    stated = column.unit or unit_in(column.heading, set(Kind))
    stated = stated or spelt(unit_text(column.sample[0])) or spelt(choices.units.get("power", ""))
    if not stated or any(re.match(r"\d{3}(?! ?\d)", cell) for cell in column.sample):
        return False
    return stated.unit.kind in _SELDOM_IN_THOUSANDS and stated.unit != (Kind.POWER, 1.0, 0.0)
