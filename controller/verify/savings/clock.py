"""The times of the week: which hours count as alike, and whether a pump runs by the clock."""

from typing import NamedTuple

import numpy as np

from controller.hydraulics.losses import Array
from controller.verify.savings.hours import HOURS_A_WEEK, Hours, Index

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_ALWAYS = 0.95
_FEWEST_DAYS = 2.5
_REGULAR = 0.15
"""A pump runs by the clock if that leaves at most this share of the variance of its running."""


class Clock(NamedTuple):
    """A grouping of the week's hours: each hour of the day, on each kind of day."""

    kinds: tuple[str, ...]
    kind_of_day: tuple[int, ...]
    least_days: float
    """How many days of data it takes to see each group twice."""

    @property
    def size(self) -> int:
        return 24 * len(self.kinds)

    def group(self, slot: Index) -> Index:
        return np.asarray(np.array(self.kind_of_day)[slot // 24] * 24 + slot % 24)


DAILY = Clock(("Every day",), (0,) * 7, 1.9)
WORKING_WEEK = Clock(("Mon-Fri", "Sat-Sun"), (0, 0, 0, 0, 0, 1, 1), 6.5)
WEEKLY = Clock(_DAYS, tuple(range(7)), 13.5)


def clocks_for(hours: Hours) -> list[Clock]:
    """Return the groupings that a side has the days for, simplest first."""
    return [clock for clock in (DAILY, WORKING_WEEK, WEEKLY) if hours.days >= clock.least_days]


def pattern(hours: Hours, values: Array, clock: Clock) -> Array:
    """Return the mean of hourly `values` for each hour of the week. NaN where none was seen."""
    week = np.arange(HOURS_A_WEEK)
    means = hours.by(clock.group(hours.slot), values, clock.size)[clock.group(week)]
    return np.where(np.isnan(means), hours.by(hours.slot % 24, values, 24)[week % 24], means)


def usual_week(hours: Hours, values: Array) -> Array:
    """Return `pattern` with the weekend apart, if there are the days for it. Unseen hours are 0."""
    clock = WORKING_WEEK if WORKING_WEEK in clocks_for(hours) else DAILY
    return np.nan_to_num(pattern(hours, values, clock))


def timetable(hours: Hours) -> Array | None:
    """Return the share of each hour of the week in which the pump runs, if it keeps to one.

    A pump that always runs keeps to one too. A pump that starts on demand does not.
    """
    share = hours.overall(hours.running)
    if share >= _ALWAYS:
        regular = np.ones(HOURS_A_WEEK)
    elif hours.days < _FEWEST_DAYS or share == 0:
        return None
    else:
        regular = None
    spread = hours.overall((hours.running - share) ** 2)
    for clock in clocks_for(hours) if spread else ():
        table = np.nan_to_num(pattern(hours, hours.running, clock), nan=share)
        unexplained = hours.overall((hours.running - table[hours.slot]) ** 2)
        # A pump that runs for part of every hour has a steady share, but no timetable.
        switched = hours.overall((np.abs(table - 0.5) > 0.3)[hours.slot].astype(float)) > 0.7
        if unexplained <= _REGULAR * spread and switched:
            return table
    return regular
