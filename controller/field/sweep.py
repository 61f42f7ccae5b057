"""Steady operating points: by stepping through speeds, or from an ordinary log."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from config.site import Site
from config.units import Kind
from controller.field.test_runner import AbortError, Sample
from controller.hydraulics.losses import Array
from controller.model.channels import Channel
from controller.store.reader import Log
from controller.verify.log_arrays import in_blocks
from drivers.drive import TURNING

WINDOW, LONGEST_WAIT = 20.0, 120.0
READINGS = "pressure", "flow", "head", "power"
_STEADY, _SETTLED = 0.01, 0.003
_STILL, _DELAY = 0.003, 10.0
_ABOVE_FLOOR = 0.02
_BLOCK_TIME, _MOST_BLOCKS = 60.0, 3000


class SweepPoint(NamedTuple):
    """One operating point of a loop, in SI. What is not measured is NaN."""

    speeds: dict[str, float]
    pressure: float
    flow: float
    head: float
    power: float
    steady: bool = True
    rates: tuple[float, ...] = (0.0,) * len(READINGS)
    """How fast each of `READINGS` still moved, a second. A sensor is out by its lag times this."""
    returning: bool = False
    """Whether it was taken on the way back down."""

    @property
    def speed(self) -> float:
        """The fastest pump's."""
        return max(self.speeds.values())


def sweep(
    start: Sample,
    steps: int,
    span: tuple[float, float],
    tell: Callable[[SweepPoint], None],
) -> Generator[float, Sample, list[SweepPoint]]:
    """Yield speeds across `span`, hold each until the loop settles, and return the points measured.

    The speeds go upwards, so that the sweep can stop short of the pressure limit. Every other one
    is then taken again on the way down, where a lag errs the other way and valves that have moved
    show. Each point is also passed to `tell` as it is found.
    """
    low, points = max(span[0], start.floor + _ABOVE_FLOOR), list[SweepPoint]()
    if span[1] - low < _ABOVE_FLOOR:
        raise AbortError("there is no room between the floor and the highest speed.")
    last, taken = None, []
    for speed in np.linspace(low, span[1], steps).tolist():
        speed = next((high for low, high in start.skip_bands if low < speed < high), speed)
        # Head goes with the square of speed, and valves that close raise a remote pressure further.
        if last and last.strain * (speed / last.speed) ** 4 > 0.97:
            break
        point, last = yield from _settled(speed)
        taken.append(speed)
        points.append(point)
        tell(point)
    for speed in taken[-3::-2]:
        point, _ = yield from _settled(speed)
        points.append(point._replace(returning=True))
        tell(points[-1])
    return points


def _settled(speed: float) -> Generator[float, Sample, tuple[SweepPoint, Sample]]:
    """Hold `speed` until the readings have settled. At the longest wait, nearly settled will do."""
    samples = [(yield speed)]
    while True:
        samples.append((yield speed))
        waited = samples[-1].time - samples[0].time
        recent = sum(samples[-1].time - sample.time <= WINDOW for sample in samples)
        window = samples[-max(recent, 4) :]
        still = np.ptp([sample.speed for sample in window]) < _STILL
        late = waited > LONGEST_WAIT
        if not (late or (still and waited > WINDOW + _DELAY)):
            continue
        times = np.array([sample.time for sample in window])
        values = np.array([[getattr(s, name) for name in READINGS] for s in window], dtype=float)
        means, rates = _trends(times, values)
        moved = np.abs(rates) * WINDOW / 2 > (_STEADY if late else _SETTLED) * np.abs(means)
        if late or not moved.any():
            speeds = {
                p: float(np.mean([s.speeds.get(p, 0.0) for s in window])) for p in window[-1].speeds
            }
            pressure, flow, head, power = means.tolist()
            steady = bool(still and not moved.any())
            point = SweepPoint(speeds, pressure, flow, head, power, steady, tuple(rates.tolist()))
            return point, samples[-1]


def _trends(times: Array, values: Array) -> tuple[Array, Array]:
    """Return each column's mean, and its slope against `times`. A gap is passed over."""
    means = _means(values)
    offsets = np.where(np.isfinite(values), times[:, None], np.nan)
    offsets -= _means(offsets)
    with np.errstate(invalid="ignore"):
        return means, np.nan_to_num(_means(offsets * (values - means)) / _means(offsets**2))


def _means(values: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0))


def points_in(log: Log, site: Site, name: str) -> list[SweepPoint]:
    """Return a log's steady points: the means of minutes with speeds like the minute before's."""
    pumps, points = site.loops[name].pumps, []
    speeds = [Channel(f"{pump}.speed", Kind.RATIO) for pump in pumps]
    powers = {
        site.power_point(site.pumps[p]): Channel(f"{p}.power", Kind.POWER) for p in pumps
    }.values()
    own = [Channel(f"{name}.{what}", Kind[what.upper()]) for what in ("pressure", "flow", "head")]
    runs = [
        run for run in log.runs if run.simulated == log.runs[-1].simulated and own[0] in run.places
    ]
    for run in runs:
        size = math.ceil(_BLOCK_TIME / run.site.settings.cycle)
        rows = in_blocks(log, run, [*speeds, *powers, *own], size, dict.fromkeys(speeds, TURNING))
        speed = np.array([rows(channel) for channel in speeds]).T
        values = np.array(
            [*(rows(channel) for channel in own), np.sum([rows(c) for c in powers], axis=0)]
        ).T
        steady = (np.abs(np.diff(speed, axis=0, prepend=np.nan)) < _STEADY).all(axis=1)
        for at in np.flatnonzero(steady & (speed > TURNING).any(axis=1)):
            running = {
                pump: n for pump, n in zip(pumps, speed[at].tolist(), strict=True) if n > TURNING
            }
            points.append(SweepPoint(running, *values[at].tolist()))
    return points[:: len(points) // _MOST_BLOCKS + 1]
