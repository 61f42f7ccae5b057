"""Bad sensors, limits on starts, lockouts and restarts."""

import copy

import pytest

from controller.model.events import Order
from controller.orders.parsing import order_for
from harness.rig import FT_OF_WATER, RESET, SITE, STEADY, Bench, largest_step, pump_with, site_of

SETPOINT = pytest.approx(30 * FT_OF_WATER, rel=0.03)


def settled(folder, text=SITE, more=""):
    bench = Bench(site_of(folder, text + STEADY + more))
    bench.run(120)
    return bench


def quality(bench, name):
    return next(cell.quality for channel, cell in bench.outcome.row.items() if channel.name == name)


def starts(bench):
    rows = zip(bench.rows, bench.rows[1:], strict=False)
    return [b["time"] for a, b in rows if b["p1.state"] == "running" != a["p1.state"]]


@pytest.mark.parametrize(
    ("point", "bad"), [("io.dp", "out_of_range"), ("io.head", "not_finite")], ids=["0 mA", "NaN"]
)
def test_a_broken_wire_holds_falls_back_and_returns_without_a_bump(tmp_path, point, bad):
    text = SITE.replace('head = "io.head"\n', "").replace('"io.dp"', f'"{point}"')
    bench = settled(tmp_path, text)
    before = bench.rows[-1]["p1.command"]
    bench.strike("broken_wire", point, duration="40 s")
    assert (bench.run(10)["p1.command"], quality(bench, point)) == (before, bad)
    assert bench.run(25)["p1.command"] == pytest.approx(0.85)
    assert bench.run(120)["chw.pressure"] == SETPOINT
    assert largest_step(bench.series("p1.command", 100)) <= 0.05 + 1e-9
    assert bench.codes("alarm") == ["sensor_lost"]


def test_a_pressure_that_ignores_the_pump_is_frozen_and_the_speed_goes_back(tmp_path):
    bench = settled(tmp_path, SITE.replace('then = "85 %"', 'then = "hold"'))
    before = bench.rows[-1]["p1.command"]
    bench.simulator.wiring.sensor_faults["io.dp"] = lambda value: 28 * FT_OF_WATER
    row = bench.run(90)
    assert (row["chw.pressure"], quality(bench, "io.dp")) == (None, "frozen")
    assert row["p1.command"] == pytest.approx(before, abs=0.02)
    del bench.simulator.wiring.sensor_faults["io.dp"]
    assert bench.run(60)["chw.pressure"] == SETPOINT


def test_a_steady_plant_with_a_quiet_sensor_is_not_taken_for_frozen(tmp_path):
    bench = settled(tmp_path, more='sensor_noise = "0 %"')
    bench.run(1800)
    assert len(set(bench.series("io.dp", 1700))) <= 2
    assert bench.events == []


def test_frozen_after_counts_only_while_a_pump_runs(tmp_path):
    bench = settled(tmp_path, SITE.replace('unit = "gpm"', 'unit = "gpm", frozen_after = "30 s"'))
    bench.strike("frozen", "io.flow", duration="60 s")
    assert bench.run(29)["chw.flow"] is not None
    assert bench.run(15)["chw.flow"] is None
    assert bench.codes("alarm") == ["bad_reading"]
    bench.run(20)
    bench.engine.obey(Order("lock_out", "p1"))
    assert bench.run(900)["chw.flow"] == 0


def test_a_sensor_that_drifts_low_ends_in_an_alarm(tmp_path):
    bench = settled(tmp_path)
    bench.strike("drift", "io.dp", rate="-0.05 %/s")
    assert bench.run(1900)["p1.command"] == 1
    alarms = [(event.code, event.priority) for event in bench.events if event.level == "alarm"]
    assert alarms == [("low_pressure", 2), ("low_pressure", 1)]


def test_a_pump_rests_and_keeps_to_its_starts_per_hour(tmp_path):
    bench = settled(tmp_path, pump_with('min_off = "45 s"\nstarts_per_hour = 4'))
    for _ in range(40):
        bench.strike("trip", "vfd1", duration="2 s")
        bench.run(100)
    times = starts(bench)
    assert times[1] - 120 == pytest.approx(46, abs=1)
    assert len(times) > 4
    assert all(late - early >= 3600 for early, late in zip(times, times[4:], strict=False))
    assert {"min_off", "starts_per_hour"} < set(bench.series("p1.limit"))
    assert "start_limit" in bench.codes("alarm")


