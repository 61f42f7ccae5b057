"""Parses units and quantities into SI floats.

Pint supplies factors and dimensions. The spellings are listed here, because a plant room writes
"KW", "m3/h" and "ft w.c.", and because a free choice of prefix would let "mpa" mean millipascals.
"""

import math
import operator
import re
import unicodedata
from enum import Enum
from functools import cache, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pint

GRAVITY = 9.80665
WATER_DENSITY = 1000.0
JOULES_A_KWH = 3.6e6


class Kind(Enum):
    """What a quantity measures: its name, its SI unit as Pint spells it, and how one is typed."""

    FLOW = "a flow", "m**3/s", ("1300 gpm", "82 L/s")
    PRESSURE = "a pressure", "Pa", ("30 ft", "13 psi")
    HEAD = "a head", "m", ("70 ft", "21 m")
    POWER = "a power", "W", ("30 hp", "22 kW")
    ENERGY = "an energy", "J", ("100 kWh",)
    FREQUENCY = "a frequency", "Hz", ("60 Hz",)
    ROTATION = "a rotational speed", "shaft_turn/s", ("1750 rpm",)
    RATIO = "a percentage", "whole", ("85 %",)
    DURATION = "a duration", "s", ("10 s", "5 min")
    CURRENT = "a current", "A", ("4 mA",)
    VOLTAGE = "a voltage", "V", ("10 V",)
    TEMPERATURE = "a temperature", "K", ("44 °F", "7 °C")
    DENSITY = "a density", "kg/m**3", ("1040 kg/m3", "65 lb/ft3")
    VOLUME = "a volume", "m**3", ("10 m3",)
    RATE = "a rate", "whole/s", ("5 %/s", "25 %/min")
    PRESSURE_GAIN = "a gain", "whole/Pa", ("0.5 %/ft", "1.2 %/psi")
    HEAD_GAIN = "a gain per head", "whole/m", ("0.5 %/ft",)
    NUMBER = "a plain number", "dimensionless", ()

    __hash__ = object.__hash__  # Enum's own is in Python, and each channel is hashed each cycle.

    def __init__(self, noun: str, si: str, examples: tuple[str, ...]) -> None:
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

# Pint's expression, then its spellings in lower case with spaces and dots removed.
_SPELLINGS = {
    "gallon/minute": "gpm usgpm",
    "imperial_gallon/minute": "igpm ukgpm",
    "gallon/hour": "gph",
    "megagallon/day": "mgd",
    "liter/second": "lps",
    "liter/minute": "lpm",
    "m**3/hour": "cmh m3h m3ph",
    "ft**3/second": "cfs",
    "ft**3/minute": "cfm",
    "gallon": "gal gals gallon gallons usgal",
    "liter": "l liter liters litre litres",
    "m**3": "m3 m^3 m**3 cbm",
    "ft**3": "ft3 ft^3 ft**3 cuft",
    "Pa": "pa pascal pascals",
    "hPa": "hpa",
    "kPa": "kpa kilopascal kilopascals",
    "MPa": "mpa",
    "bar": "bar bars barg",
    "mbar": "mbar",
    "psi": "psi psid psig",
    "foot_H2O": "ftwc ftwg fth2o feetofwater ftofwater ftwater",
    "inch_H2O": "inwc inwg inh2o iwc inchesofwater",
    "meter_H2O": "mwc mwg mh2o mws mce mca",
    "foot": "ft foot feet fthd fthead ftofhead feetofhead",
    "inch": "in inch inches",
    "meter": "m meter meters metre metres",
    "millimeter": "mm",
    "W": "w watt watts",
    "kW": "kw kilowatt kilowatts",
    "MW": "mw megawatt megawatts",
    "horsepower": "hp bhp horsepower",
    "Wh": "wh",
    "kWh": "kwh",
    "MWh": "mwh",
    "GWh": "gwh",
    "Hz": "hz hertz",
    "shaft_turn/minute": "rpm min-1",
    "shaft_turn/second": "rps",
    "shaft_turn": "rev revs revolutions r u",
    "0.01*whole": "% percent pct",
    "millisecond": "ms msec",
    "second": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours",
    "day": "d day days",
    "week": "week weeks",
    "A": "a amp amps",
    "mA": "ma",
    "microampere": "ua \u03bca",
    "V": "v volt volts",
    "mV": "mv",
    "K": "k",
    "degC": "°c degc",
    "degF": "°f degf *f",
    "kg": "kg",
    "lb": "lb lbs lbm",
}
_EXPRESSIONS = {word: meant for meant, words in _SPELLINGS.items() for word in words.split()}
_NUMBER = re.compile(r"[+-]?(?:\d{1,3}(?: \d{3})+|\d+|(?=[.,]\d))(?:[.,]\d*)?(?:[eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint  # Slow to load, and `pumpd --help` has no use for it.

    registry: pint.UnitRegistry[Any] = pint.UnitRegistry()
    # Dimensions of their own keep "rpm" and "%/s" from passing for a frequency.
    registry.define("shaft_turn = [rotation]")
    registry.define("whole = [ratio]")
    return registry


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\u2212", "-").strip()


@cache
def parse_unit(text: str) -> Unit:
    """The unit spelt `text`. Raises `ValueError` if there is none."""
    spelling = re.sub(r"[\s.]", "", _normalised(text).lower().replace(" per ", "/"))
    words = ("rpm" if spelling == "1/min" else spelling).split("/")
    if len(words) > 3 or not all(word in _EXPRESSIONS for word in words):
        raise ValueError(f'"{text}" is not a known unit.')
    registry = _registry()
    if spelling in ["°c", "degc", "°f", "degf", "*f"]:
        zero, one = (registry.Quantity(n, _EXPRESSIONS[spelling]).m_as("K") for n in (0.0, 1.0))
        return Unit(Kind.TEMPERATURE, one - zero, zero)
    expressions = tuple(_EXPRESSIONS[word] for word in words)
    if not any(e.startswith("deg") for e in expressions) and (unit := _quotient(expressions)):
        return unit
    raise ValueError(f'"{text}" is not a known unit.')


@cache
def _quotient(expressions: tuple[str, ...]) -> Unit | None:
    """Return the first of Pint's `expressions` divided by the others, if that is of any `Kind`."""
    dimensions = reduce(operator.truediv, map(_dimensions, expressions))
    for kind in Kind:
        if kind is not Kind.NUMBER and dimensions == _dimensions(kind.si):
            unit = _registry().parse_expression("/".join(f"({e})" for e in expressions))
            return Unit(kind, float(unit.m_as(kind.si)))
    return None


@cache
def _dimensions(expression: str) -> Any:
    return _registry().parse_expression(expression).dimensionality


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
