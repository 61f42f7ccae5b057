"""The baseline that `options` takes from a source. The rows are the part-load study's."""

import json
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from harness.rig import PUMP, RESET, SITE, edited, write_site
from tests.controller.verify.trend import JULY

# gpm, rpm and input hp.
REMOTE = [(975, 950, 17.0), (650, 810, 9.3), (325, 723, 5.5)]
AT_PUMP = [(975, 1081, 23.0), (650, 1063, 18.1), (325, 1055, 12.9)]
# By hand: gpm x ft / (3960 x efficiency) at the curve's rows, over a motor of 94 %.
THROTTLED = [(1037, 1150, 26.4), (703, 1150, 21.5), (354, 1150, 15.8)]
BOTH = "flow (gpm),speed (rpm),power (hp)"
POWER = "flow (gpm),a,power (hp)"


@pytest.fixture
def options(pumpd, tmp_path):
    def run(rows, header=BOTH, *flags, site=SITE):
        body = (f"{JULY + timedelta(hours=n)},{','.join(map(str, r))}" for n, r in enumerate(rows))
        (trend := tmp_path / "trend.csv").write_text("\n".join([f"time,{header}", *body]))
        code, out, err = pumpd("options", write_site(tmp_path, site), trend, *flags, "--json")
        return err if code else json.loads(out)

    return run


@pytest.mark.parametrize(
    ("rows", "header", "baseline", "source"),
    [
        (REMOTE, BOTH, "remote_sensor", "speed"),
        (AT_PUMP, BOTH, "drive_at_pump", "speed"),
        (THROTTLED, BOTH, "throttled", "speed"),
        ([THROTTLED[0], (325, 767, 6.0)], BOTH, "two_speed", "speed"),
        (REMOTE, POWER, "remote_sensor", "power"),
        (THROTTLED, POWER, "throttled", "power"),
        ([(gpm, 0, hp) for gpm, _, hp in REMOTE], BOTH, "remote_sensor", "power"),
        ([(gpm, 1150, hp) for gpm, _, hp in REMOTE], BOTH, "remote_sensor", "power"),
        (REMOTE, "flow (gpm),a,b", "throttled", "default"),
    ],
)
def test_the_baseline_is_what_the_trend_shows(options, rows, header, baseline, source):
    result = options(rows * 4, header)
    assert (result["baseline"], result["baseline_source"]) == (baseline, source)
    assert result["options"][baseline]["saved_kwh"] == 0 and not result["warnings"]


def test_a_reset_that_never_acts_is_not_the_baseline(options):
    assert options(REMOTE * 4, site=SITE + RESET)["baseline"] == "remote_sensor"


def test_a_named_baseline_stands(options):
    by_flag = options(REMOTE * 4, BOTH, "--baseline", "throttled")
    assert (by_flag["baseline"], by_flag["baseline_source"]) == ("throttled", "named")
    assert options(REMOTE * 4, site=SITE + '[options]\nbaseline = "throttled"') == by_flag


def test_the_latest_power_settles_a_trend_that_spans_a_retrofit(options):
    result = options(THROTTLED * 8 + REMOTE * 4, POWER)
    assert result["baseline"] == "remote_sensor" and "last quarter" in result["baseline_reason"]


def test_half_the_power_is_not_taken_for_a_drive(options):
    result = options([(gpm, 0, hp / 2) for gpm, _, hp in THROTTLED] * 4, POWER)
    assert result["baseline"] == "throttled" and "is 50% of what" in result["warnings"][0]


def test_averages_over_starts_and_stops_are_not_taken_for_a_drive(options):
    cycle = [(0, 0, 0), (650, 575, 14), *[(1300, 1150, 28)] * 3, (975, 862, 21)]
    assert options(cycle * 4)["baseline"] == "throttled"


def test_pumps_that_are_switched_at_full_speed(options):
    pair = edited(mode=None, pumps='["p1", "p2"]') + edited(PUMP, drive=None).replace("p1", "p2")
    assert options(THROTTLED * 4, site=pair)["baseline"] == "on_off"


def test_rival_speed_columns_count_only_if_they_are_the_loops_pumps(options):
    rows = [(gpm, rpm, 1150) for gpm, rpm, _ in REMOTE] * 4
    assert options(rows, "flow (gpm),P1 (rpm),P10 (rpm)")["baseline"] == "remote_sensor"
    header = "flow (gpm),pump (rpm),fan (rpm)"
    unsure = options(rows, header)
    assert unsure["baseline"] == "throttled" and "Name one with --speed" in unsure["warnings"][0]
    assert options(rows, header, "--speed", "pump")["baseline"] == "remote_sensor"
    assert "matches nothing" in options(rows, header, "--speed", "motor")


def test_a_log_of_pumps_on_drives(pumpd, tmp_path):
    release = Path(__file__).parents[2] / "releases" / "0.1.0"
    log = shutil.copy(release / "plant.sqlite", tmp_path)
    out = pumpd("options", release / "site.toml", log).out
    assert "Savings are against remote_sensor. The speed, from the log" in out
