"""A step test, the model that it shows, and PI gains for that model."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from controller.control.pid import Gains
from controller.field.test_runner import AbortError, Sample
from controller.hydraulics.losses import Array

LEAST_STEP, LARGEST_STEP = 0.02, 0.1
BASELINE, PLATEAU, PLATEAUS = 15.0, 45.0, 4
_LAGS = np.geomspace(0.1, 20, 40)
_DEAD_TIMES = np.arange(0, 10.1, 0.25)
_ON_EDGE = 0.003
_SLOW_RAMP = 20.0
_VALVE_LAG = 40.0
_NOISY, _UNLIKE, _DRIFTING = 0.12, 0.25, 2.0
_TYPICAL_MOVE = 0.01
_MOST_PROPORTIONAL, _MOST_SENSITIVITY = 1.0, 1.7


@dataclass(frozen=True)
class Process:
    """How a loop responds to its pumps' speed, as a step test shows it.

    `gain` is the response, in SI, to the whole of rated speed. `ramp` is the drive's time from rest
    to rated speed, or NaN if the test could not see it.
    """

    gain: float
    lag: float
    dead_time: float
    ramp: float
    noise: float
    """The readings' scatter about the model, as a share of the step's response."""
    doubts: Sequence[str]


def step_test(start: Sample, size: float, top: float) -> Generator[float, Sample, list[Sample]]:
    """Yield the speeds for two steps and two returns, and return the samples taken.

    The steps go up, unless the top speed, a skip band or a pressure limit is near.
    """
    base = max(start.command, start.floor)
    highest = base * math.sqrt(0.9 / start.strain) if start.strain > 0 else top
    highest = min(top, highest, *(low for low, high in start.skip_bands if high > base + _ON_EDGE))
    lowest = max([start.floor, *(high for _, high in start.skip_bands if high <= base + _ON_EDGE)])
    up, down = min(size, highest - base), min(size, base - lowest)
    if max(up, down) < min(LEAST_STEP, size):
        raise AbortError("there is no room for a step between the floor and the limits.")
    other = base + (up if up >= down else -down)
    samples = [start]
    while (elapsed := samples[-1].time - start.time) < BASELINE + PLATEAUS * PLATEAU:
        stepped = elapsed >= BASELINE and (elapsed - BASELINE) // PLATEAU % 2 == 0
        samples.append((yield other if stepped else base))
    return samples[1:]


def identify(samples: Sequence[Sample], cycle: float) -> Process:
    """Fit a gain, a lag and a dead time to the loop's response to the actual speed.

    The fit allows for a drift, and for the valves' slow reaction to the step.
    """
    good = [(s.time, s.command, s.speed, s.held) for s in samples if s.held is not None]
    if len(good) < 0.8 * len(samples) or len({tuple(s.speeds) for s in samples}) > 1:
        raise AbortError("readings were lost, or another pump started, during the test.")
    times, *columns = np.array(good).T
    time = np.arange(times[0], times[-1], cycle)
    command, speed, held = (np.interp(time, times, column) for column in columns)
    speed, size = speed - speed[0], np.ptp(speed)
    if size < LEAST_STEP / 2:
        raise AbortError("the drive did not follow the step.")
    trend = np.vander(np.linspace(-1, 1, len(time)), 3)
    slow = _lagged(speed, _VALVE_LAG, cycle)

    def fit(lag: float, dead_time: float) -> tuple[float, Array, Array]:
        response = np.interp(time - dead_time, time, _lagged(speed, lag, cycle))
        design = np.c_[response, slow, trend]
        coefficients = np.linalg.lstsq(design, held)[0]
        return float(np.std(held - design @ coefficients)), coefficients, design

    lag, dead_time = min(product(_LAGS, _DEAD_TIMES), key=lambda pair: fit(*pair)[0])
    scatter, coefficients, design = fit(lag, dead_time)
    gain, response = float(coefficients[0]), abs(coefficients[0]) * size
    rest = held - design[:, 1:] @ coefficients[1:]
    halves = [
        np.polyfit(x, y, 1)[0]
        for x, y in zip(np.array_split(design[:, 0], 2), np.array_split(rest, 2), strict=True)
    ]
    drift = np.ptp(trend @ coefficients[2:])
    doubts = {
        "The reading does not rise with the speed. Check the sensor and its place.": gain <= 0,
        "Noise or a moving load hides the response. Raise --step.": scatter > _NOISY * response,
        "The load moved during the test. Try a quieter hour.": (
            abs(halves[0] - halves[1]) > _UNLIKE * abs(gain) or drift > _DRIFTING * response
        ),
        "The response is too slow for this test.": lag == _LAGS[-1] or dead_time == _DEAD_TIMES[-1],
    }
    ramp = cycle / np.abs(np.diff(speed)).max()
    # A drive that keeps up with its command has a ramp that this test cannot see.
    behind = np.abs(command - command[0] - speed).max() > 1.2 * np.abs(np.diff(command)).max()
    seen = float(ramp) if behind or ramp > _SLOW_RAMP else math.nan
    spoiled = [text for text, holds in doubts.items() if holds]
    return Process(gain, float(lag), float(dead_time) + cycle, seen, scatter / response, spoiled)


def _lagged(signal: Array, lag: float, step: float) -> Array:
    """Apply a first-order lag. It is exact for a signal that runs straight between its samples."""
    kept = math.exp(-step / lag)
    older = lag / step * (1 - kept) - kept
    fed = np.convolve(signal, [1 - kept - older, older])
    return np.convolve(fed, kept ** np.arange(len(signal)))[: len(signal)]


def gains_from(process: Process) -> Gains:
    """Choose the PI gains with the most integral action within a robustness limit.

    The method is after Astrom and Hagglund. The drive's ramp counts as further dead time. The
    proportional gain is capped, because it passes the sensor's noise on to the pump.
    """
    ramp = 0.0 if math.isnan(process.ramp) else process.ramp
    s = 1j * np.geomspace(0.005, math.pi / process.dead_time, 300)
    plant = np.exp(-s * (process.dead_time + _TYPICAL_MOVE * ramp / 2)) / (1 + s * process.lag)
    integrals, best = np.geomspace(0.005, 2, 200), (0.0, 0.0)
    for proportional in np.linspace(0.1, _MOST_PROPORTIONAL, 25):
        loops = (proportional + integrals[:, None] / s) * plant
        robust = np.logical_and.accumulate(np.abs(1 + loops).min(axis=1) >= 1 / _MOST_SENSITIVITY)
        best = max(best, (float(integrals[robust].max(initial=0.0)), float(proportional)))
    integral, proportional = best
    return Gains(proportional / process.gain, proportional / integral)
