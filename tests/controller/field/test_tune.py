import json
import math
import statistics
from functools import partial

import pytest

from controller.field import sweep, tune
from controller.field.test_runner import FieldTestRunner
from controller.orders.parsing import order_for
from harness.field import flown, tuning_trial
from harness.rig import FT_OF_WATER, SITE, STEADY, edited, example, pump_with, site_of, write_site
from harness.supervising import small_site

RUNNING = STEADY + 'pump.p1.running = "72 %"\n'
TEST = partial(tune.step_test, size=0.06, top=1)


@pytest.mark.long
def test_tuned_gains_are_stable_and_beat_the_defaults(tmp_path):
    ratios, swings = zip(*(tuning_trial(tmp_path, seed) for seed in range(0, 20, 3)), strict=True)
    assert statistics.median(ratios) <= 0.75
    assert max(swings) < 0.04


def test_the_step_is_small_and_short_and_finds_the_simulators_lag_and_ramp(tmp_path):
    site = site_of(
        tmp_path, edited(on_exit='"stop"') + RUNNING + 'sensor_lag = "4 s"\ndrive_ramp = "40 s"'
    )
    runner, bench = flown(site, TEST)
    commands, process = bench.series("p1.command"), tune.identify(runner.result, 1)
    assert (min(commands), max(commands)) == pytest.approx((0.72, 0.78), abs=1e-3)
    assert len(commands) < 240
    assert (process.lag, process.ramp) == pytest.approx((4, 40), rel=0.25)
    assert process.gain == pytest.approx(
        2 * 31.5 * FT_OF_WATER / 0.72, rel=0.15
    )  # H goes with n^2.
    assert (commands[-1], bench.engine.leave(bench.poll())) == (pytest.approx(0.72, abs=1e-3), {})


def test_a_pump_that_was_stopped_is_stopped_again(tmp_path):
    runner, bench = flown(site_of(tmp_path, SITE + STEADY), TEST)
    assert (runner.aborted, bench.engine.leave(bench.poll())["p1"].speed) == (None, None)


@pytest.mark.parametrize(
    ("fault", "limit", "reason"),
    [
        ("", 35 * FT_OF_WATER, "is above the limit"),
        (
            'faults = [{ kind = "broken_wire", target = "io.dp", at = "30 s" }]',
            math.inf,
            "out of range",
        ),
    ],
)
def test_a_pressure_limit_or_an_alarm_aborts_and_hands_the_pump_back(
    tmp_path, fault, limit, reason
):
    def heedless(start):
        while True:
            yield 0.78

    runner, bench = flown(site_of(tmp_path, SITE + RUNNING + fault), heedless, limit)
    assert (runner.result, reason in runner.aborted) == (None, True)
    assert (len(bench.rows) < 45, bench.rows[-1]["p1.speed"]) == (
        True,
        pytest.approx(0.72, abs=0.003),
    )
    assert bench.engine.memory.loops["chw"].overrides == {}


def test_the_lines_that_it_prints_load_into_the_site(pumpd, tmp_path):
    code, out, err = pumpd("tune", write_site(tmp_path, SITE + RUNNING), "--rehearse")
    assert (code, "by up to 6% and back" in err) == (0, True)
    result = json.loads(pumpd("tune", tmp_path / "site.toml", "--rehearse", "--json").out)
    pid = site_of(tmp_path, SITE + out).loops["chw"].pid
    assert 1e5 * pid.gain == pytest.approx(result["pid"]["gain_pct_per_kpa"], rel=0.01)
    assert list(tmp_path.glob("*.sqlite")) == []


@pytest.mark.parametrize(
    "spoiler",
    [
        'sensor_noise = "6 %"',
        'faults = [{ kind = "burst", target = "chw", at = "90 s", size = "5 %" }]',
    ],
)
def test_noise_or_a_moving_load_spoils_the_test_and_gives_no_gains(pumpd, tmp_path, spoiler):
    code, out, err = pumpd("tune", write_site(tmp_path, SITE + RUNNING + spoiler), "--rehearse")
    assert (code, out, "The test is spoiled" in err) == (1, "", True)


