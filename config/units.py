"""Parses units and quantities into SI floats."""

import math
import operator
import re
import unicodedata
from enum import Enum
from functools import cache, reduce
from typing import NamedTuple

from config.spellings import (
    AMPERE,
    CELSIUS,
    FAHRENHEIT,
    KELVIN,
    KILOGRAM,
    MEASURES,
    METRE,
    PASCAL,
    SECOND,
    TURN,
    WATT,
    WHOLE,
    Measure,
)

GRAVITY = 9.80665
WATER_DENSITY = 1000.0
JOULES_A_KWH = 3.6e6


class Kind(Enum):
    """What a quantity measures: its name, its SI unit, and how one is typed."""

    FLOW = "a flow", METRE**3 / SECOND, ("1300 gpm", "82 L/s")
    PRESSURE = "a pressure", PASCAL, ("30 ft", "13 psi")
    HEAD = "a head", METRE, ("70 ft", "21 m")
    POWER = "a power", WATT, ("30 hp", "22 kW")
    ENERGY = "an energy", WATT * SECOND, ("100 kWh",)
    FREQUENCY = "a frequency", SECOND**-1, ("60 Hz",)
    ROTATION = "a rotational speed", TURN / SECOND, ("1750 rpm",)
    RATIO = "a percentage", WHOLE, ("85 %",)
    DURATION = "a duration", SECOND, ("10 s", "5 min")
    CURRENT = "a current", AMPERE, ("4 mA",)
    VOLTAGE = "a voltage", WATT / AMPERE, ("10 V",)
    TEMPERATURE = "a temperature", KELVIN, ("44 °F", "7 °C")
    DENSITY = "a density", KILOGRAM / METRE**3, ("1040 kg/m3", "65 lb/ft3")
    VOLUME = "a volume", METRE**3, ("10 m3",)
    RATE = "a rate", WHOLE / SECOND, ("5 %/s", "25 %/min")
    PRESSURE_GAIN = "a gain", WHOLE / PASCAL, ("0.5 %/ft", "1.2 %/psi")
    HEAD_GAIN = "a gain per head", WHOLE / METRE, ("0.5 %/ft",)
    NUMBER = "a plain number", None, ()

    __hash__ = object.__hash__  # Enum's own is in Python, and each channel is hashed each cycle.

    def __init__(self, noun: str, si: Measure | None, examples: tuple[str, ...]) -> None:
        self.noun = noun
        self.si = si
        self.examples = examples


class Unit(NamedTuple):
    """A unit, as the straight line that takes its numbers to SI."""

    kind: Kind
    factor: float
    offset: float = 0.0

    def to_si(self, number: float) -> float:
        return number * self.factor + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.factor


class Quantity(NamedTuple):
    """An SI value and what it measures."""

    value: float
    kind: Kind


UNITLESS = Unit(Kind.NUMBER, 1.0)
RATED = Quantity(1.0, Kind.RATIO)
SPEED_KINDS = (Kind.RATIO, Kind.FREQUENCY, Kind.ROTATION)

_NUMBER = re.compile(r"[+-]?(?:\d{1,3}(?: \d{3})+|\d+|(?=[.,]\d))(?:[.,]\d*)?(?:[eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\u2212", "-").strip()


@cache
def parse_unit(text: str) -> Unit:
    """The unit spelt `text`. Raises `ValueError` if there is none."""
    spelling = re.sub(r"[\s.]", "", _normalised(text).lower().replace(" per ", "/"))
    if spelling in CELSIUS:
        return Unit(Kind.TEMPERATURE, 1.0, 273.15)
    if spelling in FAHRENHEIT:
        return Unit(Kind.TEMPERATURE, 5 / 9, 459.67 * 5 / 9)
    words = ("rpm" if spelling == "1/min" else spelling).split("/")
    if len(words) <= 3 and all(word in MEASURES for word in words):
        measure = reduce(operator.truediv, map(MEASURES.__getitem__, words))
        for kind in Kind:
            if kind.si and kind.si.powers == measure.powers:
                return Unit(kind, float(measure.size))
    raise ValueError(f'"{text}" is not a known unit.')


@cache
def conversion(source: Kind, target: Kind, density: float) -> float | None:
    """The factor from one kind to another, if there is one. Head and pressure meet by density."""
    weight = density * GRAVITY
    factors = {
        (Kind.HEAD, Kind.PRESSURE): weight,
        (Kind.PRESSURE, Kind.HEAD): 1 / weight,
        (Kind.HEAD_GAIN, Kind.PRESSURE_GAIN): 1 / weight,
    }
    return 1.0 if source is target else factors.get((source, target))


def remedy(*kinds: Kind) -> str:
    """How to write a quantity of one of `kinds`."""
    examples = kinds[0].examples if len(kinds) == 1 else [kind.examples[0] for kind in kinds]
    return "Write, for example, " + " or ".join(f'"{example}"' for example in examples) + "."


def parse_quantity(text: object, *kinds: Kind, density: float = WATER_DENSITY) -> Quantity:
    """The quantity written as `text`, as one of `kinds`, or of any kind if none is named.

    Raises `ValueError`, worded for the user.
    """
    advice = remedy(*kinds or (Kind.PRESSURE,))
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f"needs a number and a unit, in quotes. {advice}")
    cleaned = _normalised(str(text))
    match = _NUMBER.match(cleaned)
    if match is None:
        raise ValueError(f'"{text}" does not start with a number. {advice}')
    digits, spelling = match[0], cleaned[match.end() :].strip()
    if _THOUSANDS_OR_DECIMALS.fullmatch(digits):
        either = (
            f'"{digits.replace(",", "")} {spelling}" or "{digits.replace(",", ".")} {spelling}"'
        )
        raise ValueError(f'the comma in "{text}" can be read two ways. Write {either}.')
    if not spelling:
        raise ValueError(f'"{text}" has no unit. {advice}')
    try:
        unit = parse_unit(spelling)
    except ValueError as error:
        raise ValueError(f"{error} {advice}") from None
    value = unit.to_si(float(digits.replace(" ", "").replace(",", ".")))
    if not math.isfinite(value) or abs(value) > 1e18:
        raise ValueError(f'"{text}" is too large. {advice}')
    if abs(value) < 1e-18:  # Its square, or a division by it, would overflow.
        value = 0.0
    for kind in kinds or (unit.kind,):
        if factor := conversion(unit.kind, kind, density):
            return Quantity(value * factor, kind)
    wanted = " or ".join(kind.noun for kind in kinds)
    raise ValueError(f'"{text}" is {unit.kind.noun}, not {wanted}. {advice}')
