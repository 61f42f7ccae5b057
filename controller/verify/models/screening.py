"""Drops the rows that cannot test a model, and counts each under one reason."""

from dataclasses import replace
from typing import Any

import numpy as np

from controller.hydraulics.losses import Array, Mask
from controller.verify.observations import Observations

BAD_QUALITY = "bad quality"
STOPPED = "stopped"
START_OR_STOP = "average over a start or stop"
NO_FLOW = "no flow while running"
BYPASS = "power at zero speed"

# As shares of the highest reading. Stopped pumps often read a little above or below zero.
_STOPPED_SPEED = 0.1
_STOPPED_POWER = 0.05
_BYPASS_POWER = 0.3
_FAR_BELOW_THE_CUBE = 0.05
_NO_FLOW = 0.005
# How far a row must fall short: beside a stop, and between two running rows.
_EDGE = 0.02
_DIP = 0.08
_EXPONENT_TOLERANCE = 0.6
_SPIKE = 20


def screen(observed: Observations) -> Observations:
    """Return the rows in which the pump runs steadily, and all its readings are good."""
    rows = without_spikes(observed)
    needed = [values for values in (rows.power, rows.speed, rows.flow) if values is not None]
    level = rows.power if rows.speed is None else rows.speed
    highest, most = top(level), top(rows.power)
    stopped = level <= (_STOPPED_POWER if rows.speed is None else _STOPPED_SPEED) * highest
    if rows.speed is not None and highest:
        # A speed that is only the command goes on reading while the motor is off.
        cube = most * np.minimum(level / highest, 1.0) ** 3
        stopped |= (rows.power >= -_STOPPED_POWER * most) & (
            rows.power <= _FAR_BELOW_THE_CUBE * cube
        )
    reasons = {
        BYPASS: stopped & (rows.power > _BYPASS_POWER * most) & (highest > 0),
        STOPPED: stopped,
        BAD_QUALITY: np.isnan(needed).any(axis=0) | (rows.power <= 0),
        START_OR_STOP: _part_averages(rows, level, stopped),
    }
    if rows.flow is not None:
        reasons[NO_FLOW] = rows.flow <= _NO_FLOW * top(rows.flow)
    keep = np.ones(len(rows), dtype=bool)
    dropped = dict(rows.dropped)
    for reason, hit in reasons.items():
        if count := int((hit & keep).sum()):
            dropped[reason] = dropped.get(reason, 0) + count
        keep &= ~hit
    return replace(rows[keep], dropped=dropped)


def with_good_power(observed: Observations) -> Observations:
    """Return the rows that count towards the energy: all with a believable power, even zero."""
    rows = without_spikes(observed)
    return rows[rows.power >= -_STOPPED_POWER * top(rows.power)]


def top(values: Array) -> float:
    """Return a high reading of the pump at work, however seldom it runs.

    With ten or more positive readings, the two highest are ignored, as they may be strays.
    """
    positive = np.sort(values[values > 0])
    if len(positive) < 10:
        return float(positive.max(initial=0.0))
    total = np.cumsum(positive[:-2])
    return float(positive[np.searchsorted(total, 0.95 * total[-1])])


def without_spikes(rows: Observations) -> Observations:
    """Replace readings far above the rest by NaN.

    Keep those that come from a pump that seldom runs, while it is running.
    """
    sizes = {}
    for name in ("power", "speed", "flow"):
        if (values := getattr(rows, name)) is not None and (values > 0).any():
            sizes[name] = values / np.quantile(values[values > 0], 0.9)
    changes: dict[str, Any] = {}
    for name, size in sizes.items():
        wild = size > _SPIKE
        for other in sizes.keys() - {name} if wild.any() else ():
            values = getattr(rows, other)
            wild &= ~(values > 3 * np.nanmedian(np.abs(values)))
        if len(sizes) == 1 and wild.sum() > 2:
            wild &= size > 1e5
        if wild.any():
            changes[name] = np.where(wild, np.nan, getattr(rows, name))
    return replace(rows, **changes)


def _part_averages(rows: Observations, level: Array, stopped: Mask) -> Mask:
    """Mark the rows in which the pump ran for only part of the time.

    Such an average scales speed and power alike. A pump that truly slows sheds power far faster.
    """
    if rows.time is None or not rows.periodic or stopped.all():
        return np.zeros_like(stopped)

    def diluted(way: int, shortfall: float) -> Mask:
        """Mark each row that looks like a fraction of one of the two rows ahead, or behind."""
        found = np.zeros_like(stopped)
        for gap in (1, 2):
            own, other = (slice(None, -gap), slice(gap, None))[::way]
            with np.errstate(all="ignore"):
                share = level[own] / level[other]
                at = np.flatnonzero(share < 1 - shortfall)
                exponent = np.log(rows.power[own][at] / rows.power[other][at]) / np.log(share[at])
            found[own][at] |= abs(exponent - 1) < _EXPONENT_TOLERANCE
        return found

    marks = np.zeros_like(stopped)
    if rows.speed is None:
        # Power alone shows no such sign. Only a large shortfall beside a stop counts.
        rising, falling = diluted(1, _DIP), diluted(-1, _DIP)
    else:
        rising, falling = diluted(1, _EDGE), diluted(-1, _EDGE)
        marks = diluted(1, _DIP) & diluted(-1, _DIP)
    short = level < (1 - _EDGE) * top(level)
    for _ in range(2):
        off = stopped | marks
        marks[1:] |= off[:-1] & rising[1:]
        marks[:-1] |= off[1:] & falling[:-1]
        marks[1:-1] |= off[:-2] & off[2:] & short[1:-1]
    return marks
