"""`pumpd predict` with no site: the affinity laws on one known point."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from config.display import Display, System, figure
from config.errors import InputError
from config.units import GRAVITY, SPEED_KINDS, WATER_DENSITY, Kind, parse_unit
from controller.cli.arguments import quantity
from controller.cli.output import print_table, print_text
from controller.hydraulics.affinity import SimilarPoint

_KINDS = {
    "speed": SPEED_KINDS,
    "impeller": (Kind.RATIO, Kind.HEAD),
    "flow": (Kind.FLOW,),
    "head": (Kind.HEAD,),
    "power": (Kind.POWER,),
}
_SMALLEST_TRIM = 0.7
_LARGEST_CHANGE = 10.0
_CAVEAT = (
    "The pump runs at these points only if the system is all friction. Against a static head or a "
    "pressure setpoint it saves less: describe the loop in a site file."
)


class _Typed(NamedTuple):
    """An SI value, and the unit that it was typed in."""

    value: float
    kind: Kind
    unit: str


class AffinitySum:
    """A known point, by the names in `_KINDS`, and the points that the flags ask for."""

    def __init__(
        self,
        known: Mapping[str, str],
        flows: Sequence[str],
        speeds: Sequence[str],
        impeller: str | None,
    ) -> None:
        self._known = {
            name: _typed(f"--known-{name}", name, text, *_KINDS[name])
            for name, text in known.items()
        }
        if not known.keys() & {"flow", "head", "power"}:
            raise InputError(
                "--known-flow, --known-head, --known-power: there is nothing to scale. Give one "
                'or more, as --known-flow "1000 gpm".'
            )
        if not (flows or speeds or impeller):
            raise InputError(
                "--speed, --impeller, --flow: nothing changes from the known point. Give one, "
                'as --speed "80 %".'
            )
        size = self._share("impeller", impeller) if impeller else 1.0
        if not _SMALLEST_TRIM - 1e-9 <= size <= 1 / _SMALLEST_TRIM + 1e-9:
            raise InputError(
                f'--impeller: "{impeller}" is {size:.0%} of the known diameter, which is too far '
                "for the affinity laws. Stay within 70 to 142 %."
            )
        self._points = [SimilarPoint.for_flow(self._share("flow", q), size) for q in flows]
        self._points += [SimilarPoint(self._share("speed", n), size) for n in speeds]
        self._points = self._points or [SimilarPoint(1.0, size)]

    def _share(self, name: str, text: str) -> float:
        """Return the value of `--name` over the known one.

        A percentage is already that share, unless the known value is a percentage too.
        """
        new = _typed(f"--{name}", name, text, *dict.fromkeys((*_KINDS[name], Kind.RATIO)))
        old = self._known.get(name)
        if old and old.kind is new.kind:
            share = new.value / old.value
        elif new.kind is Kind.RATIO:
            share = new.value
        else:
            raise InputError(
                f'--{name}: "{text}" needs a known {name} of the same kind. Give --known-{name} '
                f'in {new.unit}, or write a share of it, as --{name} "80 %".'
            )
        if share > _LARGEST_CHANGE:
            raise InputError(
                f'--{name}: "{text}" is {figure(share)} times the known {name}. Check the units.'
            )
        return share

    @property
    def _warnings(self) -> list[str]:
        most = max(point.power for point in self._points)
        warning = f"Power rises to {most:.0%} of the known point's. Check the motor's rating."
        return [warning] if most > 1.005 else []

    @property
    def _notes(self) -> list[str]:
        notes = [_CAVEAT]
        if "power" in self._known:
            notes.append("The cube is for shaft power. Electrical power falls less.")
        if self._points[0].impeller != 1:
            notes.append("For a change of impeller the laws are rough, and best for small trims.")
        return notes

    def as_json(self) -> dict[str, Any]:
        def known(name: str, kind: Kind) -> float:
            typed = self._known.get(name)
            return typed.value if typed and typed.kind is kind else math.nan

        return {
            "points": [
                {
                    "flow_lps": 1000 * known("flow", Kind.FLOW) * point.flow,
                    "head_m": known("head", Kind.HEAD) * point.head,
                    "power_kw": known("power", Kind.POWER) / 1000 * point.power,
                    "speed_rpm": 60 * known("speed", Kind.ROTATION) * point.speed,
                    "speed_hz": known("speed", Kind.FREQUENCY) * point.speed,
                    "of_known_pct": {name: 100 * getattr(point, name) for name in _KINDS},
                    "power_saved_pct": 100 * (1 - point.power),
                }
                for point in self._points
            ],
            "warnings": self._warnings,
            "notes": self._notes,
        }

    def print(self, units: System | None) -> None:
        """Print the known point and the new ones, in `units` or else in the units as typed."""
        trimmed = self._points[0].impeller != 1
        names = [name for name in _KINDS if name != "impeller" or trimmed]

        def cells(point: SimilarPoint) -> list[str]:
            return [self._shown(name, getattr(point, name), units) for name in names]

        rows = [["known", *cells(SimilarPoint(1.0, 1.0)), ""]]
        rows += [["new", *cells(p), f"{100 * (1 - p.power):z.1f} %"] for p in self._points]
        print_table(["Point", *(name.title() for name in names), "Power saved"], rows)
        print()
        for warning in self._warnings:
            print_text(warning, "Warning: ")
        for note in self._notes:
            print_text(note, "- ")

    def _shown(self, name: str, share: float, units: System | None) -> str:
        value, kind, spelling = self._known.get(name, _Typed(1.0, Kind.RATIO, "%"))
        if units and name in ("flow", "head", "power"):
            return Display(units)(value * share, kind)
        unit = parse_unit(spelling)
        weight = WATER_DENSITY * GRAVITY if unit.kind is Kind.PRESSURE else 1.0
        return f"{figure(unit.from_si(value * share * weight))} {spelling}"


def _typed(flag: str, name: str, text: str, *kinds: Kind) -> _Typed:
    """Read a flag's quantity, which must be more than zero."""
    if name == "impeller" and not re.search(r"(?i)[\d\s.](mm|m|in|inch|inches|%)\.?\s*$", text):
        raise InputError(
            f'{flag}: "{text}" is no diameter. Write, for example, "250 mm", "9.5 in" or "90 %".'
        )
    value, kind = quantity(flag, text, *kinds)
    if not value:
        raise InputError(f'{flag}: "{text}" is zero. Give the {name} of a running pump.')
    number = re.compile(r"\s*\+?(?:\d{1,3}(?: \d{3})+|\d*)(?:[.,]\d*)?(?:[eE][+-]?\d+)?")
    return _Typed(value, kind, number.sub("", text, count=1).strip())
