import json

import pytest

from controller.hydraulics.options import OptionResult
from harness.rig import PUMP, SITE, edited, write_site
from tests.controller.verify.trend import ROWS, text

LOSSLESS = 'part_load = [{ load = "1 %", motor = "100 %", drive = "100 %" }]\ncurve = ['
IDEAL = SITE.replace("curve = [", LOSSLESS)
KWH_AN_HP = 745.7  # In the 1000 h of each bin here.


@pytest.fixture
def options(pumpd, tmp_path):
    def run(site, *flags):
        code, out, err = pumpd("options", write_site(tmp_path, site), *flags, "--json")
        assert code == 0, err
        return json.loads(out)["options"]

    return run


def horsepower(result):
    return {name: o["annual_kwh"] and o["annual_kwh"] / KWH_AN_HP for name, o in result.items()}


@pytest.mark.parametrize(
    ("kwh", "cost", "dollars", "years"),
    [(27_070, 4350, 4873, 0.9), (70_389, 7254, 12_670, 0.6), (57_806, 97_116, 10_405, 9.3)],
)
def test_the_studys_money(kwh, cost, dollars, years):
    outcome = OptionResult("reset", "", 100_000 - kwh, 100_000, 0.18, cost)
    assert (round(outcome.saved), round(outcome.payback, 1)) == (dollars, years)


def test_50_hp_for_5000_hours(options):
    site = edited(IDEAL, motor_rating='"60 hp"', design_efficiency='"46 %"')
    site = site.replace(PUMP[PUMP.index("curve") + 9 :], "]\n")
    kwh = options(site, "--bin", "100 %=5000 h")["throttled"]["annual_kwh"]
    assert kwh == pytest.approx(186_500, rel=0.002)


def test_each_option_at_half_flow(options):
    hp = horsepower(options(IDEAL + '[options]\nlow_speed = "75 %"', "--bin", "650 gpm=1000 h"))
    assert hp["drive_at_pump"] == pytest.approx(16.0, rel=0.01)  # The study's table B.
    assert hp["remote_sensor"] == pytest.approx(8.1, rel=0.025)  # Its table A.
    # By hand, from gpm x ft / (3960 x efficiency), reading between the curve's rows.
    assert hp["throttled"] == hp["on_off"] == pytest.approx(650 * 82.2 / 3960 / 0.69, rel=0.02)
    assert hp["two_speed"] == pytest.approx(0.75**3 * 867 * 81 / 3960 / 0.78, rel=0.03)
    assert hp["trimmed"] == pytest.approx(hp["two_speed"])  # 75 % is the smallest trim.
    assert hp["reset"] == pytest.approx(650 * 20 / 3960 / 0.86, rel=0.02)
    assert hp["replacement"] is None


def test_pumps_switched_on_and_off(options):
    second = PUMP.replace("p1", "p2").replace('drive = "vfd1"', "").replace("curve = [", LOSSLESS)
    pair = edited(IDEAL, mode=None, pumps='["p1", "p2"]') + second
    hp = horsepower(options(pair, "--bin", "1300 gpm=1000 h"))
    assert hp["on_off"] == pytest.approx(26.4, rel=0.005)
    assert hp["throttled"] == pytest.approx(2 * 19.55, rel=0.02)
    tank = edited(IDEAL, mode=None, setpoint=None) + 'static_head = "50 ft"'
    assert horsepower(options(tank, "--bin", "25 %=1000 h"))["on_off"] == pytest.approx(
        6.6, rel=0.005
    )


def test_a_replacement_pump_and_its_payback(options):
    better = PUMP.replace("p1", "new").replace('drive = "vfd1"', "").replace("curve = [", LOSSLESS)
    site = IDEAL + better.replace("86.9 %", "94 %") + '[options]\nreplacement = "new"\nprice = 0.1'
    flags = "--bin", "100 %=1000 h", "--cost", "replacement=1000", "--baseline", "remote_sensor"
    result = options(site, *flags)["replacement"]
    saved = 26.48 * (1 - 86.9 / 94) * KWH_AN_HP
    assert result["payback_years"] == pytest.approx(1000 / (0.1 * saved), rel=0.01)