@pytest.mark.parametrize("command", ["tune", "sweep"])
def test_a_site_without_drives_is_told_why_it_cannot_rehearse(pumpd, tmp_path, command):
    code, _, err = pumpd(command, write_site(tmp_path, small_site()), "--rehearse")
    assert (code, "loop.chw has no drive" in err) == (2, True)


@pytest.mark.parametrize("command", ["tune", "sweep"])
def test_nothing_moves_in_observe_mode_or_without_a_yes(pumpd, tmp_path, command, monkeypatch):
    assert (
        'needs site.mode = "control"'
        in pumpd(command, write_site(tmp_path, edited(mode=None)), "-y").err
    )
    assert "Add --yes" in pumpd(command, write_site(tmp_path)).err
    monkeypatch.setattr("builtins.input", lambda: "n")
    assert pumpd(command, tmp_path / "site.toml").err.endswith("Nothing was done.\n")
    assert list(tmp_path.glob("*.sqlite")) == []


def test_a_step_keeps_clear_of_a_skip_band_and_a_sweep_returns_across_one(tmp_path):
    site = site_of(tmp_path, pump_with('skip = [["73 %", "85 %"]]') + RUNNING)
    commands = flown(site, TEST)[1].series("p1.command")
    assert (min(commands), max(commands)) == pytest.approx((0.66, 0.72), abs=1e-3)
    runner, bench = flown(site, partial(sweep.sweep, steps=3, span=(0.7, 0.9), tell=print))
    assert [point.speeds["p1"] for point in runner.result] == pytest.approx(
        [0.7, 0.85, 0.9, 0.7], abs=0.01
    )
    assert bench.rows[-1]["p1.speed"] == pytest.approx(0.72, abs=0.003)


def test_an_operators_override_outlives_the_test(tmp_path):
    def override(bench):
        bench.engine.obey(order_for(bench.site, "setpoint", "chw", "operator", "25 ft", "8 h"))

    _, bench = flown(site_of(tmp_path, SITE + RUNNING), TEST, prepare=override)
    ((key, kept),) = bench.engine.memory.loops["chw"].overrides.items()
    assert (key, kept.value) == ("override setpoint", pytest.approx(25 * FT_OF_WATER))


@pytest.mark.parametrize(
    ("name", "simulation", "reason"),
    [
        ("cooling-tower", 'start = "2 h"\npump.p1.running = "80 %"', "tower is not enabled"),
        ("cooling-tower", 'faults = [{ kind = "hand", target = "vfd1" }]', "p1 is in hand"),
        ("parallel", 'faults = [{ kind = "silence", target = "vfd4" }]', "p4 cannot be read"),
        ("parallel", 'pump.p1.running = "90 %"\npump.p2.running = "75 %"', "hand them back"),
    ],
)
def test_a_loop_that_could_not_be_handed_back_gets_no_write(
    pumpd, tmp_path, monkeypatch, name, simulation, reason
):
    monkeypatch.delattr("drivers.modbus.link.Link.write")
    site = example(tmp_path, name, f"[simulation]\n{simulation}\n")
    code, _, err = pumpd("sweep", site.path, "--rehearse")
    assert (code, "Nothing was done" in err, reason in err) == (1, True, True), err


def test_other_loops_stay_under_control_and_every_pressure_is_watched(pumpd, tmp_path, monkeypatch):
    rows = []
    add = FieldTestRunner.add
    monkeypatch.setattr(FieldTestRunner, "add", lambda *given: rows.append(given[2]) or add(*given))
    site = example(tmp_path, "primary-secondary")
    flags = ["--loop", "secondary", "--rehearse", "--max-pressure", "180 kPa"]
    code, _, err = pumpd("sweep", site.path, *flags)
    assert (code, "other loops run meanwhile" in err) == (0, True), err
    series = {c.name: [getattr(row[c], "value", None) for row in rows] for c in rows[0]}
    assert 120e3 < max(series["io.local_dp"]) < 180e3
    assert min(series["primary.flow"][60:]) > 0.01
