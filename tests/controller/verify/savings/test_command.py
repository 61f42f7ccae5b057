"""`compare`'s saving as a user gets it: periods, money, a year, and the project file."""

import base64
import csv
import json
import math
import re
from datetime import datetime, timedelta

import pytest

from tests.controller.verify.trend import HEADER, text, trend

MONDAY = datetime.fromisoformat("2026-06-01")
BEFORE = ["--baseline", "..2026-06-14"]
TARIFF = """
[tariff]
currency = "EUR"
price = 0.10
rate = [{ price = 0.30, hours = ["Mon-Fri 12:00-17:30"], months = [6, 7] }]
"""


def celsius(hour):
    return 15 + 8 * math.sin(hour * math.pi / 12) + 6 * math.sin(hour / 37)


def write(folder, old, new, heading="Outdoor temp (°C)"):
    """Four weeks of hours, with the measure after two. `old` and `new` take °C and the hour."""
    lines = [f"time,power (kW),{heading}"]
    for hour in range(672):
        kw = (old if hour < 336 else new)(celsius(hour), hour % 24)
        lines.append(f"{MONDAY + timedelta(hours=hour)},{kw:.4f},{celsius(hour):.3f}")
    (path := folder / "trend.csv").write_text("\n".join(lines), encoding="utf-8")
    return path


@pytest.fixture
def flat(tmp_path):
    """30 kW, and then 20 kW."""
    return write(tmp_path, lambda *_: 30, lambda *_: 20)


@pytest.fixture
def sloped(tmp_path):
    """The saving is 10 kW at 0 °C, and 0.2 kW less for each degree."""
    return write(tmp_path, lambda t, _: 20 + 0.3 * t, lambda t, _: 10 + 0.5 * t)


def project(folder, content):
    (path := folder / "project.toml").write_text(content, encoding="utf-8")
    return path


def saving(pumpd, *arguments):
    code, out, err = pumpd("compare", *arguments, *BEFORE, "--json")
    assert code == 0, err
    return json.loads(out)["savings"]


@pytest.mark.parametrize(
    "flags",
    [
        ["--baseline", "2026-07-14..2026-07-18"],
        ["--baseline", "..2026-07-18", "--reporting", "2026-07-19.."],
        ["--strategy", "mode"],
        ["--strategy", "mode", "--reporting", "reset", "--load", "flow"],
    ],
)
def test_a_saving_between_periods_or_strategies(pumpd, tmp_path, flags):
    rows = trend(count=960)
    after = [row._replace(kw=round(0.8 * row.kw, 3)) for row in rows[480:]]
    content = text("{t},{hz},{gpm},{kw},fixed", rows[:480], HEADER + ",mode")
    (path := tmp_path / "t.csv").write_text(content + text("{t},{hz},{gpm},{kw},reset", after, ""))
    flags = [*flags, "--flow", "gpm", "--price", "0.2", "--json"]
    found = json.loads(pumpd("compare", path, *flags).out)["savings"]
    kwh = sum(0.2 * row.kw for row in rows[480:]) / 4
    assert found["supported"]
    assert (found["saved_pct"], found["saved_kwh"]) == pytest.approx((20, kwh), rel=0.002)
    assert found["saved_money"] == pytest.approx(0.2 * kwh, rel=0.002)


def test_the_total_counts_standby_and_saved_kw_is_still_for_the_running_hours(pumpd, tmp_path):
    path = write(tmp_path, lambda _, h: 30 if h < 12 else 0.5, lambda _, h: 20 if h < 12 else 0.5)
    result = json.loads(pumpd("compare", path, *BEFORE, "--json").out)
    assert (result["total_kwh"], result["measured_kwh"]) == pytest.approx((8568, 8400))
    assert [result["savings"][key] for key in ("saved_kw", "saved_kwh")] == pytest.approx(
        [10, 1680], rel=0.002
    )
    assert "8568 kWh in all" in pumpd("compare", path).out


