"""The rules by which a minute's cycles become one: for `keep`, and for forwarding."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import sqlalchemy as sa

from config.units import Kind
from controller.model.channels import ELAPSED, UNITS
from controller.store import schema
from controller.store.schema import SLOTS

CYCLES_AT_ONCE = 1500
"""More than a minute holds at the shortest cycle."""
ID, TIME, QUALITY = 0, 2, 4
FIRST_VALUE = len(schema.samples.columns) - SLOTS
_LEAST_GOOD = 0.5
_LONGEST_SUMMARY = 120.0
_FICKLE = (".limit", ".sensor")
# Totals, codes and words have no mean. Their last value stands.
_NOT_AVERAGED = {UNITS[kind] for kind in (None, Kind.NUMBER, Kind.ENERGY, Kind.VOLUME)}

Cycle = Sequence[Sequence[Any]]
"""One cycle's rows of `samples`, by part."""


class Place(NamedTuple):
    """Where one of a run's channels is."""

    part: int
    slot: int
    name: str
    unit: str

    def values(self, cycles: Iterable[Cycle]) -> list[float | None]:
        part, column = self.part, FIRST_VALUE + self.slot
        return [cycle[part][column] for cycle in cycles]

    def flag(self, cycle: Cycle) -> str:
        """Return the letter for why it has no value in this cycle, or "." if it has no source."""
        return str((cycle[self.part][QUALITY] or "")[self.slot : self.slot + 1] or ".")


class Summary(NamedTuple):
    value: float | None
    flag: str
    good: Sequence[float]
    """The values that it was made from."""


def longest_row(cycle: float, summarised: bool) -> float:
    """Return the most seconds that a row normally stands for. A longer row follows a stall."""
    return max(3 * cycle, _LONGEST_SUMMARY * summarised)


def places_of(connection: sa.Connection, run_id: int) -> list[Place]:
    query = schema.channels.select().filter_by(run_id=run_id).order_by("part", "slot")
    return [Place(row.part, row.slot, row.name, row.unit) for row in connection.execute(query)]


def in_cycles(rows: Sequence[Sequence[Any]], places: Sequence[Place]) -> list[Cycle]:
    parts = max(place.part for place in places) + 1
    return [rows[at : at + parts] for at in range(0, len(rows), parts)]


def in_minutes(cycles: Iterable[Cycle], places: Sequence[Place]) -> list[list[Cycle]]:
    """Group cycles by the minute. One in which a pump starts, or a mode changes, is split there."""
    words = (p for p in places if p.unit == UNITS[None] and not p.name.endswith(_FICKLE))
    states = [(place.part, FIRST_VALUE + place.slot) for place in words]

    def key(cycle: Cycle) -> tuple[Any, ...]:
        return cycle[0][TIME] // 60_000, *[cycle[part][at] for part, at in states]

    return [list(group) for _, group in groupby(cycles, key)]


def summary_of(group: Sequence[Cycle], place: Place) -> Summary:
    """Return one channel's value for the group. It is bad if it was so for most of that."""
    values = place.values(group)
    good = [value for value in values if value is not None]
    if len(good) < _LEAST_GOOD * len(group):
        return Summary(None, place.flag(group[values.index(None)]), good)
    if place.name == ELAPSED.name:
        return Summary(sum(good), ".", good)
    return Summary(good[-1] if place.unit in _NOT_AVERAGED else sum(good) / len(good), ".", good)
