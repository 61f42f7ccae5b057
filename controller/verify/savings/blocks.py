"""Cuts a side into the blocks that count as its independent samples."""

import numpy as np

from controller.verify.savings.hours import Hours, Index

FEWEST_SWITCHES = 4
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 14
_MOST_PAIRS = 60


def by_running_time(hours: Hours) -> Index:
    """Cut the side into blocks of a day's running. A stopped pump tells nothing of its curve."""
    running = hours.seconds * np.maximum(hours.running, 1e-3)
    days = hours.days * hours.overall(hours.running) if hours.timed else len(hours) / 6
    count = min(max(round(days), _FEWEST_BLOCKS), _MOST_BLOCKS)
    return np.asarray((np.cumsum(running) - running / 2) / running.sum() * count, np.intp)


def by_day(hours: Hours) -> Index:
    """Cut the side into blocks of whole days, if it has enough of them."""
    days = hours.day.max() + 1
    if hours.days < _FEWEST_BLOCKS:
        return by_running_time(hours)
    return np.asarray(hours.day * min(days, _MOST_BLOCKS) // days)


def in_pairs(before: Hours, after: Hours) -> tuple[Index, Index] | None:
    """Number the periods of two sides that alternate, so that neighbours share a number.

    Return `None` if they do not alternate.
    """
    if not before.timed:
        return None
    time = np.concatenate([before.time, after.time])
    order = np.argsort(time, kind="stable")
    time, side = time[order], (order >= len(before)).astype(int)
    run = np.cumsum(np.diff(side, prepend=side[0]) != 0)
    if run[-1] + 1 < 2 * FEWEST_SWITCHES:
        return None
    # A random order often gives one strategy two periods in a row.
    starts = time[np.unique(run, return_index=True)[1]]
    length = max(float(np.quantile(np.diff(starts)[1:], 0.2, method="lower")), 1.0)
    counts = np.maximum(np.round(np.diff(starts, append=time[-1] + 1) / length), 1)
    if counts.max() > counts.sum() / 4:  # A long before or after, with a few trials beside it.
        return None
    period = (np.cumsum(counts) - counts)[run] + np.minimum(
        (time - starts[run]) // length, counts[run] - 1
    )
    own = [np.unique(period[side == n], return_inverse=True)[1] for n in (0, 1)]
    pairs = min(own[0].max() + 1, own[1].max() + 1, _MOST_PAIRS)
    return own[0] * pairs // (own[0].max() + 1), own[1] * pairs // (own[1].max() + 1)
