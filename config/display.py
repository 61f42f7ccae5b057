"""Prints SI values in the units of either system."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Literal

from config.units import UNITLESS, WATER_DENSITY, Kind, Unit, conversion, parse_unit

System = Literal["si", "ip"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

# For each kind: (symbol, the ending of a column's name) in SI, then in inch-pound units.
_UNITS: dict[Kind, tuple[tuple[str, str], ...]] = {
    Kind.FLOW: (("L/s", "lps"), ("gpm", "gpm")),
    Kind.PRESSURE: (("kPa", "kpa"), ("psi", "psi")),
    Kind.HEAD: (("m", "m"), ("ft", "ft")),
    Kind.POWER: (("kW", "kw"),),
    Kind.ENERGY: (("kWh", "kwh"),),
    Kind.FREQUENCY: (("Hz", "hz"),),
    Kind.ROTATION: (("rpm", "rpm"),),
    Kind.RATIO: (("%", "pct"),),
    Kind.DURATION: (("s", "s"),),
    Kind.CURRENT: (("A", "a"),),
    Kind.VOLTAGE: (("V", "v"),),
    Kind.TEMPERATURE: (("°C", "degc"), ("°F", "degf")),
    Kind.DENSITY: (("kg/m3", "kgm3"), ("lb/ft3", "lbft3")),
    Kind.VOLUME: (("m3", "m3"), ("gal", "gal")),
    Kind.RATE: (("%/s", "pct_per_s"),),
    Kind.PRESSURE_GAIN: (("%/kPa", "pct_per_kpa"), ("%/psi", "pct_per_psi")),
    Kind.HEAD_GAIN: (("%/m", "pct_per_m"), ("%/ft", "pct_per_ft")),
    Kind.NUMBER: (("", ""),),
}


def printable(text: str) -> str:
    """Return `text` with a space for each character that could end a line or steer a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def iso_time(milliseconds: int) -> str:
    """Format milliseconds since 1970 as an ISO 8601 time in UTC."""
    moment = _EPOCH + timedelta(milliseconds=milliseconds)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def figure(number: float) -> str:
    """Three significant digits or the whole part, and never an exponent. NaN is blank."""
    if not math.isfinite(number):
        return ""
    if abs(number) >= 999.5 or abs(number) < 1e-9:
        return str(round(number))
    return format(Decimal(f"{number:.3g}"), "f")


def grouped(number: float) -> str:
    """As `figure`, but with commas between the thousands from five digits on."""
    return f"{number:,.0f}" if math.isfinite(number) and abs(number) >= 9999.5 else figure(number)


def money(amount: float, currency: str) -> str:
    """Format a sum of money. NaN is blank.

    A sign such as "$" goes before the sum, and a code such as "EUR" after it.
    """
    if not math.isfinite(amount):
        return ""
    digits = f"{abs(amount):,.0f}" if abs(amount) >= 100 or not amount else f"{abs(amount):.2f}"
    sign = "-" if amount < 0 else ""
    return f"{sign}{digits} {currency}" if currency.isalpha() else f"{sign}{currency}{digits}"


def duration(seconds: float) -> str:
    """A duration in the unit that suits it."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds)} s"


@dataclass(frozen=True)
class Display:
    """One system of units, for one fluid."""

    system: System = "si"
    density: float = WATER_DENSITY

    def _entry(self, kind: Kind) -> tuple[str, str]:
        return _UNITS[kind][0 if self.system == "si" else -1]

    def symbol(self, kind: Kind) -> str:
        return self._entry(kind)[0]

    def unit(self, kind: Kind) -> Unit:
        return UNITLESS if kind is Kind.NUMBER else parse_unit(self.symbol(kind))

    def column(self, name: str, kind: Kind) -> str:
        """`name` with its unit: `chw.flow_lps`."""
        ending = self._entry(kind)[1]
        return f"{name}_{ending}" if ending else name

    def __call__(self, value: float, kind: Kind) -> str:
        """`value` as text. Inch-pound pressures read in feet, as they do on a pump's curve."""
        as_head = {Kind.PRESSURE: Kind.HEAD, Kind.PRESSURE_GAIN: Kind.HEAD_GAIN}.get(kind)
        if self.system == "ip" and as_head and (factor := conversion(as_head, kind, self.density)):
            value, kind = value / factor, as_head
        return f"{figure(self.unit(kind).from_si(value))} {self.symbol(kind)}".strip()
