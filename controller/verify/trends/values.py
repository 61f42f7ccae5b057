"""Reads a chosen series into SI values, with NaN for each reading that is bad."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from config.errors import InputError
from config.headings import Spelt, mass_flow_in, spelt, temperature_in
from config.units import UNITLESS, Kind
from controller.hydraulics.losses import Array, Mask
from controller.verify.choices import KINDS, Choices
from controller.verify.trends.names import linear_unit, unit_of
from controller.verify.trends.numbers import read_numbers
from controller.verify.trends.points import Series, TrendPoint
from controller.verify.trends.quality import has_bad_words
from controller.verify.trends.source import TrendSource

_EXAMPLES = {"power": "kW", "speed": "Hz", "flow": "gpm", "head": "ft", "temperature": "°F"}
_UNIT_KINDS = {**KINDS, "temperature": (Kind.TEMPERATURE,)}
_MOST_SPELLINGS = 100
_OUTDOORS = {Kind.TEMPERATURE: (183.0, 343.0), Kind.NUMBER: (-90.0, 343.0)}
"""The temperatures that weather can have: in kelvin, and in an unknown unit."""
# What loggers write for no value.
_SENTINELS = [-999, -999.9, -999.99, -9999, -99999, -888.88, -888.888, -7999, -32768, -32767]
# The digits of a register with every bit set, whatever it is scaled by.
_ALL_ONES = np.array([6.5535, 3.2767, 4.294967295, 2.147483647, 3.4028235])


@dataclass
class Stretch:
    """One table's readings of one series, oldest first. Times are NaN where there are none."""

    wall: Array
    offset: Array
    value: Array
    blank: Mask


@dataclass(eq=False)
class Values:
    """One series as it was read, with a stretch for each table."""

    name: str
    unit: Spelt
    stretches: list[Stretch]
    unreadable_times: int
    labels: list[str]
    """For a series of words, the word for each value."""
    tables: frozenset[TrendSource]

    @property
    def timed(self) -> bool:
        return all(table.timed for table in self.tables)

    def joined(self, part: str) -> Any:
        """Return one field of all the stretches, end to end."""
        return np.concatenate([getattr(stretch, part) for stretch in self.stretches])


def read_series(series: Series, role: str, choices: Choices, notes: list[str]) -> Values:
    if len(series) - len({point.source for point in series}) > _MOST_SPELLINGS:
        raise InputError(
            f'{series[0].source.place}: "{series[0].name}" is spelt in over {_MOST_SPELLINGS} '
            "ways. Give each point one name."
        )
    labels: dict[str, int] = {}
    first = _unit(series[0], role, choices, notes)
    result = Values(series[0].name, first, [], 0, [], frozenset(p.source for p in series))
    for point in series:
        frame = point.frame()
        if role == "strategy":
            codes = [labels.setdefault(word, len(labels)) for word in frame["cell"].fill_null("")]
            value = np.where(frame["cell"].is_null(), np.nan, codes)
        else:
            unit = _unit(point, role, choices, []) if unit_of(point, role) else first
            value = _si(point, frame, unit, first)
            if unit.unit != first.unit and result.stretches:
                value = _relabelled(value, result, unit, point, notes)
        if role == "temperature":
            low, high = _OUTDOORS[first.unit.kind]
            value[(value < low) | (value > high)] = np.nan
        if flagged := int((frame["bad"] & frame["cell"].is_not_null()).sum()):
            judges = ", ".join(f'"{column.heading}"' for column in point.quality if column.heading)
            notes.append(
                f'{judges or "A status column"} marks {flagged} reading(s) of "{point.name}" bad.'
            )
        timed = frame["wall"].is_not_null().to_numpy() | (not point.source.timed)
        result.unreadable_times += int((~timed & ~np.isnan(value)).sum())
        columns = frame["wall"], frame["offset"], value, frame["cell"].is_null()
        way = -1 if (frame["wall"].drop_nulls().diff().sign().sum() or 0) < 0 else 1
        rows = slice(None) if timed.all() else timed
        result.stretches.append(Stretch(*(np.asarray(c)[rows][::way] for c in columns)))
    result.labels = list(labels)
    return result


