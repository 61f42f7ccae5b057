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


def steady_times(
    stretches: Sequence[Stretch], zone_name: str | None, place: str, notes: list[str]
) -> tuple[list[Array], tzinfo]:
    """Each stretch's times, and the zone in which to show them.

    Times that state no zone, where none is given, stay on their own clock and are shown as UTC.
    """
    offsets = np.concatenate([stretch.offset for stretch in stretches])
    stated = offsets[~np.isnan(offsets)]
    if zone_name:
        zone = ZoneInfo(zone_name)
        return [_in_zone(stretch, zone, notes) for stretch in stretches], zone
    if len(stated) == len(offsets) > 0:
        return [s.wall - s.offset for s in stretches], timezone(timedelta(seconds=stated[0]))
    if len(stated):
        raise InputError(
            f"{place}: some times state their zone and some do not, so they cannot be lined up. "
            "Give the zone of the others with --timezone, such as --timezone Europe/Berlin."
        )
    repeated: set[float] = set()
    for hour in (hour for stretch in stretches for hour in _repeated_hours(stretch)):
        repeated.add(hour)
        if len(repeated) > _MOST_AUTUMNS:
            raise InputError(
                f"{place}: over {_MOST_AUTUMNS} hours come twice, which daylight saving cannot "
                "explain. Export each time once, or give the zone with --timezone."
            )
    times = [stretch.wall.copy() for stretch in stretches]
    for start in sorted(repeated):
        day = datetime.fromtimestamp(start, UTC)
        notes.append(f"The hour from {day:%H:%M on %Y-%m-%d} repeats, as daylight saving ends.")
        for stretch, time in zip(stretches, times, strict=True):
            within = (stretch.wall >= start) & (stretch.wall < start + _HOUR)
            time += _HOUR * ((stretch.wall >= start + _HOUR) | _second_pass(stretch.wall, within))
    return times, UTC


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