def test_each_hour_has_its_own_price(pumpd, flat, tmp_path):
    found = saving(pumpd, flat, "--project", project(tmp_path, TARIFF))
    # Ten working days have 5.5 dear hours each. A year from 15 June has 45 such days.
    assert found["saved_money"] == pytest.approx(10 * (336 * 0.1 + 55 * 0.2))
    assert found["year"]["saved_money"] == pytest.approx(
        10 * (8760 * 0.1 + 45 * 5.5 * 0.2), rel=1e-4
    )
    assert (
        "worth 446 EUR"
        in pumpd("compare", flat, *BEFORE, "--project", tmp_path / "project.toml").out
    )


def test_the_flags_outrank_the_project_file(pumpd, flat, tmp_path):
    file = project(tmp_path, '[tariff]\nprice = 0.1\ncurrency = "EUR"')
    found = saving(pumpd, flat, "--project", file, "--price", "0.5", "--currency", "£")
    assert (found["saved_money"], found["currency"]) == (pytest.approx(1680), "£")


def test_demand_is_charged_on_the_peak_in_its_own_hours(pumpd, tmp_path):
    path = write(tmp_path, lambda *_: 30, lambda _, hour: 24 if 8 <= hour < 20 else 28)
    demand = 'demand = { price = 10, hours = ["08:00-20:00"], coincidence = "50 %" }'
    found = saving(pumpd, path, "--project", project(tmp_path, f"[tariff]\nprice = 0\n{demand}"))
    assert found["saved_demand_kw"] == pytest.approx(3)
    assert found["saved_money"] == pytest.approx(30 * 14 / 30)  # Fourteen days of June's thirty.
    assert found["year"]["saved_money"] == pytest.approx(360, rel=0.001)


def year_file(folder, kind, mean):
    """A year that swings 6 K about `mean`, in °C."""
    values = [mean + 6 * math.sin(hour * 2 * math.pi / 8760) for hour in range(8760)]
    start = datetime.fromisoformat("2025-01-01")
    lines = {
        "epw": ["LOCATION,x"] * 8 + [f"1999,1,1,1,60,?,{t:.2f},5,50,101325" for t in values],
        "fahrenheit": ["date,Dry bulb (°F)"]
        + [f"{start + timedelta(hours=n)},{t * 1.8 + 32:.2f}" for n, t in enumerate(values)],
        "daily": ["date,oat"]
        + [f"{start.date() + timedelta(days=n)},{t:.2f}" for n, t in enumerate(values[12::24])],
        "bare": ["temperature", *(f"{t:.2f}" for t in values)],
    }[kind]
    (path := folder / f"year.{'epw' if kind == 'epw' else 'csv'}").write_text(
        "\n".join(lines), encoding="utf-8"
    )
    return path


@pytest.mark.parametrize("kind", ["epw", "fahrenheit", "daily", "bare"])
def test_a_typical_year_is_worked_through_both_equations(pumpd, sloped, tmp_path, kind):
    year = saving(pumpd, sloped, "--year", year_file(tmp_path, kind, 10), "--price", "0.1")["year"]
    assert (year["typical"], year["supported"], year["covered_pct"]) == (True, True, 100)
    assert year["saved_kwh"] == pytest.approx(8760 * 8, rel=0.003)
    assert year["saved_money"] == pytest.approx(876 * 8, rel=0.003)
    assert year["interval_kwh"][0] < 8760 * 8 * 0.95 < 8760 * 8 * 1.05 < year["interval_kwh"][1]


def test_a_year_far_colder_than_the_log_is_not_claimed(pumpd, sloped, tmp_path):
    flags = "--year", year_file(tmp_path, "epw", -8)
    year = saving(pumpd, sloped, *flags)["year"]
    assert (year["supported"], year["covered_pct"] < 50) == (False, True)
    assert (
        "No figure can be claimed for a typical year"
        in pumpd("compare", sloped, *BEFORE, *flags).out
    )


def test_a_wet_bulb_is_worked_out_from_the_weather_file(pumpd, tmp_path):
    path = write(tmp_path, lambda t, _: 20 + t, lambda *_: 20, "Wet bulb (°C)")
    (epw := tmp_path / "w.epw").write_text("\n".join(["x"] * 8 + ["1,1,1,1,0,?,20,9,50"] * 8760))
    # A psychrometric chart gives a wet bulb of 13.8 °C for 20 °C and 50 %.
    assert saving(pumpd, path, "--year", epw)["year"]["saved_kwh"] / 8760 == pytest.approx(
        13.8, abs=0.2
    )