def _unit(point: TrendPoint, role: str, choices: Choices, notes: list[str]) -> Spelt:
    own, flag = unit_of(point, role), f"--{role}-unit"
    typed = choices.units.get(role, "")
    given = spelt(typed) or mass_flow_in(f"({typed})") or temperature_in(f"({typed})")
    if role not in _UNIT_KINDS:
        return own or given or Spelt(typed, UNITLESS)
    kinds, place = _UNIT_KINDS[role], f'{point.source.place}: "{point.name}"'
    if role in choices.units and not (given and given.unit.kind in kinds):
        raise InputError(
            f'{flag}: "{choices.units[role]}" is no unit of {role}. Try {_EXAMPLES[role]}.'
        )
    if role == "speed" and (linear := linear_unit(point)):
        raise InputError(
            f"{place} is in {linear}, which is no pump speed. "
            "Name another column with --speed, or do without with --speed none."
        )
    if own and own.unit.kind not in kinds and not given:
        raise InputError(
            f"{place} is in {own.text}, which is no unit of {role}. "
            f"Name another column with --{role}, or give its true unit with {flag}."
        )
    if own and own.unit.kind in kinds:
        if given and not math.isclose(given.unit.factor, own.unit.factor):
            notes.append(f'"{point.name}" states its own unit, {own.text}. So {flag} is not used.')
        return own
    if given is None and role == "temperature":
        return Spelt("", UNITLESS)
    if given is None and role == "speed" and not point.frame()["cell"].str.contains("[1-9]").any():
        given = spelt("%")  # Nought is the same in any unit.
    if given is None:
        raise InputError(
            f"{place} has no unit that pumpd knows. "
            f"Give it with {flag}, such as {flag} {_EXAMPLES[role]}."
        )
    return given


def _si(point: TrendPoint, frame: pl.DataFrame, unit: Spelt, first: Spelt) -> Array:
    """Read a point's cells as SI values, with NaN for each bad one.

    A unit in a cell outranks the column's. Other words after a number make it bad.
    """
    source = point.source
    place = f'{source.place}: "{point.name}"'
    if unit.unit.kind is not first.unit.kind:
        raise InputError(
            f"{place} is in {unit.text} here and {first.text} before. Compare them separately."
        )
    if point.column in source.in_doubt:
        example = next(cell for cell in point.column.sample if " " in cell)
        raise InputError(
            f'{place}: in "{example}" the space can be for decimals or for thousands. '
            "For decimals, give --decimal space. For thousands, give --decimal point."
        )
    parts = read_numbers(frame["cell"], source.mark, source.separator, place)
    written = parts["unit"].fill_null(frame["units"])
    number = parts["number"].to_numpy()
    value = number * unit.unit.factor + unit.unit.offset
    for text, rows in _rows_by_text(written):
        own = spelt(text) or mass_flow_in(text) or temperature_in(f"({text})")
        if own and own.unit.kind is unit.unit.kind:
            value[rows] = number[rows] * own.unit.factor + own.unit.offset
        elif (
            len(rows) < len(frame) / 2
        ):  # On most cells, it is a spelling that the flag stands for.
            value[rows] = np.nan
    value[(frame["bad"] | has_bad_words(parts["flags"])).to_numpy()] = np.nan
    value[np.isin(number, _SENTINELS)] = np.nan
    if (number > 0).any() and unit.unit.kind is not Kind.ENERGY:
        with np.errstate(all="ignore"):
            high = np.flatnonzero(number > 3 * np.median(number[number > 0]))
            digits = number[high] / 10 ** np.floor(np.log10(number[high]))
        value[high[np.isclose(digits[:, None], _ALL_ONES, rtol=2e-6).any(axis=1)]] = np.nan
    return np.asarray(value, dtype=float)


def _rows_by_text(texts: pl.Series) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """Yield each distinct text, with the rows that hold it."""
    if texts.null_count() < len(texts):
        numbered = texts.to_frame("text").with_row_index("row").drop_nulls()
        for text, rows in numbered.group_by("text").agg("row").iter_rows():
            yield text, np.array(rows)


def _relabelled(
    value: Array, before: Values, unit: Spelt, point: TrendPoint, notes: list[str]
) -> Array:
    """Undo a later header's new unit if the numbers did not change with it: it is a misprint."""
    ratio = before.unit.unit.factor / unit.unit.factor
    old = before.stretches[0].value
    if 1 / 10 < ratio < 10 or not ((value > 0).any() and (old > 0).any()):
        return value
    jump = np.median(value[value > 0]) / np.median(old[old > 0])
    if abs(math.log(jump * ratio)) >= abs(math.log(jump)):
        return value
    notes.append(
        f'A later header gives "{point.name}" in {unit.text}, but its numbers do not change in '
        f"size. They are read as {before.unit.text} throughout."
    )
    return value * ratio
