"""One operating point of a loop, with every model's power."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from config.pumps import Pump
from config.units import Kind
from controller.hydraulics.models import MODELS, LoopModel
from controller.hydraulics.motor_load import MotorLoad, hardest
from controller.hydraulics.station import Duty

_SLACK = 1.005  # Curves are read from charts, so the design point must not fail by a hair.
_PARTS = ("pump", "motor", "drive")


@dataclass(frozen=True)
class PumpDuty:
    """One pump's part in an operating point."""

    flow: float
    npsh_required: float
    motor: MotorLoad


@dataclass(frozen=True)
class OperatingPoint:
    """An operating point of all the duty pumps together.

    What has no value, as at a flow out of reach, is NaN.
    """

    flow: float
    head: float
    speed: float
    shaft: float
    efficiency: Mapping[str, float]
    """The efficiencies of the "pump", the "motor" and the "drive"."""
    input_power: Mapping[str, float]
    reachable: bool
    extrapolated: bool
    note: str
    pumps: Mapping[str, PumpDuty]
    """By name. It is empty at a flow out of reach."""

    @property
    def npsh_required(self) -> float:
        """The most that any delivering pump needs. It is NaN unless that is known for them all."""
        needs = [pump.npsh_required for pump in self.pumps.values() if pump.flow > 0]
        return float(np.max(needs)) if needs else math.nan

    @property
    def motor(self) -> MotorLoad | None:
        """The load on the motor that works hardest."""
        return hardest(pump.motor for pump in self.pumps.values())

    def saved(self, full_speed: "OperatingPoint") -> dict[str, float]:
        """Return each model's saving, as a share of that model's own power at `full_speed`."""
        return {
            name: 1 - self.input_power[name] / full if full_speed.flow > 0 else math.nan
            for name, full in full_speed.input_power.items()
        }


def for_flow(model: LoopModel, flow: float) -> OperatingPoint:
    """Return the operating point at `flow`, with the speed that meets the system curve there."""
    duty = model.at_flow(np.array([flow]))
    speed = float(duty.speed[0])
    if speed <= model.max_speed * _SLACK:
        return _point(model, duty, _limit_note(model, speed))
    most = float(model.at_speed(np.array([model.max_speed])).flow[0])
    note = (
        f"The pump cannot reach this flow: it would need {speed:.0%} of rated speed. "
        f"At max_speed it delivers {model.site.display(most, Kind.FLOW)}."
    )
    nan = math.nan
    parts, powers = dict.fromkeys(_PARTS, nan), dict.fromkeys(MODELS, nan)
    head = float(duty.head[0])
    return OperatingPoint(flow, head, nan, nan, parts, powers, False, False, note, {})


def for_speed(model: LoopModel, speed: float) -> OperatingPoint:
    """Return the operating point at which `speed` meets the system curve."""
    duty = model.at_speed(np.array([speed]))
    note = _limit_note(model, speed)
    if duty.flow[0] <= 0:
        least = math.sqrt(model.base_head / model.duty.head.max()) * model.rated_rpm
        note = f"This speed delivers nothing: there is no flow below {least:.0f} rpm."
    return _point(model, duty, note)


def _limit_note(model: LoopModel, speed: float) -> str:
    least = max(model.min_speed, model.floor(model.loop.setpoint or 0.0))
    if speed * _SLACK < least:
        return (
            f"This is below the least speed that pumpd commands, {least * model.rated_rpm:.0f} rpm."
        )
    return "This is above max_speed." if speed > model.max_speed * _SLACK else ""


def _point(model: LoopModel, duty: Duty, note: str) -> OperatingPoint:
    flow, head, speed = float(duty.flow[0]), float(duty.head[0]), float(duty.speed[0])
    shaft, motor, supply = (
        float(model.duty.power(duty, at)[0]) for at in ("shaft", "motor", "supply")
    )
    powers = {name: float(power[0]) for name, power in model.by_flow(duty.flow).items()}
    powers |= {"speed_cube": float(model.speed_cube(duty.speed)[0]), "curve": supply}
    chain = pairwise((model.site.weight * flow * head, shaft, motor, supply))
    parts = {
        part: out / fed if fed else math.nan for part, (out, fed) in zip(_PARTS, chain, strict=True)
    }
    extrapolated = bool(duty.extrapolated[0])
    if extrapolated:
        note = f"{note} The curve is extrapolated here.".strip()
    ordered = {name: powers[name] if speed else 0.0 for name in MODELS}
    each = zip(model.loop.duty_pumps, duty.flows, model.duty.motor_loads(duty, 0), strict=True)
    pumps = {
        name: PumpDuty(float(own), _npsh_required(model.site.pumps[name], own, speed), motor)
        for name, (own,), motor in each
    }
    return OperatingPoint(flow, head, speed, shaft, parts, ordered, True, extrapolated, note, pumps)


def _npsh_required(pump: Pump, flow: float, speed: float) -> float:
    """Return the NPSH required, scaled by the square of speed, or NaN outside the curve's rows.

    It climbs steeply past the last row, so a guess there would err on the unsafe side. A trim
    leaves the impeller's eye as it is, so the rows are not scaled for one.
    """
    rows = {row.flow: row.npsh_required for row in pump.curve if row.npsh_required}
    if not (rows and flow > 0 and min(rows) / _SLACK <= flow / speed <= max(rows) * _SLACK):
        return math.nan
    return float(np.interp(flow / speed, list(rows), list(rows.values()))) * speed**2