def test_the_flows_of_a_trend_stand_for_a_year(options, tmp_path):
    rows = [row._replace(gpm=650 * (n % 2)) for n, row in enumerate(ROWS)]
    (tmp_path / "flow.csv").write_text(text("{t},{gpm}", rows, "time,flow (gpm)"))
    by_bin = horsepower(options(SITE, "--bin", "650 gpm=4380 h"))
    assert horsepower(options(SITE, tmp_path / "flow.csv")) == pytest.approx(by_bin)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "there is no load"),
        (["--bin", "120 %=1 h"], "cannot deliver 1560 gpm"),
        (["--bin", "50 %=9000 h"], "more than a year"),
        (["--bin", "50 %=1 h", "--cost", "rest=5"], 'Did you mean "reset"?'),
    ],
)
def test_bad_input_is_explained(pumpd, tmp_path, flags, cause):
    code, _, err = pumpd("options", write_site(tmp_path), *flags)
    assert code == 2 and cause in err


def fixed_pumps(loop, **flows):
    pumps = (
        f'[pump.{name}]\nrated_speed = "1750 rpm"\ndesign_flow = "{gpm} gpm"\n'
        'design_head = "80 ft"\ndesign_efficiency = "75 %"\n'
        for name, gpm in flows.items()
    )
    return "".join(pumps) + f"[loop.l]\npumps = {json.dumps(list(flows))}\n{loop}"


def test_pumps_in_series_cycle_together_when_one_cannot_lift_alone(options):
    site = fixed_pumps('arrangement = "series"\nstatic_head = "120 ft"', a=500, b=500)
    tenth, full = (
        options(site, "--bin", f"{n} %=8000 h")["on_off"]["annual_kwh"] for n in (10, 100)
    )
    assert tenth == pytest.approx(full / 10, rel=0.002)


def test_the_order_of_unequal_pumps_does_not_matter(options):
    sites = (
        fixed_pumps('setpoint = "30 ft"', a=1000, b=200),
        fixed_pumps('setpoint = "30 ft"', b=200, a=1000),
    )
    first, second = (horsepower(options(site, "--bin", "150 gpm=1000 h")) for site in sites)
    assert first == pytest.approx(second)
    assert first["on_off"] < 6


def test_options_that_overload_the_motor_are_warned_of(pumpd, tmp_path):
    site = write_site(tmp_path, edited(motor_rating='"21.3 hp"'))
    flags = "options", site, "--bin", "100 %=100 h", "--bin", "50 %=4000 h"
    result = json.loads(pumpd(*flags, "--json").out)
    throttled = result["options"]["throttled"]
    assert throttled["overloaded"]
    assert throttled["motor_load_pct"] == pytest.approx(100 * 26.4 / 21.3, abs=0.5)
    assert "Warning: reset: at 1300 gpm, a pump overloads its motor" in pumpd(*flags).out


def test_a_pump_left_to_run_out_alone_overloads_where_two_do_not(options):
    site = fixed_pumps('setpoint = "30 ft"', a=500, b=500)
    site = site.replace("rated_speed", 'motor_rating = "13.5 hp"\nrated_speed')  # The design load.
    result = options(site, "--bin", "650 gpm=1000 h")
    assert (result["on_off"]["overloaded"], result["throttled"]["overloaded"]) == (True, False)


def test_a_saving_as_a_share_of_the_baseline(options):
    result = options(IDEAL, "--bin", "650 gpm=1000 h", "--baseline", "drive_at_pump")
    assert result["remote_sensor"]["saved_pct"] == pytest.approx(100 * (1 - 8.1 / 16.0), abs=1.5)
