"""A pump is proved by what it delivers."""

import pytest

from controller.model.events import Order
from harness.plants import INSTRUMENTS, plant, pump, running, seconds_below
from harness.rig import FT, edited

HOUR = 3600
SETPOINT = pytest.approx(30 * FT, rel=0.05)


def swap(bench):
    assert bench.engine.obey(Order("swap_lead", "chw", by="Ann")) is None


@pytest.mark.parametrize("instruments", INSTRUMENTS)
@pytest.mark.parametrize(("kind", "load"), [("shut_valve", 20), ("shut_valve", 80), ("dry", 50)])
def test_a_changeover_to_a_pump_that_moves_no_water_is_undone_within_two_minutes(
    tmp_path, kind, load, instruments
):
    bench = plant(tmp_path, "duty = 1", load=load, **INSTRUMENTS[instruments])
    bench.run(100)
    bench.strike(kind, "p2")
    swap(bench)
    row = bench.run(800)
    assert seconds_below(bench, 0.9 * 30 * FT, since=100) <= 120
    assert (running(row), row["true_head"]) == (["p1"], SETPOINT)
    assert ("p2", "not_delivering") in bench.raised()
    assert "p1" not in {subject for subject, _ in bench.raised()}


@pytest.mark.parametrize("instruments", INSTRUMENTS)
def test_the_standby_takes_over_when_the_duty_pumps_coupling_breaks(tmp_path, instruments):
    bench = plant(tmp_path, "duty = 1", **INSTRUMENTS[instruments])
    bench.run(100)
    bench.strike("dry", "p1")
    row = bench.run(400)
    assert (running(row), row["true_head"]) == (["p2"], SETPOINT)
    assert seconds_below(bench, 0.9 * 30 * FT, since=100) <= 120


def test_a_blamed_pump_sits_out_changeovers_until_it_is_reset(tmp_path):
    bench = plant(tmp_path, "duty = 1")
    bench.run(100)
    bench.strike("shut_valve", "p2", duration="400 s")
    swap(bench)
    bench.run(500)
    refusal = bench.engine.obey(Order("swap_lead", "chw"))
    assert refusal == "no like pump stands by, and p2 has failed before and needs a reset"
    bench.engine.obey(Order("reset", "p2"))
    bench.run(10)
    swap(bench)
    assert running(bench.run(300)) == ["p2"]
    assert "not_delivering" in bench.codes("cleared")


@pytest.mark.parametrize("instruments", INSTRUMENTS)
def test_a_burst_pipe_blames_no_pump(tmp_path, instruments):
    bench = plant(tmp_path, "duty = 1", **INSTRUMENTS[instruments])
    bench.run(100)
    bench.strike("burst", "chw", size="100 %")
    bench.run(900)
    assert all(running(row) for row in bench.rows[100:])
    assert not any(each.undelivered for each in bench.engine.memory.pumps.values())


def test_the_only_pump_runs_on_with_an_urgent_alarm(tmp_path):
    bench = plant(tmp_path, more="")
    bench.run(100)
    bench.strike("shut_valve", "p1")
    assert running(bench.run(120)) == ["p1"]
    assert bench.raised()["p1", "not_delivering"].priority == 1


def test_a_pump_with_a_shut_valve_is_found_beside_its_twin(tmp_path):
    bench = plant(tmp_path, "duty = 2", pump(2) + pump(3), load=30)
    bench.run(100)
    bench.strike("shut_valve", "p2")
    assert running(bench.run(700)) == ["p1", "p3"]
    assert ("p2", "not_delivering") in bench.raised()


def exercised(folder, keys="", **more):
    text = edited(database='"plant.sqlite"\ncycle = "5 s"')
    simulation = 'step = "2.5 s"\ndrive_watchdog = "0 s"'
    keys = f'duty = 1\nexercise = {{ idle = "1 h"{keys}'
    return plant(folder, keys, text=text, simulation=simulation, **more)


def test_an_idle_standby_gets_a_short_run_that_the_building_does_not_feel(tmp_path):
    bench = exercised(tmp_path, ', run = "3 min" }')
    assert running(bench.run(1.5 * HOUR)) == ["p1"]
    ran = [row["time"] for row in bench.rows if row["p2.state"] == "running"]
    assert HOUR <= ran[0] < HOUR + 60
    assert 180 <= ran[-1] - ran[0] < 600
    assert all(head == SETPOINT for head in bench.series("true_head", 200))
    assert (bench.raised(), bench.codes("info").count("exercise")) == ({}, 2)


@pytest.mark.parametrize(
    ("kind", "code"),
    [("shut_valve", "not_delivering"), ("dry", "not_delivering"), ("no_start", "not_started")],
)
def test_an_exercise_reports_a_standby_that_would_fail(tmp_path, kind, code):
    bench = exercised(tmp_path, " }")
    bench.strike(kind, "p2")
    row = bench.run(1.5 * HOUR)
    assert (running(row), row["true_head"]) == (["p1"], SETPOINT)
    assert ("p2", code) in bench.raised()
    assert seconds_below(bench, 0.9 * 30 * FT, since=200) <= 120


def test_a_locked_out_pump_is_not_exercised(tmp_path):
    bench = exercised(tmp_path, " }")
    bench.engine.obey(Order("lock_out", "p2", by="Ann"))
    bench.run(1.2 * HOUR)
    assert "running" not in bench.series("p2.state")


def test_an_exercise_waits_for_its_hours(tmp_path):
    bench = exercised(tmp_path, ', schedule = ["02:00-03:00"] }')
    bench.run(2.2 * HOUR)
    assert bench.series("p2.state").index("running") * 5 == pytest.approx(2 * HOUR, abs=30)


@pytest.mark.parametrize("allowed", [True, False])
def test_a_disabled_loop_is_exercised_only_if_the_site_allows_it(tmp_path, allowed):
    keys = f', when_disabled = {str(allowed).lower()} }}\nenable.schedule = ["12:00-13:00"]'
    bench = exercised(tmp_path, keys)
    assert running(bench.run(1.5 * HOUR)) == []
    assert ["running" in bench.series(f"{name}.state") for name in ("p1", "p2")] == [allowed] * 2
    assert bench.raised() == {}


def test_a_pump_that_is_slowly_eased_out_is_not_latched_for_its_want_of_flow(tmp_path):
    keys = 'protection = { actions.dead_head = "stop", delays.dead_head = "10 s" }'
    bench = plant(tmp_path, f"duty = 1\n{keys}", load=95)
    bench.run(200)
    swap(bench)
    assert running(bench.run(900)) == ["p2"]
    assert {"dead_head", "protection_stop"} & set(bench.codes("alarm")) == set()


def test_an_exercise_in_a_disabled_loop_reports_a_shut_valve(tmp_path):
    bench = exercised(tmp_path, ', when_disabled = true }\nenable.schedule = ["12:00-13:00"]')
    bench.strike("shut_valve", "p2")
    bench.run(1.5 * HOUR)
    assert list(bench.raised()) == [("p2", "not_delivering")]
