"""Pumps and loggers that do not behave as the clean trend does. Each answer is known by hand."""

import json
from datetime import timedelta

import pytest

from config.errors import InputError
from harness.rig import write_site
from tests.controller.verify.trend import HEADER, JULY, ROWS, assert_clean, read, text, trend


def log(heading, readings):
    """`readings` are pairs of hours and cells."""
    return f"time,{heading}\n" + "".join(f"{JULY + timedelta(hours=h)},{v}\n" for h, v in readings)


def kwh(rows):
    return rows.kwh(rows.power)


@pytest.mark.parametrize("hours", [12, 10])
def test_an_on_off_log_keeps_its_runs(tmp_path, hours):
    changes = [(24 * day + at, kw) for day in range(20) for at, kw in ((0, 15), (hours, 0))]
    assert kwh(read(tmp_path, log("power (kW)", changes))) == 15 * hours * 20


def test_a_weekend_at_rest_counts_in_the_year(pumpd, tmp_path):
    days = [day for day in range(29) if day % 7 < 5]
    changes = [(24 * d + h, gpm) for d in days for h, gpm in ((7, 600), (9.5, 700), (17, 0))]
    (path := tmp_path / "flow.csv").write_text(log("flow (gpm)", changes[:-2]))
    result = json.loads(pumpd("options", write_site(tmp_path), path, "--json").out)
    assert result["running_hours"] == pytest.approx(8760 * 50 / 168, rel=0.03)


@pytest.mark.parametrize(("every", "idle"), [(96, "0.05"), (672, "0.05"), (4, "0.4"), (8, "OFF")])
@pytest.mark.parametrize("speed", [False, True])
def test_a_pump_that_seldom_runs_is_told_from_its_standby(tmp_path, every, idle, speed):
    cells = ("15,50", f"{idle},0.3") if speed else ("15", idle)
    readings = [(n / 4, cells[n % every >= 2]) for n in range(2688)]
    rows = read(tmp_path, log("power (kW)" + ",speed (Hz)" * speed, readings))
    assert kwh(rows) == 15 * 2688 / every / 2


def test_spikes_and_full_registers_are_bad(tmp_path):
    wild = {9: 4000, 50: 6553.5, 51: 6553.5, 52: 6553.5}
    spoilt = [row._replace(kw=wild.get(n, row.kw)) for n, row in enumerate(ROWS)]
    assert read(tmp_path, text(rows=spoilt)).dropped == {"bad quality": 4}


def test_a_drive_in_bypass_is_not_called_stopped(tmp_path):
    rows = [row._replace(hz=0, kw=20) if n < 40 else row for n, row in enumerate(ROWS)]
    assert read(tmp_path, text(rows=rows)).dropped == {"power at zero speed": 40}


def test_another_points_own_rows_take_no_time_from_power(tmp_path):
    readings = [(n / 4, "10,") for n in range(192)] + [
        (n - 0.05, f",{45 + n % 3}") for n in range(48)
    ]
    assert kwh(read(tmp_path, log("power (kW),speed (Hz)", sorted(readings)))) == 480


def test_a_change_of_interval_keeps_weights_and_outages(tmp_path):
    hours = [n / 60 for n in range(2880)] + [48 + n / 4 for n in range(672) if not 100 <= n < 180]
    assert kwh(read(tmp_path, log("power (kW)", [(h, 10) for h in hours]))) == pytest.approx(1960)


@pytest.mark.parametrize("apart", [0, 5 / 3600])
def test_two_pumps_in_one_table_are_never_blended(tmp_path, apart):
    both = [(n / 60 + apart * p, f"P{p},{10 + p / 2}") for n in range(200) for p in (0, 1)]
    with pytest.raises(InputError, match='--where "pump=P0"'):
        read(tmp_path, log("pump,power (kW)", both))


def test_two_files_that_disagree_are_never_blended(tmp_path):
    other = [row._replace(kw=2 * row.kw) for row in ROWS]
    with pytest.raises(InputError, match="different values for the same time"):
        read(tmp_path, {"a.csv": text(), "b.csv": text(rows=other)})


def test_marks_that_could_all_be_thousands_are_asked_about(tmp_path):
    readings = [(n, f'"1,4{n:02}","12,5{n:02}"') for n in range(50)]
    with pytest.raises(InputError, match="--decimal"):
        read(tmp_path, log("speed (rpm),power (W)", readings))


@pytest.mark.parametrize(
    "counter",
    [
        lambda n: int(5000 + 10.5 * n / 12),
        lambda n: 0 if n % 100 == 50 else round(5000 + 10.5 * n / 12, 3),
        lambda n: round(10.5 * (n % 400) / 12, 3),
    ],
    ids=["whole kWh", "dropouts", "reset"],
)
def test_an_awkward_counter_gives_the_true_power(tmp_path, counter):
    rows = read(tmp_path, log("meter (kWh)", [(n / 12, counter(n)) for n in range(577)]))
    assert rows.mean(rows.power) == pytest.approx(10_500, rel=0.005)
    assert kwh(rows) == pytest.approx(504, rel=0.05)


def test_unrelated_columns_condemn_nothing(tmp_path):
    header = "time,SP-1 speed (Hz),SP-1 flow (gpm),SP-1 power (kW),Mode,P2 Status"
    assert_clean(read(tmp_path, text("{t},{hz},{gpm},{kw},Default,Fault", header=header)))


def test_a_strategy_may_be_called_normal(tmp_path):
    content = text("{t},{hz},{gpm},{kw},Normal", header=HEADER + ",Mode")
    assert read(tmp_path, content, columns={"strategy": "Mode"}).periods[0].name == "Normal"


def test_the_flag_outranks_the_custom_for_dotted_dates(tmp_path):
    rows = trend(JULY.replace(day=3))
    content = text("{t:%m.%d.%Y %H:%M},{hz},{gpm},{kw}", rows)
    assert_clean(read(tmp_path, content, date_order="mdy"), rows)
