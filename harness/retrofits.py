"""Made-up plants before and after a measure, hour by hour, whose true saving is known.

They share no model with pumpd.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import ttest_rel

from config.units import Kind
from controller.verify.observations import Observations, Period
from controller.verify.savings.estimate import savings
from harness.campaigns import drifting

MONDAY = 1782691200.0  # 2026-06-29, in UTC.


class Weeks:
    """Weather, and the load of a building in it. The measure comes half way through."""

    def __init__(self, seed=0, days=28, warmer=0.0):
        self.random, self.hour = np.random.default_rng(seed), np.arange(24 * days)
        self.after, self.day, self.clock = self.hour >= 12 * days, self.hour // 24, self.hour % 24
        weather = 1.5 * drifting(self.random, days, 0.5)[self.day] + warmer * self.after
        self.celsius = 23 + weather + 5 * np.sin((self.clock - 9) * np.pi / 12)
        self.office = (self.clock >= 7) & (self.clock < 19) & (self.day % 7 < 5)
        self.load = np.clip(0.5 + 0.025 * (self.celsius - 23) + 0.12 * self.office, 0.15, 1.0)

    def rows(self, old, new, **columns):
        """Return the readings, with 1 % of noise, and the true saving as a share."""
        noisy = {
            name: values
            * (1 + 0.01 * (name != "temperature") * self.random.normal(size=len(values)))
            for name, values in (columns | {"power": 1000 * np.where(self.after, new, old)}).items()
        }
        count = len(self.hour)
        rows = Observations(
            "pump", "meter", [Period("", None)], np.zeros(count, int), np.full(count, 3600.0),
            time=MONDAY + 3600.0 * self.hour, temperature_kind=Kind.TEMPERATURE, **noisy,
        )  # fmt: skip
        old, new = (np.broadcast_to(kw, count)[self.after] for kw in (old, new))
        return rows, 1 - new.sum() / old.sum()

    def compare(self, rows, **keys):
        return savings(rows[~self.after], rows[self.after], **keys)

    @property
    def kelvin(self):
        return self.celsius + 273.15

    def either(self, before, after):
        return np.where(self.after, after, before)


def throttled(flow):
    return 30 * (0.45 + 0.55 * flow)


def speed_for(flow, held=0.4):
    """`held` is the setpoint, as a share of the design head."""
    return np.sqrt((held + 0.8 * flow**2) / 1.2)


def driven(flow, held=0.4):
    speed = speed_for(flow, held)
    return 0.6 + 30 * speed**3 * (0.45 + 0.55 * flow / speed)


def alternating(seed, saving, days=28, with_flow=True):
    """Return whether pumpd, and whether a paired t-test on the days, finds a saving.

    The strategies alternate daily. The plant drifts slowly, and each day has an error of its own.
    """
    weeks = Weeks(seed, days)
    weeks.after = weeks.day % 2 == 1
    level = 1 + 0.03 * drifting(weeks.random, days, 0.95) + 0.015 * weeks.random.normal(size=days)
    if not with_flow:
        weeks.load = weeks.load[:24][weeks.clock]
    old = driven(weeks.load) * level[weeks.day]
    columns = {"flow": 0.06 * weeks.load} if with_flow else {}
    rows, _ = weeks.rows(old, (1 - saving) * old, **columns)
    result = weeks.compare(rows)
    # The t-test is given the true curve of power against load, which pumpd has to find.
    daily = np.bincount(weeks.day, rows.power) / np.bincount(weeks.day, driven(weeks.load))
    test = ttest_rel(daily[::2], daily[1::2])
    return not result.doubts, bool(test.pvalue < 0.1)


def with_other_pump(rows, name, kw, own="P1 power"):
    return replace(
        rows, other_powers=1000 * kw[:, None], other_names=[name], columns={"power": (own, "kW")}
    )
