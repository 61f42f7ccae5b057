"""Adds up the powers, or the flows, of several pumps."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from config.display import duration
from controller.hydraulics.losses import Array, Mask
from controller.verify.trends import alignment
from controller.verify.trends.alignment import Track

_FEWEST_ROWS = 4
_TAKEN_OVER = 0.5


class Addend(NamedTuple):
    """One pump's readings."""

    track: Track
    covers: tuple[float, float]
    """The first and last times of the tables that it has a place in."""


def added(parts: Mapping[str, Addend], hold: float | None, notes: list[str]) -> Track:
    """Return the sum of the named `parts`. It is missing where a silent one may be running."""
    tracks = [part.track for part in parts.values()]
    slack = alignment.slack_of(tracks)
    time = tracks[0].time
    for track in tracks[1:]:
        time = alignment.with_times(time, track.time, slack)
    until = np.append(time[1:], time[-1] + min(track.intervals[-1] for track in tracks))
    columns = []
    for track in tracks:
        ends = alignment.valid_until(track, [t for t in tracks if t is not track], hold)
        at = alignment.latest(track.time, time + slack)
        columns.append(np.where((at >= 0) & (time < ends[at]), track.value[at], np.nan))
        end = np.maximum(ends, track.time + track.intervals)[at]
        until = np.where(np.isnan(columns[-1]) | (until < end + slack), until, end)
    total, known = np.zeros(len(time)), np.nansum(columns, axis=0)
    logged = ~np.isnan(columns).all(axis=0)
    for (name, part), column in zip(parts.items(), columns, strict=True):
        stopped = logged & _stopped(column, known - np.nan_to_num(column), time, part)
        total += np.where(stopped, 0.0, column)
        unknown = logged & np.isnan(column) & ~stopped
        for rows, outcome in ((stopped, "is taken as stopped"), (unknown, "the sum is unknown")):
            if rows.any():
                span = duration((until - time)[rows].sum())
                notes.append(f'"{name}" has no reading for {span}, and {outcome} then.')
    return Track(time, total, max(track.repeats for track in tracks), until=until)


def _stopped(own: Array, others: Array, time: Array, part: Addend) -> Mask:
    """Mark the rows with no reading in which the pump was evidently not running."""
    stopped = np.zeros(len(own), dtype=bool)
    if np.isnan(own).all():
        return stopped
    resting = alignment.at_rest(own)
    usual = np.nanmedian(own[~resting]) if (own[~resting] > 0).any() else 0.0
    longest_rest = max((end - start for start, end in _runs(resting)), default=0)
    silences = _runs(np.isnan(own))
    long = [(start, end) for start, end in silences if end - start >= _FEWEST_ROWS]
    only_while_running = not resting.any() and len(long) > 2 and 2 * len(long) > len(silences)
    for start, end in silences:
        sides = [row for row in (start - 1, end) if 0 <= row < len(own)]
        rests = bool(resting[sides].all())
        is_long = end - start >= _FEWEST_ROWS
        covered = part.covers[0] <= time[start] and time[end - 1] <= part.covers[1]
        taken_over = (
            is_long
            and not resting[sides].any()
            and np.median(others[start:end][:_FEWEST_ROWS] if start else others[:end])
            > others[sides].max() + _TAKEN_OVER * usual
        )
        if start == 0 and (covered or not part.track.periodic):
            # A running pump that is logged on change would have spoken within its usual step.
            quiet = time[end] - time[0] > 1.5 * _step_while_running(part.track)
            stopped[:end] = rests or is_long or (quiet and not part.track.periodic)
        elif end == len(own) and covered and rests:
            stopped[start:] = True
        else:
            as_before = rests and end - start <= max(1.5 * longest_rest, _FEWEST_ROWS)
            stopped[start:end] = as_before or taken_over or (only_while_running and is_long)
    return stopped


def _step_while_running(track: Track) -> float:
    steps = np.diff(track.time)[~alignment.at_rest(track.value)[:-1]]
    return float(np.median(steps)) if len(steps) else np.inf


def _runs(marked: Mask) -> list[tuple[int, int]]:
    """Return the start and the end of each run of marked rows."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
