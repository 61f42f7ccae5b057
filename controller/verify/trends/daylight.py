"""Puts wall-clock times on one steady clock, across offsets and daylight saving."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from config.errors import InputError
from controller.hydraulics.losses import Array, Mask
from controller.verify.trends.values import Stretch

_HOUR = 3600.0
_QUARTER = 900.0
_MOST_AUTUMNS = 100
_AUTUMN_MONTHS = (3, 4, 9, 10, 11)  # In either hemisphere.


class Clock:
    """The one clock of some stretches, and the `zone` in which to show it.

    Times that state no zone, where none is given, stay on their own clock and are shown as UTC.
    """

    def __init__(
        self, stretches: Sequence[Stretch], zone_name: str | None, place: str, notes: list[str]
    ) -> None:
        offsets = np.concatenate([stretch.offset for stretch in stretches])
        stated = offsets[~np.isnan(offsets)]
        self._place, self._stated = place, bool(len(stated))
        self._repeated: list[float] = []
        self.zone: tzinfo = UTC
        if zone_name:
            self.zone = ZoneInfo(zone_name)
        elif self._stated:
            self.zone = timezone(timedelta(seconds=stated[0]))
        else:
            self._repeated = _autumns(stretches, place)
        for day in (datetime.fromtimestamp(start, UTC) for start in self._repeated):
            notes.append(f"The hour from {day:%H:%M on %Y-%m-%d} repeats, as daylight saving ends.")

    def times(self, stretches: Sequence[Stretch], notes: list[str]) -> list[Array]:
        """Return each stretch's times on this clock."""
        if isinstance(self.zone, ZoneInfo):
            return [_in_zone(stretch, self.zone, notes) for stretch in stretches]
        if any((np.isnan(stretch.offset) == self._stated).any() for stretch in stretches):
            raise InputError(
                f"{self._place}: some times state their zone and some do not, so they cannot be "
                "lined up. Give the zone of the others with --timezone, such as --timezone "
                "Europe/Berlin."
            )
        if self._stated:
            return [stretch.wall - stretch.offset for stretch in stretches]
        times = [stretch.wall.copy() for stretch in stretches]
        for start in self._repeated:
            for wall, time in zip((s.wall for s in stretches), times, strict=True):
                within = (wall >= start) & (wall < start + _HOUR)
                time += _HOUR * ((wall >= start + _HOUR) | _second_pass(wall, within))
        return times


def _autumns(stretches: Sequence[Stretch], place: str) -> list[float]:
    """Return the start of each hour that daylight saving repeats, in order."""
    repeated: set[float] = set()
    for hour in (hour for stretch in stretches for hour in _repeated_hours(stretch)):
        repeated.add(hour)
        if len(repeated) > _MOST_AUTUMNS:
            raise InputError(
                f"{place}: over {_MOST_AUTUMNS} hours come twice, which daylight saving cannot "
                "explain. Export each time once, or give the zone with --timezone."
            )
    return sorted(repeated)


def _repeated_hours(stretch: Stretch) -> Iterator[float]:
    """The hours on an autumn Sunday's night that come twice with new values, unlike a paste."""
    wall = stretch.wall
    again = np.flatnonzero(wall[1:] <= np.maximum.accumulate(wall)[:-1]) + 1
    hours = set(np.unique(wall[again] // _HOUR * _HOUR).tolist())
    order = np.argsort(wall if hours else wall[:0], kind="stable")
    in_order = wall[order]
    for start in hours:
        moment = datetime.fromtimestamp(start, UTC)
        if moment.weekday() == 6 and moment.hour < 4 and moment.month in _AUTUMN_MONTHS:
            first, last = np.searchsorted(in_order, [start, start + _HOUR])
            rows = np.sort(order[first:last])
            second = _second_pass(wall[rows], np.ones(len(rows), dtype=bool))
            passes = [
                set(zip(wall[r], np.nan_to_num(stretch.value[r]), strict=True))
                for r in (rows[~second], rows[second])
            ]
            if passes[1] - passes[0] and not {start - _HOUR, start + _HOUR} <= hours:
                yield start


def _second_pass(wall: Array, within: Mask) -> Mask:
    """Which of the rows `within` a repeated hour belong to its second pass."""
    times = wall[within]
    steps = np.diff(times, prepend=-np.inf)
    if (steps >= 0).all():  # Sorted, so the two passes alternate.
        turn = np.arange(len(times)) - np.searchsorted(times, times)
    else:
        turn = np.cumsum(steps < 0)
    second = np.zeros_like(within)
    second[within] = turn % 2 == 1
    return second


def _in_zone(stretch: Stretch, zone: ZoneInfo, notes: list[str]) -> Array:
    quarters, place = np.unique(stretch.wall // _QUARTER * _QUARTER, return_inverse=True)
    moments = [datetime.fromtimestamp(q, UTC).replace(tzinfo=zone) for q in quarters]

    def offsets(fold: int) -> Array:
        each = (moment.replace(fold=fold).utcoffset() or timedelta() for moment in moments)
        return np.array([offset.total_seconds() for offset in each])[place]

    first, second = offsets(0), offsets(1)
    unstated = np.isnan(stretch.offset)
    offset = np.where(_second_pass(stretch.wall, first > second), second, first)
    if ((first < second) & unstated).any():
        note = f"Some times do not exist in {zone.key}, so that clock is read as on standard time."
        notes += [note] * (note not in notes)
        offset = np.full_like(offset, first.min())
    return stretch.wall - np.where(unstated, offset, stretch.offset)
