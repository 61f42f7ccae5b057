"""A run's channels as arrays, with NaN for what is bad."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.hydraulics.losses import Array
from controller.model.channels import ELAPSED, Channel
from controller.store.means import means
from controller.store.reader import Log, Run


class Arrays(NamedTuple):
    """A run's times, in seconds, and its values by channel."""

    time: Array
    weight: Array
    """The seconds that each row stands for."""
    values: Mapping[Channel, Array]

    def __call__(self, channel: Channel | None) -> Array:
        """Return a channel's values, or all NaN if there is no such channel."""
        known = channel is not None and channel in self.values
        return self.values[channel] if channel and known else np.full(len(self.time), np.nan)


def every_cycle(log: Log, run: Run, channels: Sequence[Channel]) -> Arrays:
    """Read `channels` with a row for each cycle of the run."""
    times, pieces = [], []
    for milliseconds, columns in log.read(run, [ELAPSED, *channels]):
        times.append(np.array(milliseconds) / 1000)
        pieces.append({channel: np.array(v, dtype=float) for channel, v in columns.items()})
    values = {c: np.concatenate([piece[c] for piece in pieces]) for c in pieces[0]}
    elapsed = values[ELAPSED]
    weight = np.where(
        (elapsed > 0) & (elapsed <= run.longest_cycle), elapsed, run.site.settings.cycle
    )
    return Arrays(np.concatenate(times), weight, values)


def in_blocks(
    log: Log,
    run: Run,
    channels: Sequence[Channel],
    size: int,
    splits: Mapping[Channel, float | None],
) -> Arrays:
    """Read `channels` as means of `size` cycles, which are worked out in the database."""
    channels = [channel for channel in dict.fromkeys(channels) if channel in run.places]
    splits = {channel: edge for channel, edge in splits.items() if channel in run.places}
    time, weight, *columns = np.array(list(means(log, run, channels, size, splits)), dtype=float).T
    return Arrays(time / 1000, weight, dict(zip(channels, columns, strict=True)))
