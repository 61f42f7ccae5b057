"""Several pumps in one source, the outdoor temperature, and a typical year."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from config.errors import InputError
from config.units import Kind
from controller.verify.choices import Choices
from controller.verify.sources import observe
from tests.controller.verify.trend import HEADER, JULY, text

BOTH = {"columns": {"power": "P1"}, "added_powers": ["P2"]}


def observed(folder, *contents, lead="power", **choices):
    paths = [folder / f"{number}.csv" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content, encoding="utf-8")
    return observe(paths, Choices(**choices), lead=lead)


def hourly(header, *columns):
    rows = enumerate(zip(*columns, strict=True))
    body = (",".join(map(str, (JULY + timedelta(hours=n), *row))) for n, row in rows)
    return "\n".join([f"time,{header}", *body])


@pytest.mark.parametrize(
    ("second", "kwh", "unknown"),
    [
        ([5] * 48, 720, 0),
        ([""] * 24 + [5] * 24, 600, 0),
        ([""] * 6 + [5] * 42, 690, 0),
        ([0] + [""] * 29 + [5, "", "", 6, 0] + [""] * 13, 501, 0),
        (([5] * 6 + [""] * 6) * 4, 600, 0),
        ([5] * 20 + ["Comm Fail"] * 8 + [5] * 20, 600, 8),
        ([5] * 24 + [""] * 24, 360, 24),
    ],
    ids=["plain", "fitted late", "fitted soon", "on change", "while running", "fault", "dead"],
)
def test_powers_are_added_up(tmp_path, second, kwh, unknown):
    rows = observed(tmp_path, hourly("P1 (W),P2 (kW)", [10_000] * 48, second), **BOTH)
    assert rows.kwh(np.nan_to_num(rows.power)) == pytest.approx(kwh)
    assert np.isnan(rows.power).sum() == unknown
    assert rows.columns["power"] == ("P1 (W) + P2 (kW)", "W and kW")


def test_a_counter_is_added_to_a_power_from_another_file(tmp_path):
    files = hourly("P1 (kW)", [10] * 48), hourly("P2 (kWh)", range(100, 345, 5))
    rows = observed(tmp_path, *files, **BOTH)
    assert rows.kwh(np.nan_to_num(rows.power)) == pytest.approx(720)


def test_pumps_that_are_logged_on_change_are_added_up(tmp_path):
    def log(name, *changes):
        return f"time,{name}\n" + "".join(f"{JULY + timedelta(hours=h)},{v}\n" for h, v in changes)

    first = log("P1 kW", (0, 10), (10, 0), (200, 10), (210, 0))
    second = log("P2 kW", (30, 5), (40, 0), (100, 5), (107, 5), (120, 0))
    rows = observed(tmp_path, first, second, **BOTH)
    assert rows.kwh(rows.power) == pytest.approx(200 + 150)


def test_a_logs_pumps_are_added_up_or_set_aside(pumpd, tmp_path, monkeypatch):
    monkeypatch.setattr("controller.cli.demo_runs._DAY", 600)
    assert pumpd("demo", "--site", "parallel", "--out", tmp_path).code == 0
    logs = [tmp_path / "plant.sqlite"]
    whole = observe(logs, Choices())
    two = observe(logs, Choices({"power": "p1.power"}, added_powers=["p2.power"]))
    assert two.columns["power"][0] == "p1.power + p2.power"
    assert two.other_names == ["p3.power", "p4.power"] and whole.other_powers is None
    np.testing.assert_allclose(two.power + two.other_powers.sum(axis=1), whole.power)
    with pytest.raises(InputError, match="twice"):
        observe(logs, Choices({"power": "p1.power"}, added_powers=["vfd1.power"]))


def test_the_same_power_twice_is_refused(tmp_path):
    with pytest.raises(InputError, match="twice"):
        observed(tmp_path, text(), columns={"power": "power"}, added_powers=["kW"])


def test_several_powers_bring_their_flows_and_no_speed(tmp_path):
    header = "P1 (kW),P2 (kW),P3 (kW),P1 flow (L/s),P2 flow (L/s),P3 flow (L/s),P1 speed (Hz)"
    content = hourly(header, *([n] * 9 for n in range(1, 8)))
    rows = observed(tmp_path, content, columns={"power": "P1 (kW)"}, added_powers=["P2 (kW)"])
    assert rows.speed is None and rows.flow == pytest.approx([0.009] * 9)
    assert (rows.other_names, rows.other_flows) == (["P3 (kW)"], 1)


def test_other_powers_take_the_unit_of_the_chosen_one(tmp_path):
    content = hourly("Duty 1.1,Duty 1.2,Level", [3] * 9, [4] * 8 + ["Bad"], [1] * 9)
    rows = observed(tmp_path, content, columns={"power": "1.1"}, units={"power": "kW"})
    assert rows.other_names == ["Duty 1.2"]
    np.testing.assert_array_equal(rows.other_powers[:, 0], [4000] * 8 + [np.nan])


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("OAT,CHWS temp", 20),
        ("AHU1.OA-T (°C),x", 293.15),
        ("WBT,OutsideAirTemp_F", 272.04),
        ("Außentemperatur [°C],Vorlauf", 293.15),
        ("wet_bulb,OA humidity", 20),
        ("Condenser water temp (°C),OAT lockout", None),
        ("OAT 1,OAT 2", None),
    ],
)
def test_the_outdoor_temperature_is_found_by_its_name(tmp_path, names, expected):
    rows = observed(tmp_path, text("{t},{hz},{gpm},{kw},20,30", header=f"{HEADER},{names}"))
    if expected is None:
        assert rows.temperature is None
    else:
        assert rows.temperature == pytest.approx([expected] * 192, abs=0.01)
        assert (rows.temperature_kind is Kind.TEMPERATURE) == (expected > 200)


def test_a_faulty_temperature_matters_only_if_it_was_asked_for(tmp_path):
    weather = "time,OAT\n2020-01-01T00:00Z,5\n2020-01-01T01:00Z,6\n"
    assert observed(tmp_path, text(), weather).temperature is None
    with pytest.raises(InputError):
        observed(tmp_path, text(), weather, columns={"temperature": "OAT"})


def tmy3():
    lines = [
        '723170,"GREENSBORO",NC,-5.0,36.100,-79.950,273',
        "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C),Dry-bulb source,"
        "Dry-bulb uncert (code),Dew-point (C)",
    ]
    for day in (datetime.fromisoformat("2001-01-01") + timedelta(days=n) for n in range(365)):
        date = f"{day:%m/%d}/{1978 + day.month * 5 % 23}"
        lines += [f"{date},{hour:02}:00,0,{day.month}.0,A,7,-3.0" for hour in range(1, 25)]
    return "\n".join(lines)


DAYS = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
HOURS = [month for month, days in enumerate(DAYS, 1) for _ in range(24 * days)]
MONTHS = [datetime.fromisoformat(f"2025-{month:02}-01") for month in range(1, 13)]
YEARS = {
    "tmy3": tmy3(),
    "bare": "Typical\n" + "\n".join(map(str, HOURS)),
    "bare with commas": "Werte\n" + "\n".join(f"{month},0" for month in HOURS),
    "days": "day,mean\n" + "\n".join(f"{n},{m}" for n, m in enumerate(HOURS[::24], 1)),
    **{
        form: "month,mean\n" + "\n".join(f"{month:{form}},{month.month}" for month in MONTHS)
        for form in ("%Y-%m-%d", "%Y-%m", "%b", "%B %Y")
    },
}


@pytest.mark.parametrize("form", YEARS)
def test_a_typical_year_is_read_alone(tmp_path, form):
    rows = observed(tmp_path, YEARS[form], lead="temperature", units={"temperature": "C"})
    assert rows.weight.sum() / 3600 == pytest.approx(8760, abs=24)
    assert rows.mean(rows.temperature) - 273.15 == pytest.approx(np.mean(HOURS), abs=0.02)
    assert rows.on_gaps() == []


def test_a_load_is_read_alone(tmp_path):
    rows = observed(tmp_path, YEARS["bare"], lead="load", units={"load": "kW"})
    assert rows.load_kind is Kind.POWER and rows.load[-1] == 12_000
