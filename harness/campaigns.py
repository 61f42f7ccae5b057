"""Simulated field campaigns, with a known saving."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from controller.verify.observations import Observations, Period
from controller.verify.savings.estimate import savings


def observed(power, start=0.0, **others):
    count = len(power)
    arrays = {name: np.array(values, dtype=float) for name, values in others.items()}
    arrays |= {"power": np.array(power, dtype=float), "time": start + np.arange(count) * 900.0}
    return Observations(
        "p", "meter", [Period("", None)], np.zeros(count, int), np.full(count, 900.0), **arrays
    )


def drifting(random, count, rho):
    """Noise of variance 1, with autocorrelation `rho` from row to row."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], random.normal(size=count + 500))[500:]


def campaign(random, rho, saving, mean_flow, count=672):
    """A week of rows. The saving is greatest at light load."""
    flow = (
        mean_flow
        + 0.2 * np.sin(np.arange(count) * np.pi / 48)
        + 0.05 * drifting(random, count, 0.95)
    )
    power = (
        true_power(flow) * (1 - saving * (1.3 - flow)) * (1 + 0.04 * drifting(random, count, rho))
    )
    return observed(power, 900.0 * count * bool(saving), flow=flow)


def true_power(flow):
    return 3 + 17 * flow**2.2


def coverage(rho, count=672, trials=500):
    """The share of campaigns in which the 90 % interval holds the true saving.

    The plant drifts by 2 % between the two sides.
    """
    random, held = np.random.default_rng(7), []
    for _ in range(trials):
        before, after = (
            campaign(random, rho, 0, 0.6, count),
            campaign(random, rho, 0.2, 0.55, count),
        )
        before = replace(before, power=before.power * (1 + 0.02 * random.normal()))
        low, high = savings(before, after).saved.ends()
        held.append(low < np.mean(true_power(after.flow) * 0.2 * (1.3 - after.flow)) < high)
    return np.mean(held)
