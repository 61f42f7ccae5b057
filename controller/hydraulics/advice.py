"""Which power model to believe for a loop, and where each of the others goes wrong."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.hydraulics.models import LoopModel
from controller.hydraulics.prediction import for_flow

_FLOWS = (0.25, 0.5, 0.75, 1.0)
_LITTLE_HEAD = 0.05


class Verdict(NamedTuple):
    """What a rule of thumb is worth on one loop."""

    gap: float
    """Its power at half flow over that of `curve`, less 1. NaN if that flow is out of reach."""
    reason: str


class Advice(NamedTuple):
    """The model to believe, or `None` if none applies, with a verdict on each of the others."""

    model: str | None
    reason: str
    others: Mapping[str, Verdict]


def advise(model: LoopModel) -> Advice:
    """Say which model to believe for the loop.

    `curve` is the only one that follows the loop's physics, so the advice is mostly on how far its
    data can be trusted, and on how far each rule of thumb is from it.
    """
    if model.switched:
        reason = (
            "Trust none of the five models for the loop as it stands: they all slow every pump, "
            "and a pump on a starter cannot follow. pumpd options covers fixed speeds."
        )
        return Advice(None, reason, {})
    points = {share: for_flow(model, share * model.design_flow) for share in _FLOWS}
    half = points[0.5].input_power
    others = {
        name: Verdict(half[name] / half["curve"] - 1, reason)
        for name, reason in _shortcomings(model).items()
    }
    sentences = _on_curve(model)
    if powers := [point.input_power for point in points.values() if point.reachable]:
        nearest = min(others, key=lambda name: math.fsum(abs(p[name] - p["curve"]) for p in powers))
        sentences.append(f"Of the rules of thumb, {nearest} comes nearest to it from 25% flow up.")
    return Advice("curve", " ".join(sentences), others)


def _on_curve(model: LoopModel) -> list[str]:
    curves = model.duty.curves
    if any(curve.generic_head for curve in curves):
        trust = (
            "Trust the curve model, but only roughly: it alone counts the system's head and the "
            "losses, but its pump curve is generic. Give the pump's curve before you quote a "
            "saving."
        )
    elif any(curve.generic_power for curve in curves):
        trust = (
            "Trust the curve model for speed and head, and roughly for power. Add the curve's "
            "efficiencies before you quote a saving."
        )
    else:
        trust = (
            "Trust the curve model: it alone uses the pump's own curve, the system's head and "
            "the losses."
        )
    found = [trust]
    if model.loop.reset:
        found.append(
            "It holds the design setpoint, so expect less power while the reset lowers that: "
            "pumpd options gives the best case."
        )
    if len(curves) > 1:
        found.append("It runs all the duty pumps, and at low flow fewer may draw less.")
    return found


def _shortcomings(model: LoopModel) -> dict[str, str]:
    held = for_flow(model, 0.0).head / model.design_head
    exponent = f"Its {model.exponent:g} is a rule for {model.exponent_rule}, whatever the pump."
    if held < _LITTLE_HEAD:
        like_cube = "With almost no head to hold, it is much the same as cube."
        return {
            "cube": (
                "The loop is nearly all friction, so the cube holds at the shaft. It leaves out "
                "that motor and drive losses shrink less than the load."
            ),
            "speed_cube": like_cube,
            "exponent": exponent,
            "min_speed": like_cube,
        }
    return {
        "cube": (
            f"It lets the head fall to nothing, but this loop needs {held:.0%} of its design "
            "head at no flow."
        ),
        "speed_cube": "It misses that a pump which holds a head moves back along its curve.",
        "exponent": exponent,
        "min_speed": "It cubes an estimated speed, and ignores the same move along the curve.",
    }
