"""One side of a comparison, gathered into the hours of the local clock."""

from dataclasses import replace
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from config.schedule import DAY
from config.units import JOULES_A_KWH
from controller.hydraulics.losses import Array, Mask
from controller.verify.models.screening import top
from controller.verify.observations import Observations

HOUR, HOURS_A_WEEK = 3600.0, 168
_STANDBY, _STANDBY_AT_REST, _AT_REST = 0.035, 0.1, 0.02
Index = NDArray[np.intp]
MONDAY = 4 * DAY  # The first one after 1970 began.


class Hours:
    """Rows with a good power reading, stopped or not, and their means for each hour.

    A side that is shorter than a day is cut into 24 shorter steps. Of a table without times, each
    row is a step.
    """

    def __init__(self, rows: Observations, highest: float = 0.0) -> None:
        """`highest` is the pump's power at full load, which tells standby from running."""
        self.timed = rows.time is not None
        self.row_time: Array
        if rows.time is None:
            self.rows, self.row_time = rows, np.arange(len(rows), dtype=float) * HOUR
            self.span, self._step = np.inf, HOUR
        else:
            self.span = float((rows.time + rows.weight).max() - rows.time.min())
            self._step = HOUR if self.span > 0.9 * DAY else self.span / 24
            self.rows, self.row_time = _cut_at_hours(rows, rows.time)
        offsets = _offsets(self.row_time, rows.zone) if self.timed else 0.0
        # By the hour in UTC as well, so that the hour which autumn repeats stays two hours.
        steps = (self.row_time + offsets % HOUR + 1e-3) // self._step
        _, first, self.place = np.unique(steps, return_index=True, return_inverse=True)
        self.time: Array = self.row_time[first]
        """When each hour's first row begins."""
        self.local: Array = (self.row_time + offsets + 1e-3)[first]
        """The same on the local clock, as if that were UTC."""
        self.seconds: Array = self.sum(np.ones(len(self.rows)))
        self.power = self.mean(self.rows.power)
        self.row_running: Mask = self.rows.power > highest * _standby_share(self.rows)
        self.running = self.mean(self.row_running.astype(float))
        """The share of each hour in which the pump runs."""

    def __len__(self) -> int:
        return len(self.time)

    def sum(self, values: Array) -> Array:
        """Return each hour's sum of `values` times seconds. A NaN adds nothing."""
        return sums(self.place, self.rows.weight * np.nan_to_num(values))

    def mean(self, values: Array) -> Array:
        """Return each hour's mean of the `values` that are known, or NaN if none is."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self.sum(values) / self.sum((~np.isnan(values)).astype(float)))

    def overall(self, values: Array) -> float:
        """Return the mean of hourly `values` over the whole side."""
        return float(np.average(values, weights=self.seconds))

    def kwh(self, power: Array) -> float:
        """Return the energy of an hourly `power`, or NaN if the rows have no times."""
        return float(self.seconds @ power) / JOULES_A_KWH if self.timed else np.nan

    @cached_property
    def slot(self) -> Index:
        return hour_of_week(self.local)

    @cached_property
    def day(self) -> Index:
        """Each hour's place among the side's calendar days."""
        return np.unique(self.local // DAY, return_inverse=True)[1]

    @property
    def days(self) -> float:
        """How many days' worth of readings it holds."""
        return float(self.seconds.sum()) / DAY if self.timed else 0.0

    def by(self, group: Index, values: Array, count: int = 0) -> Array:
        """Return the mean of hourly `values` in each group, or NaN for an empty one."""
        known = self.seconds * ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            total = np.bincount(group, known * np.nan_to_num(values), count)
            return np.asarray(total / np.bincount(group, known, count))


def sums(group: Index, values: Array) -> Array:
    """Return the sum of `values` in each group."""
    return np.asarray(np.bincount(group, values), float)


def hour_of_week(local: Array) -> Index:
    """Number the hours from 0, which begins at Monday's midnight, to 167."""
    return ((local - MONDAY) // HOUR % HOURS_A_WEEK).astype(np.intp)


def month_of(local: Array) -> Index:
    """Number the months from January 1970."""
    return local.astype("datetime64[s]").astype("datetime64[M]").astype(np.intp)


def _standby_share(rows: Observations) -> Array | float:
    """Return the share of full power up to which each row counts as stopped.

    A drive on standby can draw as much as a slow pump, so the flow or the speed has a say.
    """
    motion = rows.flow if rows.flow is not None else rows.speed
    if motion is None or not (highest := top(motion)):
        return _STANDBY
    share = np.nan_to_num(motion / highest, nan=1.0)
    return np.where(share < _AT_REST, _STANDBY_AT_REST, np.minimum(0.3 * share**3, _STANDBY))


def _offsets(time: Array, zone: tzinfo) -> Array:
    hours, place = np.unique(time // HOUR, return_inverse=True)
    offsets = (datetime.fromtimestamp(hour * HOUR, zone).utcoffset() for hour in hours)
    return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[place]


def _cut_at_hours(rows: Observations, time: Array) -> tuple[Observations, Array]:
    """Split the rows that last well into another hour, as a change-of-value log's do."""
    end = time + rows.weight
    counts = np.where(rows.weight > HOUR / 4, np.ceil(end / HOUR - 0.02) - time // HOUR, 1)
    if (counts <= 1).all() or ((rows.weight <= HOUR).all() and rows.periodic):
        return rows, time
    counts = np.maximum(counts, 1).astype(np.intp)
    source = np.repeat(np.arange(len(rows)), counts)
    rank = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
    hour = (time[source] // HOUR + rank) * HOUR
    start = np.maximum(hour, time[source])
    stop = np.where(rank == counts[source] - 1, end[source], hour + HOUR)
    return replace(rows[source], time=start, weight=stop - start), start
