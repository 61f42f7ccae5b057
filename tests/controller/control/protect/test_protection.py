"""Each diagnosis on its injected fault, and the actions."""

import pytest

from controller.control.protect.diagnosis import vapour_pressure
from controller.model.events import Order
from harness.plants import fast_example, plant
from harness.rig import SITE, Bench, edited, example, site_of


def pumps(folder, load=30, **replacements):
    """The example with four pumps, with one on duty."""
    steady = f'\n[simulation]\nload = "{load} %"\nstep = "2 s"\n'
    replacements |= {"database": '"p.sqlite"\ncycle = "2 s"'}
    bench = Bench(example(folder, "parallel", steady, **replacements))
    bench.run(600)
    assert bench.events == []
    return bench


def raised(bench):
    return {event.code for event in bench.events if event.level in ("alarm", "warning")}


@pytest.mark.parametrize(
    ("fault", "keys", "seconds", "codes"),
    [
        (("blocked", "chw"), {}, 240, {"dead_head"}),
        (("dry", "p1"), {}, 30, {"dry_run"}),
        (("low_suction", "chw"), {}, 40, {"low_npsh"}),
        (("hand", "vfd1"), {"speed": "100 %"}, 40, {"local", "high_pressure"}),
        (("drag", "p1"), {"size": "35 %"}, 4500, {"power_drift"}),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_a_fault_raises_its_own_alarm_and_no_other(tmp_path, fault, keys, seconds, codes):
    bench = pumps(tmp_path, load=25, actions=None, duty=3)
    bench.strike(*fault, **keys)
    bench.run(seconds)
    assert raised(bench) - {"sensor_lost"} == codes


def one_pump(folder, keys="", text=SITE, **more):
    return plant(folder, keys, "", text=text.replace("[site]", '[site]\ncycle = "2 s"'), **more)


def test_a_burst_main_runs_the_pump_off_its_curve(tmp_path):
    bench = one_pump(tmp_path, simulation='loop.chw.mains_loss = "10 ft"')
    bench.strike("burst", "chw")
    bench.run(400)
    assert raised(bench) == {"end_of_curve"}


def test_an_overload_can_slow_the_pump_to_its_motors_rating(tmp_path):
    bench = one_pump(tmp_path, 'protection.actions.overload = "slow"', load=95)
    bench.strike("drag", "p1", size="60 %", duration="900 s")
    bench.run(880)
    assert "overload" in raised(bench)
    assert bench.plant.pumps["p1"].power("shaft") / (30 * 745.7) == pytest.approx(1.05, abs=0.05)
    assert bench.run(900)["true_head"] == pytest.approx(30 * 0.3048, rel=0.03)


def test_low_flow_and_long_running_far_from_best_efficiency(tmp_path):
    bench = one_pump(
        tmp_path, text=SITE.replace("motor_rating", 'min_flow = "325 gpm"\nmotor_rating'), load=10
    )
    bench.run(400)
    assert raised(bench) == {"low_flow"}
    bench = one_pump(tmp_path, 'protection.delays.far_from_best = "10 min"', load=10)
    bench.run(800)
    assert raised(bench) == {"far_from_best"}


def test_the_bypass_keeps_the_minimum_flow_and_shuts_when_it_is_not_needed(tmp_path):
    bench = pumps(tmp_path)
    assert (bench.rows[0]["chw.bypass"], bench.rows[-1]["chw.bypass"]) == (1, 0)
    bench.plant.load = 0
    row = bench.run(900)
    assert row["chw.flow"] == pytest.approx(1.1 * 0.010 * row["p1.speed"], rel=0.03)
    assert bench.events == []


def test_too_much_gain_is_named_as_hunting(tmp_path):
    bench = one_pump(tmp_path, 'pid = { gain = "3 %/ft", integral_time = "1 s" }')
    bench.run(600)
    assert "hunting" in raised(bench)


def test_a_floor_that_holds_the_pressure_up_is_named(tmp_path):
    bench = one_pump(tmp_path, 'min_speed_basis = "design"', load=12)
    bench.run(2000)
    assert raised(bench) == {"floor_too_high"}


def test_a_secondary_that_outdraws_its_primary_is_named(tmp_path):
    bench = fast_example(tmp_path, "primary-secondary", cycle=5)
    bench.plant.load = 0.85
    bench.engine.obey(Order("lock_out", "pp2"))
    bench.run(900)
    assert raised(bench) == {"reverse_flow"}


def test_a_dry_pump_is_stopped_for_a_standby_and_stays_off_until_it_is_reset(tmp_path):
    bench = pumps(tmp_path)
    bench.strike("dry", "p1", duration="60 s")
    row = bench.run(300)
    assert (row["p1.limit"], row["p1.speed"]) == ("protection", 0)
    assert row["chw.pressure"] == pytest.approx(120e3, rel=0.05)
    restarted = Bench(bench.site, bench.engine.memory)
    assert restarted.run(20)["p1.limit"] == "protection"
    restarted.engine.obey(Order("reset", "p1"))
    assert restarted.run(2)["p1.limit"] == "none"


def test_a_stopped_pump_can_retry_by_itself(tmp_path):
    bench = one_pump(tmp_path, 'protection = { actions.dry_run = "stop", retry = "5 min" }')
    bench.strike("dry", "p1", duration="500 s")
    assert [bench.run(s)["p1.state"] for s in (100, 300, 400)] == ["stopped", "stopped", "running"]


def test_an_operators_reset_clears_a_trip(tmp_path):
    bench = one_pump(tmp_path)
    bench.strike("trip", "vfd1")
    bench.run(20)
    bench.engine.obey(Order("reset", "p1"))
    assert bench.run(20)["p1.state"] == "running"


def test_in_observe_mode_a_diagnosis_only_alarms(tmp_path):
    text = (
        edited(mode=None)
        + 'protection.actions.dry_run = "stop"\n[simulation]\npump.p1.running = "80 %"'
    )
    bench = Bench(site_of(tmp_path, text))
    bench.strike("dry", "p1")
    bench.run(60)
    assert (raised(bench), bench.writes) == ({"dry_run"}, [])


def test_vapour_pressure_matches_the_steam_tables():
    assert [vapour_pressure(t) for t in (293.15, 353.15)] == pytest.approx([2339, 47414], rel=0.005)


def test_slowing_that_cannot_help_does_not_wind_up(tmp_path):
    bench = pumps(tmp_path, actions='{ low_npsh = "slow" }')
    bench.strike("low_suction", "chw", duration="900 s")
    assert bench.run(880)["p1.limit"] == "floor"
    assert bench.run(400)["chw.pressure"] == pytest.approx(120e3, rel=0.05)
