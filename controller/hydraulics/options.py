"""A year's energy, cost and payback for each way to run a loop."""

import math
from dataclasses import dataclass, replace

import numpy as np

from config.errors import InputError
from config.options import OPTION_NAMES, OptionName, Options
from config.units import JOULES_A_KWH, Kind
from controller.hydraulics.losses import Array
from controller.hydraulics.models import LoopModel
from controller.hydraulics.motor_load import MotorLoad, hardest
from controller.hydraulics.ways import Way, Ways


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
    motor: MotorLoad | None = None
    """The load on the motor that works hardest, at any flow of the year."""
    warning: str = ""

    @property
    def saved_kwh(self) -> float:
        return self.baseline_kwh - self.kwh

    @property
    def saved_share(self) -> float:
        return self.saved_kwh / self.baseline_kwh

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
    flow, seconds = flow[flow > 0], seconds[flow > 0]
    ways = Ways(model, options, flow)
    outcomes = [_result(model, name, ways[name], flow, seconds) for name in OPTION_NAMES]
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


def _result(
    model: LoopModel, name: OptionName, way: Way, flow: Array, seconds: Array
) -> OptionResult:
    if not way.lineups:
        return OptionResult(name, way.note, math.nan)
    power = way.power
    if np.isnan(power).any():
        short = model.site.display(float(flow[np.isnan(power)].min()), Kind.FLOW)
        return OptionResult(name, f"cannot deliver {short} at the head needed", math.nan)
    flows = {load: float(flow[at]) for at, load in way.motor_loads()}
    motor, warning = hardest(flows), ""
    if motor and motor.exceeded:
        where = model.site.display(flows[motor], Kind.FLOW)
        warning = f"{name}: at {where}, {motor.warning('a pump')}"
    kwh = float(seconds @ power) / JOULES_A_KWH
    return OptionResult(name, way.note, kwh, motor=motor, warning=warning)
