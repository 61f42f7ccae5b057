"""What a point's name says: its unit, and which pump it belongs to."""

import re
from collections.abc import Sequence
from functools import lru_cache

from config.headings import Spelt, mass_flow_in, temperature_in, unit_in, without_unit
from controller.verify.choices import KINDS
from controller.verify.trends.points import TrendPoint

WORDS = {
    "power": r"power(?!.?factor)|pwr|leistung|puissance|potencia|potenza|功率",
    "speed": r"speed|spd|freq|fréq|frecuencia|drehzahl|vitesse|velocidad|频率|转速",
    "flow": r"flow|durchfluss|volumenstrom|d[ée]bit|caudal|portata|流量",
    "head": r"head(?!er)|tdh|förderhöhe",
}
"""The words that name each measured quantity."""
_OF_THE_QUANTITY = re.compile(
    "|".join(WORDS.values())
    + r"|^([km]?wh?|hp|hz|rpm|gpm|lps|pct|energy|rate|active|input|output|value|present|avg|of)$"
)
_LINEAR = re.compile(
    r"(?i)(?<![a-z])(mph|kph|km/?h|mm?/s|mps|ft/s|ft/min|fp[ms]|knots?|kts?)(?![a-z])"
)
_OTHER_MACHINES = re.compile(
    r"\b(wind\w*|gust|fans?|blower|compressor|chiller|tower|boiler|ahu|lights?|lighting|solar|pv|"
    r"air ?flow|air|cfm|steam|gas|fuel|ventilator|lüfter)\b"
)
_A_PUMP = re.compile(r"pump|pomp|bomba|泵|\b(s?chw|p?chw|cw|cdw|hw|hhw)p\b")


def unit_of(point: TrendPoint, role: str) -> Spelt | None:
    """Return the unit that the file gives `point`, if it is read for `role`."""
    if role == "temperature":
        return point.unit or temperature_in(f"{point.name} ({point.unit_text})")
    by_mass = mass_flow_in(f"{point.name} ({point.unit_text})") if role == "flow" else None
    return point.unit or by_mass or unit_in(point.name, KINDS.get(role, ()))


def linear_unit(point: TrendPoint) -> str | None:
    """Return the point's unit if it is one of distance by time, such as mph."""
    match = _LINEAR.search(f"{point.name} {point.unit_text}")
    return match[0] if match else None


def other_machines(name: str) -> set[str]:
    """Return the words of `name` that speak of something other than a pump, unless it names one."""
    words = spaced(name)
    return set() if _A_PUMP.search(words) else set(_OTHER_MACHINES.findall(words))


def is_a_pumps(name: str) -> bool:
    return bool(_A_PUMP.search(spaced(name)))


def spaced(name: str) -> str:
    """Return `name` in lower case, with its words apart: "OutdoorAir_T" gives "outdoor air t"."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+(?:\.\d+)*", parted.lower()))


@lru_cache(50_000)
def owner_words(name: str) -> frozenset[str]:
    """Return the words and numbers that say whose point it is: "p" and "1" for "P01 speed"."""
    bare = re.sub(r"(?i)m[3³]/?[hs]", "", without_unit(name))
    words = (word.lstrip("0") or "0" for word in spaced(bare).split())
    return frozenset(word for word in words if not _OF_THE_QUANTITY.search(word))


def likeness(one: str, other: str) -> int:
    """Return how many of those words two names share."""
    return len(owner_words(one) & owner_words(other))


def owner(name: str, powers: Sequence[str]) -> str | None:
    """Return the one of `powers` that shares more of `name` than the others do, if any."""
    shared = [likeness(name, power) for power in powers]
    most = max(shared, default=0)
    best = [power for power, count in zip(powers, shared, strict=True) if count == most]
    if len(best) > 1:
        best = [power for power in best if owner_words(power) == owner_words(name)]
    return best[0] if most and len(best) == 1 else None


def numbered_apart(one: str, other: str) -> bool:
    """Return whether two names carry different numbers or letters, as "P1" and "P2" do."""
    ours, theirs = (
        {word for word in owner_words(name) if word[0].isdigit() or word in ("a", "b", "c", "d")}
        for name in (one, other)
    )
    return bool(ours - theirs and theirs - ours)


def pattern(name: str) -> str:
    """Return `name` less its numbers, which is the same for "Pump 1.1" and "Pump 1.2"."""
    return re.sub(r"\b([\d.]+|[a-d])\b", "#", spaced(without_unit(name)))
