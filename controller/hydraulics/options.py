"""A year's energy, cost and payback for each way to run a loop."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain, combinations, product

import numpy as np

from config.errors import InputError
from config.options import OPTION_NAMES, OptionName, Options
from config.units import JOULES_A_KWH, Kind
from controller.hydraulics.curve import PumpCurve
from controller.hydraulics.losses import Array
from controller.hydraulics.models import LoopModel
from controller.hydraulics.station import Station

_SLACK = 0.99  # Of the head needed: curves are read from charts.
_SMALLEST_TRIM = 0.75
_TYPICAL_RESET_MIN = 1 / 3


@dataclass(frozen=True)
class OptionResult:
    """One option's yearly energy and cost.

    A figure that cannot be had is NaN, and `note` says why.
    """

    name: OptionName
    note: str
    kwh: float
    baseline_kwh: float = math.nan
    price: float = math.nan
    investment: float = math.nan

    @property
    def saved_kwh(self) -> float:
        return self.baseline_kwh - self.kwh

    @property
    def cost(self) -> float:
        return self.kwh * self.price

    @property
    def saved(self) -> float:
        return self.saved_kwh * self.price

    @property
    def payback(self) -> float:
        """The simple payback, in years. It is infinite for an option that saves nothing."""
        return (
            math.inf if self.saved <= 0 <= self.investment else self.investment / (self.saved or 1)
        )


def compare_options(
    model: LoopModel, options: Options, flow: Array, seconds: Array
) -> list[OptionResult]:
    """Return each option's result for a year with `seconds` at each `flow`.

    At no flow the pumps are off. Raise `InputError` if the baseline has no result.
    """
    ways, seconds = _Ways(model, options, flow[flow > 0]), seconds[flow > 0]
    outcomes = []
    for name in OPTION_NAMES:
        power, note = getattr(ways, name)()
        if power is not None and np.isnan(power).any():
            short = model.site.display(float(ways.flow[np.isnan(power)].min()), Kind.FLOW)
            power, note = None, f"cannot deliver {short} at the head needed"
        outcomes.append(
            OptionResult(
                name, note, math.nan if power is None else float(seconds @ power) / JOULES_A_KWH
            )
        )
    baseline = outcomes[OPTION_NAMES.index(options.baseline)]
    if math.isnan(baseline.kwh):
        raise InputError(
            f"{model.site.path}: the baseline, {baseline.name}, {baseline.note}. "
            "Check the load and the design point, or choose another --baseline."
        )
    price = math.nan if options.price is None else options.price
    return [
        replace(
            outcome,
            baseline_kwh=baseline.kwh,
            price=price,
            investment=options.cost.get(outcome.name, math.nan),
        )
        for outcome in outcomes
    ]


Way = tuple[Array | None, str]


class _Ways:
    """The ways to run a loop, with a method for each option.

    Each method returns the option's power at each flow, NaN where it falls short, and a note.
    """

    def __init__(self, model: LoopModel, options: Options, flow: Array) -> None:
        self.flow, self._model, self._options = flow, model, options
        loop, weight = model.loop, model.site.weight
        self._curves = [model.curves[name] for name in loop.duty_pumps]
        self._held = (options.remote_setpoint or loop.setpoint or 0.0) / weight
        mains = max(model.design_head - loop.static_head - self._held, 0.0)
        self._share = flow / model.design_flow
        self._pipework = loop.static_head + mains * self._share**2
        self._needed = self._pipework + self._held

    def throttled(self) -> Way:
        return self._fixed(self._model.duty, 1.0), "constant speed, riding the curve"

    def on_off(self) -> Way:
        if self._held:
            note = "only the pumps needed to hold the pressure"
            lone = len(self._curves) == 1
            power = self._best(lambda station: self._fixed(station, 1.0))
            return power, "one pump must stay on to hold the pressure" if lone else note
        # With no pressure to hold, as when filling a tank, whole pumps share out the time.
        full = [(s, self._model.at_speed(np.ones(1), station=s)) for s in self._stations()]
        stages = sorted(
            [(0.0, 0.0), *((d.flow[0], s.power_on_mains(d)[0]) for s, d in full if d.flow[0])]
        )
        power = np.full_like(self.flow, np.nan)
        for (low, idle), (high, busy) in combinations(stages, 2):
            within = (self.flow >= low) & (self.flow * _SLACK <= high)
            power = np.fmin(
                power, np.where(within, np.interp(self.flow, [low, high], [idle, busy]), np.nan)
            )
        return power, "cycled at full speed, which needs storage"

    def two_speed(self) -> Way:
        low = self._options.low_speed
        power = self._best(lambda s: np.fmin(self._fixed(s, low), self._fixed(s, 1.0)))
        return power, f"full speed, or {low:.0%} where that is enough"

    def trimmed(self) -> Way:
        model = self._model
        fitted = min(model.site.pumps[name].impeller for name in model.loop.duty_pumps)
        enough = fitted * float(model.duty.at_flow(self.flow, self._needed).speed.max())
        size = self._options.impeller or min(max(enough, _SMALLEST_TRIM), fitted)
        note = f"impeller at {size:.0%}, at constant speed"
        return self._fixed(model.duty, size / fitted), note

    def drive_at_pump(self) -> Way:
        head = np.maximum(self._model.design_head, self._needed)
        held = self._model.site.display(self._model.design_head, Kind.HEAD)
        return self._best(lambda s: self._driven(s, head)), f"a drive holding {held} at the pump"

    def remote_sensor(self) -> Way:
        held = self._model.site.display(self._held, Kind.HEAD)
        note = f"a drive holding {held} at the far end" if self._held else "a drive following flow"
        return self._best(lambda s: self._driven(s, self._needed)), note

    def reset(self) -> Way:
        if not self._held:
            return None, "needs a setpoint to reset"
        site, reset = self._model.site, self._model.loop.reset
        least = min(
            reset.min / site.weight if reset else _TYPICAL_RESET_MIN * self._held, self._held
        )
        head = self._pipework + np.clip(self._held * self._share**2, least, self._held)
        note = f"ideal reset down to {site.display(least, Kind.HEAD)}: the best case"
        return self._best(lambda s: self._driven(s, head)), note

    def replacement(self) -> Way:
        site, name = self._model.site, self._options.replacement
        if name is None:
            return None, "needs options.replacement"
        curve = PumpCurve.of(site.pumps[name], site.weight)
        stations = self._stations([curve] * len(self._curves))
        limits = site.pumps[name].speed_range
        power = self._best(lambda s: self._driven(s, self._needed, limits), stations)
        generic = ", on a generic curve" if curve.generic_head or curve.generic_power else ""
        return power, f"{name} with a remote sensor{generic}"

    def _stations(self, curves: list[PumpCurve] | None = None) -> list[Station]:
        curves, series = curves or self._curves, self._model.loop.arrangement == "series"
        kinds: dict[bytes, list[PumpCurve]] = {}
        for curve in curves:
            kinds.setdefault(curve.head.tobytes() + curve.shaft.tobytes(), []).append(curve)
        choices = product(*([alike[:n] for n in range(len(alike) + 1)] for alike in kinds.values()))
        return [Station(list(chain(*choice)), series) for choice in choices if any(choice)]

    def _best(self, power: Callable[[Station], Array], stations: Iterable[Station] = ()) -> Array:
        """Return the power at each flow with whichever set of pumps draws least."""
        return np.asarray(np.fmin.reduce([power(s) for s in stations or self._stations()]))

    def _fixed(self, station: Station, speed: float) -> Array:
        duty = station.throttled(self.flow, np.full_like(self.flow, speed))
        return np.where(duty.head >= _SLACK * self._needed, station.power_on_mains(duty), np.nan)

    def _driven(
        self, station: Station, head: Array, limits: tuple[float, float] | None = None
    ) -> Array:
        low, high = limits or (self._model.min_speed, self._model.max_speed)
        speed = np.clip(station.at_flow(self.flow, head).speed, low, high)
        duty = station.throttled(self.flow, speed)
        return np.where(duty.head >= _SLACK * head, station.power(duty), np.nan)
