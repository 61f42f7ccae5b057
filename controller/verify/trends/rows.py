"""Builds rows from the series that were read: by their times, or else in their order."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from config.errors import InputError
from config.units import Kind
from controller.hydraulics.losses import Array
from controller.verify.choices import KINDS, Choices
from controller.verify.trends import alignment
from controller.verify.trends.adding import Addend, added
from controller.verify.trends.daylight import Clock
from controller.verify.trends.energy import is_counter, power_from_energy
from controller.verify.trends.values import Values
from controller.verify.trends.weather import spans_of_a_year

_TOO_MANY_CONFLICTS = 0.2

Read = Mapping[str, Sequence[Values]]
"""By role, the series that are added up for it. Most roles have one."""


class RowsInOrder:
    """The rows of a table with no times. `fields` holds them as `Observations` does."""

    def __init__(self, read: Read, lead: str, place: str, notes: list[str]) -> None:
        self._place = place
        self._count = len(read[lead][0].joined("value"))
        self.fields: dict[str, Any] = {}
        for role, parts in read.items():
            columns = np.array([self.beside(values, role) for values in parts])
            blank = np.array([values.joined("blank") for values in parts])
            stopped = blank & ~blank.all(axis=0)
            self.fields[role] = np.where(stopped, 0.0, columns).sum(axis=0)
            notes += [f"An empty {role} beside a filled one is taken as 0."] * bool(stopped.any())
        spans = None if lead in KINDS else spans_of_a_year(self._count)
        self.fields["weight"] = np.ones(self._count) if spans is None else spans
        notes.append(
            "The table has no times, so its rows are taken in order and weigh the same."
            if spans is None
            else f"The table has no times, so its {self._count} rows are taken as one year."
        )

    def beside(self, values: Values, role: str) -> Array:
        """Return another series' value in each row. Raise `InputError` if it does not line up."""
        if role == "power" and values.unit.unit.kind is Kind.ENERGY:
            raise InputError(
                f"{self._place}: an energy needs times to become a power. Name them with --time."
            )
        if values.timed or len(values.joined("value")) != self._count:
            raise InputError(
                f"{self._place}: has no times to line it up by. Name them with --time."
            )
        return np.asarray(values.joined("value"))


