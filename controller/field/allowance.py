"""The instrument error that a sweep's ranges allow for, and what it does to each reading."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from config.site import Site
from config.units import Kind, conversion
from controller.field.sweep import READINGS, SweepPoint
from controller.hydraulics.losses import Array

ZERO = 0.005
"""How far any instrument's zero may be out, as a share of its span."""
LONGEST_LAG = 20.0
_DRIVES_POWER = 0.05
_UNKNOWN_SPAN = 1.5
_STEPS = 0.3  # Below this share of its span, a reading's scatter no longer shrinks with it.


class Allowance(NamedTuple):
    """How far each instrument's gain may be out, as a share of the reading."""

    flow: float = 0.03
    pressure: float = 0.01
    speed: float = 0.005
    power: float = 0.02

    @classmethod
    def usual(cls, site: Site, name: str) -> "Allowance":
        """Return the defaults for a loop. A drive's power is an estimate, so it is allowed more."""
        sources = [site.power_source(site.pumps[pump]) for pump in site.loops[name].pumps]
        return cls(power=_DRIVES_POWER) if "drive" in sources else cls()


class Doubts(NamedTuple):
    """What may be wrong with a series of values, which has a row for each point."""

    scatter: Array
    """Each value's own random error, up to a factor that is the same for all."""
    shifts: Array
    """A column for each error that all the points share: its effect at its limit."""

    def also(self, *shifts: Array) -> "Doubts":
        return Doubts(self.scatter, np.column_stack([self.shifts, *shifts]))


def doubts_of(
    site: Site,
    name: str,
    points: Sequence[SweepPoint],
    allowance: Allowance,
    slopes: Mapping[str, Array | float],
) -> Doubts:
    """Return the doubts of values that change by `slopes` for a unit of each named reading."""
    spans, scatters, shifts = _spans(site, name), [], []
    for reading, slope in slopes.items():
        values = np.array([getattr(point, reading) for point in points])
        gain = getattr(allowance, "pressure" if reading == "head" else reading)
        scatters.append(slope * np.hypot(values, _STEPS * spans[reading]))
        shifts += [slope * gain * values, slope * np.full(len(points), ZERO * spans[reading])]
        if reading in READINGS:
            rates = [point.rates[READINGS.index(reading)] for point in points]
            shifts.append(slope * LONGEST_LAG * np.array(rates))
    return Doubts(np.linalg.norm(scatters, axis=0), np.column_stack(shifts))


def _spans(site: Site, name: str) -> dict[str, float]:
    """Return each instrument's span: a transmitter's `range`, or else one from the design point."""
    loop = site.loops[name]
    flow, head = site.design_point(loop)

    def span(point: str | None, kind: Kind, otherwise: float) -> float:
        if not (point and (ends := site.points[point].range)):
            return otherwise
        factor = conversion(ends[0].kind, kind, site.settings.density) or 1.0
        return math.fabs(ends[1].value - ends[0].value) * factor

    return {
        "pressure": span(loop.pressure, Kind.PRESSURE, _UNKNOWN_SPAN * head * site.weight),
        "head": span(loop.head, Kind.HEAD, _UNKNOWN_SPAN * head),
        "flow": span(loop.flow, Kind.FLOW, flow),
        "power": max(site.pumps[pump].design_shaft_power(site.weight) for pump in loop.pumps),
        "speed": 1.0,
    }
