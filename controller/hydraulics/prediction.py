"""One operating point of a loop, with every model's power."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from config.units import Kind
from controller.hydraulics.models import MODELS, LoopModel
from controller.hydraulics.station import Duty

_SLACK = 1.005  # Curves are read from charts, so the design point must not fail by a hair.
_PARTS = ("pump", "motor", "drive")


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
    return OperatingPoint(flow, float(duty.head[0]), nan, nan, parts, powers, False, False, note)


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
    return OperatingPoint(flow, head, speed, shaft, parts, ordered, True, extrapolated, note)