class RowsInTime:
    """The rows of series that have times. `fields` holds them as `Observations` does."""

    def __init__(
        self, read: Read, lead: str, choices: Choices, place: str, notes: list[str]
    ) -> None:
        self._place, self._hold = place, choices.hold
        self._counted = False
        every = [(role, values) for role, parts in read.items() for values in parts]
        stretches = [stretch for _, values in every for stretch in values.stretches]
        self._clock = Clock(stretches, choices.timezone, place, notes)
        times = {values: self._clock.times(values.stretches, notes) for _, values in every}
        self._spread = any(
            alignment.lost_its_seconds(time, stretch.value)
            for values, each in times.items()
            for time, stretch in zip(each, values.stretches, strict=True)
        )
        if self._spread:
            notes.append(
                "The times have lost their seconds, so each minute's rows are spread over it."
            )
        joined = {values: self._joined(each) for values, each in times.items()}
        self._measured = {v: joined[v] for role, v in every if role in (*KINDS, lead)}
        tracks, dropped = {}, {"unreadable time": read[lead][0].unreadable_times}
        for role, parts in read.items():
            each, empty = zip(*(self._track(v, joined[v], role) for v in parts), strict=True)
            if role == lead:
                dropped |= {"no readings": min(empty), "repeated time": each[0].repeats}
            if role == "power":
                each = self._as_powers(each, parts, notes)
            tracks[role] = each[0]
            if len(parts) > 1:
                addends = {
                    v.name: Addend(track, self._covered(v, joined))
                    for v, track in zip(parts, each, strict=True)
                }
                tracks[role] = added(addends, self._hold, notes)
        self.fields = self._aligned(tracks, read, lead)
        self.fields["dropped"] = {reason: count for reason, count in dropped.items() if count}
        if not tracks[lead].periodic and len(self.fields["time"]) > 2:
            notes.append(
                "The log is irregular, so each value is held until the next and weighted by time."
            )

    def beside(self, values: Values, role: str) -> Array:
        """Return another series' value in each row. Raise `InputError` if it does not line up."""
        if not values.timed:
            raise InputError(
                f'{self._place}: "{values.name}" has no times to line it up by. '
                "Name them with --time."
            )
        track, _ = self._track(values, self._joined(self._clock.times(values.stretches, [])), role)
        if role == "power":
            (track,) = self._as_powers([track], [values], [])
        return alignment.sampled(track, self.fields["time"], self.fields["weight"], self._hold)

    @cached_property
    def _filled(self) -> Array:
        """The times at which anything was measured. A logger's events, say, are no readings."""
        return np.concatenate([time[~v.joined("blank")] for v, time in self._measured.items()])

    def _aligned(
        self, tracks: Mapping[str, alignment.Track], read: Read, lead: str
    ) -> dict[str, Any]:
        time, weight, columns = alignment.align(tracks, lead, self._hold)
        for role, column in columns.items():
            if np.isnan(column).all() and role != "speed":
                raise InputError(
                    f'{self._place}: "{read[role][0].name}" has no good reading at the times of '
                    f"the {lead}. Check the files' dates and zones, or do without with --{role} "
                    "none."
                )
        zone, periodic = self._clock.zone, tracks[lead].periodic
        return {"time": time, "weight": weight, "zone": zone, "periodic": periodic, **columns}

    def _joined(self, times: Sequence[Array]) -> Array:
        return np.concatenate([alignment.with_seconds(t) if self._spread else t for t in times])

    @staticmethod
    def _covered(values: Values, times: Mapping[Values, Array]) -> tuple[float, float]:
        """Return the first and last times of the tables that hold `values`."""
        beside = [time for other, time in times.items() if other.tables <= values.tables]
        return min(time.min() for time in beside), max(time.max() for time in beside)

    def _track(self, values: Values, time: Array, role: str) -> tuple[alignment.Track, int]:
        """Return the checked track of `values`, and how many of its rows hold no readings."""
        value, blank = values.joined("value"), values.joined("blank")
        keep = ~blank
        if blank.any():
            keep[blank] = np.isin(time[blank], self._filled)
            time, value, blank = time[keep], value[keep], blank[keep]
        track = alignment.track(time, value, blank)
        _check(track, values, role, self._place)
        return track, int((~keep).sum())

    def _as_powers(
        self, tracks: Sequence[alignment.Track], parts: Sequence[Values], notes: list[str]
    ) -> tuple[alignment.Track, ...]:
        pairs = [(t, v.unit.unit.kind is Kind.ENERGY) for t, v in zip(tracks, parts, strict=True)]
        self._counted |= any(is_energy and is_counter(track) for track, is_energy in pairs)
        return tuple(
            power_from_energy(track, notes, self._counted) if is_energy else track
            for track, is_energy in pairs
        )


def _check(track: alignment.Track, values: Values, role: str, place: str) -> None:
    if track.conflicts > _TOO_MANY_CONFLICTS * len(track.time):
        raise InputError(
            f'{place}: "{values.name}" has different values for the same time, {track.conflicts} '
            "times. If these are several pumps, compare one file at a time, or pick rows with "
            "--where COLUMN=VALUE. If the times of day are in another column, name it with --time. "
            "To take the rows in order, give --time none."
        )
    if values.unreadable_times and not len(track.time):
        raise InputError(
            f'{place}: no reading of "{values.name}" has a time that can be true. Check the unit '
            "of the times, or name another column with --time."
        )
    if np.isnan(track.value).all() and not (role == "speed" and len(track.time)):
        raise InputError(
            f'{place}: "{values.name}" holds no good number. Name another with --{role}.'
        )
