"""The units that pumpd knows, and the ways in which people spell them.

They are listed, because a plant room writes "KW", "m3/h" and "ft w.c.", and because a free choice
of prefix would let "mpa" mean millipascals. Each size is exact, by its legal definition.
"""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Measure:
    """A size in SI, and its powers of the base units."""

    size: Fraction
    powers: tuple[int, ...]

    def __mul__(self, other: "Measure") -> "Measure":
        powers = (a + b for a, b in zip(self.powers, other.powers, strict=True))
        return Measure(self.size * other.size, tuple(powers))

    def __rmul__(self, number: float) -> "Measure":
        return Measure(self.size * Fraction(str(number)), self.powers)

    def __pow__(self, power: int) -> "Measure":
        return Measure(self.size**power, tuple(each * power for each in self.powers))

    def __truediv__(self, other: "Measure") -> "Measure":
        return self * other**-1


# A turn and a whole are base units, so that "rpm" and "%/s" cannot pass for a frequency.
METRE, KILOGRAM, SECOND, AMPERE, KELVIN, TURN, WHOLE = (
    Measure(Fraction(1), tuple(int(place == own) for place in range(7))) for own in range(7)
)
PASCAL, WATT = KILOGRAM / METRE / SECOND**2, KILOGRAM * METRE**2 / SECOND**3
_MINUTE, _HOUR, _DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
_INCH, _FOOT, _POUND = 0.0254 * METRE, 0.3048 * METRE, 0.45359237 * KILOGRAM
_LITRE, _GALLON = 0.001 * METRE**3, 231 * _INCH**3
_GRAVITY = 9.80665 * METRE / SECOND**2
_WATER = 1000 * KILOGRAM / METRE**3 * _GRAVITY

# In lower case, with spaces and dots removed.
_SPELLINGS = {
    "gpm usgpm": _GALLON / _MINUTE,
    "igpm ukgpm": 4.54609 * _LITRE / _MINUTE,
    "gph": _GALLON / _HOUR,
    "mgd": 1e6 * _GALLON / _DAY,
    "lps": _LITRE / SECOND,
    "lpm": _LITRE / _MINUTE,
    "cmh m3h m3ph": METRE**3 / _HOUR,
    "cfs": _FOOT**3 / SECOND,
    "cfm": _FOOT**3 / _MINUTE,
    "gal gals gallon gallons usgal": _GALLON,
    "l liter liters litre litres": _LITRE,
    "m3 m^3 m**3 cbm": METRE**3,
    "ft3 ft^3 ft**3 cuft": _FOOT**3,
    "pa pascal pascals": PASCAL,
    "hpa": 100 * PASCAL,
    "kpa kilopascal kilopascals": 1000 * PASCAL,
    "mpa": 1e6 * PASCAL,
    "bar bars barg": 1e5 * PASCAL,
    "mbar": 100 * PASCAL,
    "psi psid psig": _POUND * _GRAVITY / _INCH**2,
    "ftwc ftwg fth2o feetofwater ftofwater ftwater": _FOOT * _WATER,
    "inwc inwg inh2o iwc inchesofwater": _INCH * _WATER,
    "mwc mwg mh2o mws mce mca": METRE * _WATER,
    "ft foot feet fthd fthead ftofhead feetofhead": _FOOT,
    "in inch inches": _INCH,
    "m meter meters metre metres": METRE,
    "mm": 0.001 * METRE,
    "w watt watts": WATT,
    "kw kilowatt kilowatts": 1000 * WATT,
    "mw megawatt megawatts": 1e6 * WATT,
    "hp bhp horsepower": 550 * _FOOT * _POUND * _GRAVITY / SECOND,
    "wh": WATT * _HOUR,
    "kwh": 1000 * WATT * _HOUR,
    "mwh": 1e6 * WATT * _HOUR,
    "gwh": 1e9 * WATT * _HOUR,
    "hz hertz": SECOND**-1,
    "rpm min-1": TURN / _MINUTE,
    "rps": TURN / SECOND,
    "rev revs revolutions r u": TURN,
    "% percent pct": 0.01 * WHOLE,
    "ms msec": 0.001 * SECOND,
    "s sec secs second seconds": SECOND,
    "min mins minute minutes": _MINUTE,
    "h hr hrs hour hours": _HOUR,
    "d day days": _DAY,
    "week weeks": 7 * _DAY,
    "a amp amps": AMPERE,
    "ma": 0.001 * AMPERE,
    "ua \u03bca": 1e-6 * AMPERE,
    "v volt volts": WATT / AMPERE,
    "mv": 0.001 * WATT / AMPERE,
    "k": KELVIN,
    "kg": KILOGRAM,
    "lb lbs lbm": _POUND,
}
MEASURES = {word: measure for words, measure in _SPELLINGS.items() for word in words.split()}
CELSIUS, FAHRENHEIT = ("°c", "degc"), ("°f", "degf", "*f")
