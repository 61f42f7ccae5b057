import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.display import Display, figure
from config.units import Kind, parse_quantity


# The factors are those of NIST Special Publication 811.
@pytest.mark.parametrize(
    ("text", "kind", "si"),
    [
        ("1 gpm", Kind.FLOW, 6.309020e-5),
        ("1 gal/min", Kind.FLOW, 6.309020e-5),
        ("82 L/s", Kind.FLOW, 0.082),
        ("3600 m3/h", Kind.FLOW, 1),
        ("3600m³/h", Kind.FLOW, 1),
        ("1 300 l/min", Kind.FLOW, 1.3 / 60),
        ("1 psi", Kind.PRESSURE, 6894.757),
        ("1,5 bar", Kind.PRESSURE, 150_000),
        ("2 KPA", Kind.PRESSURE, 2000),
        ("1 ft w.c.", Kind.PRESSURE, 2989.067),
        ("1 ft", Kind.PRESSURE, 2989.067),
        ("98.0665 kPa", Kind.HEAD, 10),
        ("1 hp", Kind.POWER, 745.6999),
        ("1 kWh", Kind.ENERGY, 3.6e6),
        ("1800 rpm", Kind.ROTATION, 30),
        ("85%", Kind.RATIO, 0.85),
        ("300 ms", Kind.DURATION, 0.3),
        ("25 %/min", Kind.RATE, 0.25 / 60),
        ("212 °F", Kind.TEMPERATURE, 373.15),
        ("\u22121 ft", Kind.HEAD, -0.3048),
    ],
)
def test_usual_spellings_come_out_in_si(text, kind, si):
    assert parse_quantity(text, kind).value == pytest.approx(si, rel=1e-6)


def test_head_converts_through_the_fluid_but_a_water_column_does_not():
    assert parse_quantity("10 m", Kind.PRESSURE, density=1050).value == pytest.approx(102969.8)
    assert parse_quantity("10 m w.c.", Kind.PRESSURE, density=1050).value == pytest.approx(98066.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("30", "has no unit"),
        (30, "has no unit"),
        ("30 gpm", "is a flow, not a pressure"),
        ("30 furlongs", "not a known unit"),
        ("1,300 kPa", "can be read two ways"),
        ("nan psi", "does not start with a number"),
        ("1e999 psi", "too large"),
        (True, "needs a number and a unit"),
    ],
)
def test_a_bad_quantity_says_why(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantity(text, Kind.PRESSURE)


def test_rpm_does_not_pass_for_a_frequency():
    with pytest.raises(ValueError, match="not a frequency"):
        parse_quantity("3600 rpm", Kind.FREQUENCY)


@given(st.text("0123456789.,-+e /%mftpsikPa³°C", max_size=12))
def test_any_text_gives_a_finite_value_or_a_value_error(text):
    try:
        assert abs(parse_quantity(text).value) <= 1e18
    except ValueError as error:
        assert "Write" in str(error)


def test_values_are_shown_in_the_chosen_system():
    assert Display("ip")(89672, Kind.PRESSURE) == "30 ft"
    assert Display("si")(89672, Kind.PRESSURE) == "89.7 kPa"
    assert [figure(n) for n in (1299.96, 0.01234, 999.7, 186500)] == [
        "1300",
        "0.0123",
        "1000",
        "186500",
    ]


IN_PINT = {
    "gpm": "gallon/minute",
    "igpm": "imperial_gallon/minute",
    "mgd": "megagallon/day",
    "gph": "gallon/hour",
    "cfs": "ft**3/second",
    "cfm": "ft**3/minute",
    "l/min": "liter/minute",
    "ftwc": "foot_H2O",
    "inwc": "inch_H2O",
    "mwc": "meter_H2O",
    "lb/ft3": "lb/ft**3",
    **{unit: unit for unit in ("psi", "bar", "mbar", "hPa", "MPa", "hp", "MW", "Wh", "GWh", "mm")},
    **{unit: unit for unit in ("inch", "week", "ms", "mV", "uA", "degF", "degC", "kWh/day")},
}


def test_each_unit_has_the_size_that_pint_gives_it():
    registry = pint.UnitRegistry()
    for ours, theirs in IN_PINT.items():
        expected = registry.Quantity(7.0, theirs).to_base_units().magnitude
        assert parse_quantity(f"7 {ours}").value == pytest.approx(expected, rel=1e-12), ours