def test_a_year_that_cannot_be_used_is_refused(pumpd, sloped, tmp_path):
    def refusal(*flags):
        code, _, err = pumpd("compare", *flags)
        assert code == 2
        return err

    epw = year_file(tmp_path, "epw", 10)
    assert "28 days of readings" in refusal(sloped, *BEFORE, "--year", sloped)
    assert "needs two periods" in refusal(sloped, "--year", epw)
    assert "--temperature or --load" in refusal(
        sloped, *BEFORE, "--year", epw, "--temperature", "none"
    )
    unitless = write(tmp_path, lambda t, _: 20 + t, lambda *_: 20, "oat")
    assert "--temperature-unit" in refusal(unitless, *BEFORE, "--year", epw)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[report]\nclinet = "x"', 'Did you mean "client"?'),
        ('[report]\ndate = "3 Aug"', "is no date"),
        ('[instrument.power]\naccuracy = "1 K"', "instrument.power.accuracy: has the wrong unit"),
        ("[tariff]\ndemand = { price = 9 }", "tariff.price: missing"),
        ('[tariff]\nprice = 1\nrate = [{ price = 2, hours = ["noon"] }]', "no time of the week"),
    ],
)
def test_a_fault_in_the_project_file_is_named(pumpd, flat, tmp_path, content, message):
    code, _, err = pumpd("compare", flat, "--project", project(tmp_path, content))
    assert (code, message in err) == (2, True), err


def report(pumpd, path, *flags):
    page = path.with_name("report.html")
    assert pumpd("compare", path, *BEFORE, "--html", page, *flags).code == 0
    body = page.read_text(encoding="utf-8").partition("<body>")[2].partition("<script>")[0]
    data = re.search(r'base64,([^"]+)', body)[1]
    words = re.sub(r"(?s)<script.*?</script>|<[^>]+>", " ", body)
    return " ".join(words.split()), list(
        csv.DictReader(base64.b64decode(data).decode().splitlines())
    )


def test_a_reviewer_can_repeat_the_sum_from_the_report_alone(pumpd, tmp_path):
    path = write(
        tmp_path, lambda t, h: 20 + 0.6 * max(t - 15, 0) + 3 * (8 <= h < 18), lambda *_: 18
    )
    words, hours = report(pumpd, path, "--units", "ip")
    formula = re.search(r"P = (.*?) \+ T", words)[1]
    by_hour = {int(h): float(kw) for h, kw in re.findall(r"(\d\d):00 (-?\d+\.\d{3})\b", words)}
    expression = re.sub(r"(\d) (x|max)", r"\1 * \2", formula)
    total = 0.0
    for row in (row for row in hours if row["period"] == "reporting"):
        kw = (
            eval(expression, {"x": float(row["mean of x"])})
            + by_hour[int(row["local_time"][11:13])]
        )
        assert kw == pytest.approx(float(row["baseline_kwh"]), abs=0.01)
        total += kw - float(row["measured_kwh"])
    assert "x is outdoor temperature, in °F" in words
    assert total == pytest.approx(saving(pumpd, path)["saved_kwh"], abs=1)


def test_the_report_names_its_people_and_its_method_and_calls_an_increase_an_increase(
    pumpd, tmp_path
):
    details = (
        '[report]\nclient = "Acme"\nauthor = "Ann"\ndate = 2026-08-03\nmeasure = "A new impeller"'
    )
    path = write(tmp_path, lambda *_: 20, lambda *_: 23)
    words, _ = report(pumpd, path, "--project", project(tmp_path, details + TARIFF))
    for part in ("Client Acme", "Author Ann", "3 August 2026", "A new impeller", "IPMVP Option B"):
        assert part in words
    assert "An increase of 15.0%" in words and "Extra cost" in words and "0.30 EUR a kWh" in words
    assert not re.search("(?i)saving|saved", words)


def test_the_report_names_no_flag(pumpd, sloped):
    words, _ = report(pumpd, sloped, "--temperature", "none")
    assert "No change can be claimed" in words and "There is no flow, load or outdoor" in words
    assert "--" not in words
