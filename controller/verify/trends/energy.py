"""Power from a column of energy: a meter's counter, or the energy of each interval."""

import math

import numpy as np

from config.display import duration
from controller.hydraulics.losses import Array, Mask
from controller.verify.numerics import running_median
from controller.verify.trends.alignment import A_MONTH, Track

_FEWEST_COUNTS = 20
_LEAP = 20


def is_counter(energy: Track) -> bool:
    """Return whether the readings climb, as a counter's do."""
    rise = np.diff(energy.value[~np.isnan(energy.value)])
    return bool((rise > 0).sum() > 4 * (rise < 0).sum())


def power_from_energy(energy: Track, notes: list[str], beside_a_counter: bool = False) -> Track:
    """Turn energy into power. Readings that never change are a counter if `beside_a_counter`."""
    idle = beside_a_counter and np.nanmin(energy.value) == np.nanmax(energy.value)
    if is_counter(energy) or idle:
        return _from_counter(energy, notes)
    notes.append("Power is the energy of each interval, divided by the interval.")
    if energy.periodic and energy.intervals.max() < A_MONTH:
        return Track(energy.time, energy.value / energy.intervals, energy.repeats)
    until = np.append(energy.time[1:], energy.time[-1] + energy.intervals[-1])
    return Track(energy.time, energy.value / (until - energy.time), energy.repeats, until=until)


def _from_counter(energy: Track, notes: list[str]) -> Track:
    """Give each reading the mean power until the next, so that no counted energy is lost."""
    good = np.flatnonzero(~np.isnan(energy.value))
    good = good[~_false_readings(energy.time[good], energy.value[good])]
    time, value = energy.time[good], energy.value[good]
    rise, span = np.diff(value), np.diff(time)
    if (broken := (rise < 0) | _leaps(rise, span)).any():
        rise[broken] = _across_resets(value, span, broken)
        notes.append(
            f"The counter is reset or leaps {broken.sum()} time(s). "
            "The energy of those intervals is judged from the readings around them."
        )
    power, stride = _evened(rise, span, broken)
    over = "from each reading to the next"
    if stride > 1:
        over = f"over about {stride} readings while the pump runs, as it is coarse"
    notes.append(f"Power is the rise of an energy counter {over}.")
    rows, usual = energy.time, energy.intervals
    if energy.periodic:
        if (gaps := span[span > 1.5 * usual[good[:-1]]]).size:
            notes.append(
                f"The counter has {len(gaps)} gap(s), {duration(gaps.sum())} in all. "
                "The energy that it counted meanwhile is spread evenly over them."
            )
        # A gap gets a row of its own, so that the speed and flow before it do not stand for it.
        before = np.flatnonzero(np.diff(rows) > 1.5 * usual[:-1])
        rows = np.insert(rows, before + 1, rows[before] + usual[before])
    held = np.append(power, np.nan)[np.searchsorted(time, rows, side="right") - 1]
    return Track(rows, held, energy.repeats, until=np.append(rows[1:], rows[-1] + usual[-1]))


def _leaps(rise: Array, span: Array) -> Mask:
    rate = rise / span
    return rate > (_LEAP * np.quantile(rate[rate > 0], 0.75) if (rate > 0).any() else np.inf)


def _false_readings(time: Array, value: Array) -> Mask:
    """Mark dropouts and spikes, from which the counter returns, and a freeze that it makes up."""
    rise = np.diff(value)
    leap, moves = _leaps(rise, np.diff(time)), np.flatnonzero(rise)
    first, second = moves[:-1], moves[1:]
    back = (rise[first] < 0) | (leap[first] & (rise[second] < 0))
    back &= value[second + 1] >= value[first]
    false = np.zeros(len(value), dtype=bool)
    for start, end in zip(first[back], second[back], strict=True):
        false[start + 1 : end + 1] |= not false[start]
    if len(moves) > 2:  # Zeros at either end, where the meter was not yet or no longer read.
        false[: moves[0] + 1] |= value[0] == 0 and leap[moves[0]]
        false[moves[-1] + 1 :] |= value[-1] == 0 and moves[-1] + 2 < len(value)
    if leap.any():
        fastest = (rise / np.diff(time))[~leap].max()
        frozen = leap[second] & (rise[first] > 0) & ~false[second] & ~false[second + 1]
        frozen &= rise[second] <= 1.5 * fastest * (time[second + 1] - time[first + 1])
        for start, end in zip(first[frozen], second[frozen], strict=True):
            false[start + 2 : end + 1] = True
    return false


def _across_resets(value: Array, span: Array, broken: Mask) -> Array:
    """Return the energy of the `broken` steps: the new count if that fits, else as around them."""
    places = np.arange(len(span))
    rate = np.diff(value) / span
    likely = np.interp(places[broken], places[~broken], rate[~broken]) * span[broken]
    anew = value[1:][broken]
    return np.where((anew >= 0.5 * likely) & (anew <= 2 * likely), anew, likely)


def _running(rise: Array, count: float) -> Mask:
    """Mark the steps in which the pump ran, where the counter moves by `count` at a time.

    Where each count comes alone, the wait for it is no stop unless it is unusually long.
    """
    counted = np.flatnonzero(rise > 0)
    waits = np.diff(counted, prepend=-1).astype(float)
    usual = running_median(waits, 9)
    alone = running_median(rise[counted], 9) < 1.5 * count
    ahead = np.minimum(np.searchsorted(counted, np.arange(len(rise))), len(counted) - 1)
    left = counted[ahead] - np.arange(len(rise))
    waiting = (waits <= 3 * usual)[ahead] | (left < usual[ahead])
    return np.asarray((rise > 0) | ((left > 0) & alone[ahead] & waiting))


def _evened(rise: Array, span: Array, estimated: Mask) -> tuple[Array, int]:
    """Return each step's power, and how many steps were averaged for it.

    A counter in whole kWh says little about five minutes. No average reaches across a stop.
    """
    rises = rise[(rise > 0) & ~estimated]
    levels = np.diff(np.unique(np.append(rises, 0.0).round(3)))
    if not len(levels) or not ((rise == 0).any() or len(levels) > 1):
        return rise / span, 1
    running = _running(rise, levels.min())
    stride = math.ceil(_FEWEST_COUNTS * levels.min() / np.mean(rise[running]))
    stride = min(stride, len(rise) // 10 + 1)
    if stride == 1:
        return rise / span, 1
    gap = span > 10 * np.median(span)
    starts = np.flatnonzero(np.diff(running + 2 * gap, prepend=-1))
    lengths = np.diff(starts, append=len(rise))
    start, length = np.repeat(starts, lengths), np.repeat(lengths, lengths)
    block = start + (np.arange(len(rise)) - start) * np.maximum(length // stride, 1) // length
    return np.bincount(block, rise)[block] / np.bincount(block, span)[block], stride
