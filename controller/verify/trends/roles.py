"""Decides which points are the power, the speed, the flow and the head."""

import re
from collections.abc import Sequence

from config.errors import InputError
from config.headings import Spelt, unit_in, without_unit
from config.units import Kind
from controller.verify.choices import KINDS, NONE, Choices, match_name, some_of
from controller.verify.trends.points import TrendPoint

_WORDS = {
    "power": r"power(?!.?factor)|pwr|leistung|puissance|potencia|potenza|功率",
    "speed": r"speed|spd|freq|fréq|frecuencia|drehzahl|vitesse|velocidad|频率|转速",
    "flow": r"flow|durchfluss|volumenstrom|d[ée]bit|caudal|portata|流量",
    "head": r"head(?!er)|tdh|förderhöhe",
}
# A level is in metres and a valve in percent, so these units alone prove nothing.
_TELLING = (Kind.POWER, Kind.FREQUENCY, Kind.ROTATION, Kind.FLOW)
_NOT_A_MEASUREMENT = re.compile(
    r"(?i)(?<![a-z])(set.?point|sp(?!\W?\d)|spt|command|cmd|ref|reference|soll\w*|min|max|minimum|maximum|"
    r"limit|rated|design|mains|grid|reactive|apparent)(?![a-z])"
)

Series = Sequence[TrendPoint]
"""The stretches of one point, from one table or several."""


def unit_of(point: TrendPoint, role: str) -> Spelt | None:
    return point.unit or unit_in(point.name, KINDS.get(role, ()))


def assign(
    points: Sequence[TrendPoint], choices: Choices, lead: str, place: str
) -> dict[str, Series]:
    """Choose the series for each role. Raise `InputError` if unclear, or if `lead` has none."""
    by_key: dict[str, list[TrendPoint]] = {}
    for point in points:
        by_key.setdefault(point.key, []).append(point)
    series = list(by_key.values())
    names = [parts[0].name for parts in series]
    found: dict[str, Series] = {}
    for role, wanted in choices.columns.items():
        if wanted != NONE or NONE in names:
            found[role] = series[match_name(f"--{role}", wanted, names, place)]
    problems = []
    for role in (role for role in KINDS if role not in choices.columns):
        free = [parts for parts in series if not any(parts is other for other in found.values())]
        candidates = _candidates(role, free)
        exported = _exported(role, names)
        candidates = [c for c in candidates if c[0].name in exported] or candidates
        if len(candidates) == 1:
            found[role] = candidates[0]
        elif candidates and role != "head":
            way_out = "" if role == lead else f", or do without with --{role} none"
            alike = some_of([parts[0].name for parts in candidates])
            problems.append(
                f"{place}: several columns could be the {role}: {alike}. "
                f"Name one with --{role}{way_out}."
            )
    if problems:
        raise InputError(*problems)
    if lead not in found:
        raise InputError(
            f"{place}: no column looks like {lead}. Name one with --{lead}: {some_of(names)}."
        )
    return found


def _exported(role: str, names: Sequence[str]) -> set[str]:
    """Return the pumps' and loops' columns for `role` in pumpd's own export, not their points."""
    beside = "power_source" if role in ("power", "speed") else "setpoint_"
    owners = {name.partition(".")[0] for name in names if f".{beside}" in name}
    own = re.compile(rf"([^.]+)\.{role}_(kw|pct|lps|gpm|m|ft)")
    return {name for name in names if (match := own.fullmatch(name)) and match[1] in owners}


def _candidates(role: str, series: Sequence[Series]) -> list[Series]:
    found, energies = [], []
    for parts in series:
        point = parts[0]
        unit, named = unit_of(point, role), re.search(_WORDS[role], point.name, re.I)
        kind = unit.unit.kind if unit else None
        if point.column.holds != "number" or (kind and kind not in KINDS[role]):
            continue
        if kind is Kind.ENERGY:
            energies.append(parts)
        elif named or kind in _TELLING:
            found.append(parts)
    measured = [
        p
        for p in found
        if not _NOT_A_MEASUREMENT.search(without_unit(p[0].name).replace("/min", ""))
    ]
    return measured or energies or (found if role == "power" else [])
