"""A loop's predictions, as tables and sentences or as JSON."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from config.display import figure
from config.units import Kind
from controller.cli.output import print_table, print_text
from controller.hydraulics.advice import Advice, advise
from controller.hydraulics.models import MODELS, LoopModel
from controller.hydraulics.prediction import OperatingPoint


@dataclass(frozen=True)
class Predictions:
    """The points that `predict` was asked for, and what it says about them."""

    model: LoopModel
    points: Sequence[OperatingPoint]
    full_speed: OperatingPoint
    """What savings are against: rated speed, before any trim that is only being tried."""

    @cached_property
    def advice(self) -> Advice:
        return advise(self.model)

    @property
    def _floors(self) -> dict[str, float | None]:
        return self.model.floor.in_rpm(self.model.loop.setpoint or 0.0, self.model.rated_rpm)

    def as_json(self) -> dict[str, Any]:
        model, advice = self.model, self.advice
        return {
            "min_speed_rpm": self._floors,
            "min_speed_basis": model.floor.basis,
            "exponent_on_flow": model.exponent,
            "generic_curve": any(curve.generic_head for curve in model.duty.curves),
            "points": [self._point_json(point) for point in self.points],
            "full_speed": self._point_json(self.full_speed),
            "advice": {
                "model": advice.model,
                "reason": advice.reason,
                "others": {
                    name: {"half_flow_gap_pct": 100 * verdict.gap, "reason": verdict.reason}
                    for name, verdict in advice.others.items()
                },
            },
            "warnings": self.warnings(),
            "notes": model.assumptions,
        }

    def _point_json(self, point: OperatingPoint) -> dict[str, Any]:
        return {
            "flow_lps": 1000 * point.flow,
            "head_m": point.head,
            "speed_rpm": point.speed * self.model.rated_rpm,
            "speed_pct": 100 * point.speed,
            "shaft_kw": point.shaft / 1000,
            "efficiency_pct": {part: 100 * share for part, share in point.efficiency.items()},
            "input_kw": {name: power / 1000 for name, power in point.input_power.items()},
            "saved_pct": {name: 100 * s for name, s in point.saved(self.full_speed).items()},
            "npsh_required_m": point.npsh_required,
            "motor_load_pct": 100 * _load(point),
            "overloaded": point.motor.overloaded if point.motor else None,
            "reachable": point.reachable,
            "extrapolated": point.extrapolated,
            "note": point.note,
        }

    def print(self) -> None:
        for header, *rows in self.tables():
            print_table(header, rows)
            print()
        for warning in self.warnings():
            print_text(warning, "Warning: ")
        for line in self.notes():
            print_text(line, "- ")
        print()
        print_text(self.advice.reason)
        for line in self.verdicts():
            print_text(line, "- ")

    def tables(self) -> list[list[list[str]]]:
        """Return the tables of duty, efficiency, power and saving. Each starts with its header."""
        show, points = self.model.site.display, self.points
        duty = {
            "Head": [show(p.head, Kind.HEAD) for p in points],
            "rpm": [figure(p.speed * self.model.rated_rpm) for p in points],
            "Speed %": [figure(100 * p.speed) for p in points],
            "Shaft kW": [figure(p.shaft / 1000) for p in points],
            "Motor load %": [figure(100 * _load(p)) for p in points],
            "NPSHr": [
                "" if math.isnan(p.npsh_required) else show(p.npsh_required, Kind.HEAD)
                for p in points
            ],
        }
        savings = [point.saved(self.full_speed) for point in points]
        tables = {
            "Flow": {title: cells for title, cells in duty.items() if any(cells)},
            "Efficiency %": {
                part: [figure(100 * p.efficiency[part]) for p in points]
                for part in points[0].efficiency
            },
            "Input kW": {m: [figure(p.input_power[m] / 1000) for p in points] for m in MODELS},
            "Saved %": {m: [figure(round(100 * s[m], 1)) for s in savings] for m in MODELS},
        }
        flows = [show(point.flow, Kind.FLOW) for point in points]
        return [
            [[title, *columns], *map(list, zip(flows, *columns.values(), strict=True))]
            for title, columns in tables.items()
        ]

    def warnings(self) -> list[str]:
        return [
            f"{self._where(point)}, {pump.motor.warning(name)}"
            for point in self.points
            for name, pump in point.pumps.items()
            if pump.motor.exceeded
        ]

    def notes(self) -> list[str]:
        model = self.model
        floors = ", ".join(
            f"{'unknown' if rpm is None else f'{rpm:.0f} rpm'} on the {basis} basis"
            for basis, rpm in self._floors.items()
        )
        notes = [f"{self._where(point)}: {point.note}" for point in self.points if point.note]
        notes += [
            *self._on_savings(),
            *self._on_npsh(),
            f"The floor is {floors}.",
            f"The exponent is {model.exponent:g} on flow, for {model.exponent_rule}.",
        ]
        if model.loop.reset:
            notes.append("The system curve is that of the design setpoint, before any reset.")
        return notes + model.assumptions

    def verdicts(self) -> list[str]:
        """Return a line on each model that the advice passes over."""
        lines = []
        for name, (gap, reason) in self.advice.others.items():
            size = f"{abs(gap):.0%} {'below' if gap < 0 else 'above'} curve at half flow. "
            lines.append(f"{name}: {'' if math.isnan(gap) else size}{reason}")
        return lines

    def _on_savings(self) -> list[str]:
        full = self.full_speed
        if not full.flow > 0:
            return ["No saving is given, because the pumps deliver nothing at full speed."]
        flow = self.model.site.display(full.flow, Kind.FLOW)
        beyond = ", which is extrapolated" if full.extrapolated else ""
        return [
            f"Each saving is against that model's power at full speed and {flow}: "
            f"{figure(full.input_power['curve'] / 1000)} kW by curve{beyond}. For the saving "
            "against a throttled pump, use pumpd options."
        ]

    def _on_npsh(self) -> list[str]:
        if not any(p.flow > 0 and p.reachable and math.isnan(p.npsh_required) for p in self.points):
            return []
        pumps = [self.model.site.pumps[name] for name in self.model.loop.duty_pumps]
        if all(any(row.npsh_required for row in pump.curve) for pump in pumps):
            return ["NPSHr is left out where a point lies outside the rows that give it."]
        return ["For NPSHr, give npsh_required in each pump's curve."]

    def _where(self, point: OperatingPoint) -> str:
        if point.flow or not point.reachable:
            return f"At {self.model.site.display(point.flow, Kind.FLOW)}"
        return f"At {point.speed * self.model.rated_rpm:.0f} rpm"


def _load(point: OperatingPoint) -> float:
    return point.motor.share if point.motor else math.nan