def test_a_stop_waits_for_the_minimum_run_time_unless_it_is_urgent(tmp_path):
    bench = settled(tmp_path, pump_with('min_run = "5 min"'))
    unit = bench.engine.pumps["p1"]
    snapshot = bench.poll()
    passed = unit.gate.admit(None, 0.6, unit.feedback(snapshot), 1)
    assert (passed.limit, passed.speed >= 0.6) == ("min_run", True)
    assert unit.gate.admit(None, 0.6, unit.feedback(snapshot), 1, urgent=True).speed is None


def test_automatic_resets_are_bounded(tmp_path):
    bench = settled(tmp_path, pump_with('auto_reset = { attempts = 2, delay = "20 s" }'))
    for _ in range(5):
        bench.drive.trip(2)
        bench.run(200)
    assert bench.codes("info").count("fault_reset") == 2
    assert bench.rows[-1]["p1.state"] == "tripped" and "reset_limit" in bench.codes("alarm")


def test_a_drive_that_trips_in_hand_is_not_reset(tmp_path):
    bench = settled(tmp_path, pump_with('auto_reset = { delay = "5 s" }'))
    bench.strike("hand", "vfd1")
    bench.drive.trip(2)
    assert bench.run(60)["p1.state"] == "tripped"


def test_a_locked_out_pump_stops_at_once_and_runs_when_released(tmp_path):
    bench = settled(tmp_path, pump_with('min_run = "1 h"'))
    bench.engine.obey(Order("lock_out", "p1", by="operator"))
    assert bench.run(1)["p1.command"] == 0
    assert (bench.run(60)["p1.speed"], bench.rows[-1]["p1.limit"]) == (0, "locked_out")
    assert "by operator" in bench.events[0].message
    bench.engine.obey(Order("release", "p1"))
    assert bench.run(120)["chw.pressure"] == SETPOINT


def test_a_drive_that_runs_on_against_its_stop_word_raises_an_alarm(tmp_path):
    bench = settled(tmp_path)
    bench.drive.write = lambda address, values: None
    bench.drive.stops_on_silence = False
    bench.engine.obey(Order("lock_out", "p1"))
    bench.run(80)
    assert bench.codes("alarm") == ["not_stopped"]


def test_a_drive_that_does_not_start_raises_an_alarm(tmp_path):
    bench = Bench(site_of(tmp_path))
    bench.drive.obey = lambda word, before: None
    row = bench.run(20)
    assert (row["p1.command"] > 0.5, row["p1.speed"]) == (True, 0)
    assert bench.codes("alarm") == ["not_started"]


@pytest.mark.parametrize(
    ("found", "pause", "kept"), [("55 %", 5, True), ("0 %", 5, False), ("55 %", 7200, False)]
)
def test_a_restart_keeps_the_reset_of_a_pump_that_still_runs(tmp_path, found, pause, kept):
    text = SITE + RESET + 'delay = "1 min"\nperiod = "1 min"\n[simulation]\nload = "30 %"\n'
    first = Bench(site_of(tmp_path, text))
    last = first.run(900)
    memory = copy.deepcopy(first.engine.memory)
    memory.clock += pause
    second = Bench(site_of(tmp_path, text + f'pump.p1.running = "{found}"'), memory)
    second.drive.silent = True
    second.run(2)
    second.drive.silent = False
    row = second.run(1)
    assert last["chw.setpoint"] == pytest.approx(17 * FT_OF_WATER)
    assert row["chw.setpoint"] == pytest.approx((17 if kept else 30) * FT_OF_WATER)
    assert row["p1.run_hours"] == pytest.approx(0.25, abs=0.001)
    assert not kept or row["p1.command"] == pytest.approx(0.55, abs=0.02)


def test_an_override_passes_the_gate_outlives_a_restart_and_expires(tmp_path):
    bench = settled(tmp_path)
    bench.engine.obey(order_for(bench.site, "speed", "chw", "operator", "30 %", "100 s"))
    row = bench.run(50)
    assert (row["p1.command"], row["p1.limit"]) == (row["chw.floor"], "floor")
    bench = Bench(bench.site, bench.engine.memory)
    assert [bench.run(49)["chw.mode"], bench.run(3)["chw.mode"]] == ["override", "pid"]
    bench.engine.obey(order_for(bench.site, "setpoint", "chw", "operator", "20 ft"))
    row = bench.run(200)
    assert [row["chw.pressure"] / FT_OF_WATER, row["chw.floor"] ** 2 * 83.4] == pytest.approx(
        [20, 20], rel=0.02
    )
    bench.engine.obey(order_for(bench.site, "end", "chw", "operator"))
    assert bench.run(200)["chw.pressure"] == SETPOINT
