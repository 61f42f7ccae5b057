"""Lines series up in time, holds change-of-value readings, and weighs each row by its duration."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controller.hydraulics.losses import Array, Mask
from controller.verify.numerics import running_median

LONGEST_HOLD = 86400.0
_REGULAR_SHARE = 0.8
_SPARSE_SHARE = 0.3
_AGREEMENT = 0.1
_AT_REST = 0.01
_NEIGHBOURHOOD = 15
A_MONTH = 27 * 86400.0


@dataclass(frozen=True)
class Track:
    """One series, with one reading a time, in order."""

    time: Array
    value: Array
    repeats: int = 0
    conflicts: int = 0
    until: Array | None = None
    """When each reading ends, if that is known exactly."""

    @cached_property
    def intervals(self) -> Array:
        """The usual step around each reading. A logger's interval can be changed on the way."""
        steps = np.diff(self.time) if len(self.time) > 1 else np.ones(1)
        local = running_median(steps, _NEIGHBOURHOOD)
        return np.append(local, local[-1])[: len(self.time)]

    @cached_property
    def periodic(self) -> bool:
        """Whether it is logged by the clock, and not on a change of value."""
        on_time = np.abs(np.diff(self.time) / self.intervals[:-1] - 1) < 0.1
        return len(on_time) > 0 and bool(on_time.mean() >= _REGULAR_SHARE)


def track(time: Array, value: Array, blank: Mask) -> Track:
    """Build a series from a column. An empty cell is a missing reading only if one was due."""
    if not blank.any():
        return _merged(time, value)
    filled = _merged(time[~blank], value[~blank])
    if len(filled.time) < 2:
        return filled
    before = np.maximum(np.searchsorted(filled.time, time[blank]) - 1, 0)
    steps = (time[blank] - filled.time[before]) / filled.intervals[before]
    keep = ~blank
    keep[blank] = (np.abs(steps - steps.round()) < 0.1) & ((steps == 0) | (steps.round() != 0))
    whole = _merged(time[keep], value[keep])
    dense = len(filled.time) > (1 - _SPARSE_SHARE) * len(whole.time)
    return whole if dense and whole.periodic else filled


def _merged(time: Array, value: Array) -> Track:
    """Sorts readings and merges those of one time. Ones that disagree become bad."""
    if (time[1:] > time[:-1]).all():
        return Track(time, value)
    order = np.argsort(time, kind="stable")
    times, starts = np.unique(time[order], return_index=True)
    low, high = np.fmin.reduceat(value[order], starts), np.fmax.reduceat(value[order], starts)
    conflict = high - low > _AGREEMENT * np.nanmax(np.abs(value), initial=0.0)
    merged = np.where(conflict, np.nan, (low + high) / 2)
    return Track(times, merged, len(time) - len(times), int(conflict.sum()))


def lost_its_seconds(time: Array, value: Array) -> bool:
    """Return whether the times were cut to whole minutes, as a spreadsheet saves them."""
    has_seconds = (time[:100] % 60).any() or (time % 60).any()
    minutes = time[:0] if has_seconds else np.unique(time)
    if len(minutes) < 2 or len(time) < 1.9 * len(minutes):
        return False
    differ = (np.diff(time) == 0) & (np.abs(np.diff(value)) > 0)
    return bool(np.median(np.diff(minutes)) == 60 and differ.any())


def with_seconds(time: Array) -> Array:
    """Spreads the rows of each minute evenly over it."""
    starts = np.flatnonzero(np.diff(time, prepend=np.nan))
    counts = np.diff(starts, append=len(time))
    rank = np.arange(len(time)) - np.repeat(starts, counts)
    return np.asarray(time + 60 * rank / np.repeat(np.maximum(counts, np.median(counts)), counts))


def align(
    tracks: Mapping[str, Track], lead: str, hold: float | None
) -> tuple[Array, Array, dict[str, Array]]:
    """Line the tracks up, and return the rows' times, weights and values.

    There is a row for each reading of `lead`, and for each of another while the lead's is held.
    """
    main = tracks[lead]
    slack = slack_of(tracks.values())
    others = {role: [o for o in tracks.values() if o is not t] for role, t in tracks.items()}
    ends = {role: valid_until(each, others[role], hold) for role, each in tracks.items()}
    time = main.time
    held = ends[lead] - main.time > 1.5 * main.intervals if main.periodic else main.time < np.inf
    for other in others[lead] if held.any() else ():
        at = latest(main.time, other.time)
        extra = other.time[(at >= 0) & held[at] & (other.time < ends[lead][at])]
        time = with_times(time, extra, slack)
    values = {}
    for role, each in tracks.items():
        at = latest(each.time, time + (0.0 if role == lead else slack))
        values[role] = each.value[at]
        values[role][(at < 0) | (time >= ends[role][at])] = np.nan
    if main.until is not None:
        end = main.until[latest(main.time, time)]
        return time, np.minimum(np.append(time[1:], np.inf), end) - time, values
    # A status line between two readings of a periodic log takes no time from them.
    counted = time[~np.isnan(values[lead])] if main.periodic else time
    own = latest(main.time, time)
    usual = main.intervals[own]
    following = np.append(counted, time[-1] + usual[-1])
    step = following[latest(counted, time) + 1] - time
    # Before a gap, a row stands for one interval. Jitter in a periodic log is no information.
    gap = time + step > ends[lead][own] + slack
    nominal = gap | (main.periodic & (np.abs(step / usual - 1) < 0.1) & (usual < A_MONTH))
    return time, np.where(nominal, usual, step), values


def sampled(own: Track, time: Array, weight: Array, hold: float | None) -> Array:
    """Return the track's value in each row, or its mean over a row that spans several readings."""
    ends = valid_until(own, [], hold)
    at = latest(own.time, time + min(slack_of([own]), 0.1 * float(np.median(weight))))
    value = np.where((at >= 0) & (time < ends[at]), own.value[at], np.nan)
    if not (long := weight > 1.5 * own.intervals[np.maximum(at, 0)]).any():
        return value
    ends = np.minimum(ends, np.append(own.time[1:], max(time[-1] + weight[-1], own.time[-1])))
    edges = np.column_stack([own.time, ends]).ravel()
    spans = np.where(np.isnan(own.value), 0.0, ends - own.time)

    def within_rows(amounts: Array) -> Array:
        so_far = np.append(0.0, np.repeat(np.cumsum(amounts), 2)[:-1])
        return np.asarray(np.interp(time + weight, edges, so_far) - np.interp(time, edges, so_far))

    known = within_rows(spans)
    long &= known > 0.5 * weight
    value[long] = within_rows(spans * np.nan_to_num(own.value))[long] / known[long]
    return value


def slack_of(tracks: Iterable[Track]) -> float:
    """Return how far apart the readings of one row may be."""
    return min(0.1 * min(float(np.median(each.intervals)) for each in tracks), 60.0)


def with_times(time: Array, extra: Array, slack: float) -> Array:
    """Return `time`, with those of `extra` that are over `slack` away from all of it."""
    padded = np.concatenate([[-np.inf], time, [np.inf]])
    after = np.searchsorted(padded, extra)
    apart = np.minimum(extra - padded[after - 1], padded[after] - extra) > slack
    return np.insert(time, after[apart] - 1, extra[apart])


def at_rest(value: Array) -> Mask:
    """Mark the readings that are next to nothing."""
    return np.asarray(np.abs(value) <= _AT_REST * np.nanmax(np.abs(value), initial=0.0))


def latest(readings: Array, times: Array) -> NDArray[np.intp]:
    """For each time, the index of the last reading at or before it, or -1."""
    row_by_row = len(readings) == len(times) and (readings <= times).all()
    if row_by_row and (times[:-1] < readings[1:]).all():  # The usual case, and far quicker.
        return np.arange(len(times))
    return np.searchsorted(readings, times, side="right") - 1


def valid_until(own: Track, others: Sequence[Track], hold: float | None) -> Array:
    """The time at which each reading stops standing for the point."""
    if own.until is not None:
        return own.until
    if hold is not None:
        return own.time + np.maximum(hold, 1.5 * own.intervals)
    resting = at_rest(own.value)
    if not own.periodic:
        return own.time + np.where(resting, np.inf, np.maximum(LONGEST_HOLD, 1.5 * own.intervals))
    following = np.append(own.time[1:], own.time[-1] + 4 * own.intervals[-1])
    bridged = following - own.time <= 1.5 * own.intervals
    if not (resting[1:] & resting[:-1]).any():
        bridged |= resting  # A stop is logged once, so the silence after it is the stop.
    steps = np.abs(np.diff(own.value))
    if others and np.isfinite(steps).any() and not (steps == 0).any():
        # A value that never repeats may be logged only when it changes. A gap is then held if
        # another point goes on logging through it, and this one resumes about where it was.
        resumes = np.append(steps <= 3 * np.nanquantile(steps, 0.9), True)
        for other in others:
            first = np.searchsorted(other.time, own.time + 0.9 * own.intervals)
            last = np.searchsorted(other.time, following - 0.9 * own.intervals, side="right")
            bridged |= (last > first) & resumes & (following - own.time <= LONGEST_HOLD)
    return np.where(bridged, following, own.time + 0.9 * own.intervals)
