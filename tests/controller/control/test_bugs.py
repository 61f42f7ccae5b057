"""An exception in one part of the cycle: that part goes safe, and the rest runs on."""

import pytest

from controller.control.gate import DriveGate
from controller.control.loop import LoopController
from controller.control.loop_row import LoopRow
from controller.control.protect.diagnosis import Diagnostics
from controller.control.pump_cycle import PumpCycle
from controller.control.regulator import Regulator
from controller.control.sensing.operating_point import OperatingPointEstimator
from controller.control.sensing.plausibility import Plausibility
from controller.control.status import status_of
from controller.model.events import Order
from controller.orders.parsing import order_for
from harness.rig import FT_OF_WATER, SITE, STEADY, Bench, edited, example, largest_step, site_of

pytestmark = pytest.mark.causes_bugs


def breaking(monkeypatch, kind, method, when=lambda part: True):
    """Make a method raise, for the parts and at the times that `when` picks."""
    sound = getattr(kind, method)
    monkeypatch.setattr(
        kind, method, lambda part, *a, **k: 1 / 0 if when(part) else sound(part, *a, **k)
    )


def settled(folder, text=SITE, more=""):
    bench = Bench(site_of(folder, text + STEADY + more))
    bench.run(120)
    return bench


def test_the_other_loop_runs_on_and_an_urgent_alarm_names_the_failed_one(tmp_path, monkeypatch):
    site = example(tmp_path, "primary-secondary")
    broken, sound = site.loops
    bench = Bench(site)
    bench.run(300)
    breaking(monkeypatch, LoopController, "decide", lambda loop: loop._loop is site.loops[broken])
    bench.step_load(0.8)
    row = bench.run(600)
    assert (row[f"{broken}.mode"], row[f"{sound}.mode"]) == ("failed", "pid")
    assert row[f"{sound}.pressure"] == pytest.approx(row[f"{sound}.setpoint"], rel=0.05)
    (alarm,) = [event for event in bench.events if event.code == "loop_failed"]
    assert (alarm.level, alarm.subject, alarm.priority) == ("alarm", broken, 1)
    assert "ZeroDivisionError" in alarm.message
    status = status_of(bench.engine, bench.outcome.row, 0, {}, {})
    assert "A bug has stopped" in status["loops"][broken]["reason"]


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        (OperatingPointEstimator, "__call__"),
        (LoopController, "decide"),
        (Diagnostics, "__call__"),
        (LoopRow, "fill"),
    ],
)
@pytest.mark.parametrize(
    ("on_exit", "speed"), [("hold", None), ("stop", 0), ("90 %", 0.9), ("25 %", 0.5998)]
)
def test_a_failed_loop_does_as_on_exit_says_within_the_floor(
    tmp_path, monkeypatch, kind, method, on_exit, speed
):
    bench = settled(tmp_path, edited(on_exit=f'"{on_exit}"'))
    before, writes = bench.rows[-1], len(bench.writes)
    breaking(monkeypatch, kind, method)
    row = bench.run(50)
    wanted = before["p1.command"] if speed is None else speed
    assert row["p1.command"] == pytest.approx(wanted, abs=0.005)
    assert len(bench.writes) == writes + 50  # The drive's watchdog is still fed, once a cycle.
    assert list(row) == list(before)
    assert (row["chw.mode"], row["chw.setpoint"], row["chw.flow"] is None) == (
        "failed",
        None,
        False,
    )


def test_a_bug_in_the_first_cycle_holds_a_running_pump_and_keeps_every_channel(
    tmp_path, monkeypatch
):
    text = SITE + STEADY + 'pump.p1.running = "72 %"'
    sound = Bench(site_of(tmp_path, text)).run(1)
    breaking(monkeypatch, OperatingPointEstimator, "__call__")
    bench = Bench(site_of(tmp_path, text))
    bench.run(30)
    assert list(bench.rows[0]) == list(sound)
    assert bench.series("p1.command") == pytest.approx([0.72] * 30)


def test_the_safe_state_starts_no_pump_not_even_one_that_is_still_slowing(tmp_path, monkeypatch):
    bench = settled(tmp_path, edited(on_exit='"90 %"'))
    bench.engine.obey(Order("remote", "chw", "enable", "the master", 0, 1000))
    assert bench.run(1)["p1.command"] == 0
    breaking(monkeypatch, LoopController, "decide")
    bench.run(200)
    assert set(bench.series("p1.command", 120)) == {0}


def test_a_lockout_and_a_protection_still_stop_a_failed_loops_pump(tmp_path, monkeypatch):
    text = SITE + '[loop.chw.protection]\nactions = { dry_run = "stop" }\n'
    locked, dry = settled(tmp_path, text), settled(tmp_path, text)
    breaking(monkeypatch, LoopController, "decide")
    locked.run(5)
    assert "safe state" in locked.engine.obey(order_for(locked.site, "speed", "chw", "x", "80 %"))
    assert locked.engine.obey(Order("lock_out", "p1")) is None
    assert locked.run(1)["p1.command"] == 0
    dry.strike("dry", "p1")
    assert dry.run(50)["p1.limit"] == "protection"


def test_control_returns_with_no_bump_once_the_bug_has_passed(tmp_path, monkeypatch):
    bench = settled(tmp_path)
    breaking(monkeypatch, LoopController, "decide", lambda _: bench.clock.elapsed < 130)
    assert [bench.run(60)["chw.mode"], bench.run(1)["chw.mode"]] == ["failed", "pid"]
    assert bench.run(60)["chw.pressure"] == pytest.approx(30 * FT_OF_WATER, rel=0.03)
    assert largest_step(bench.series("p1.command", 110)) < 0.01
    assert bench.codes("cleared") == ["loop_failed"]


def test_a_bug_that_needs_a_running_pump_starts_it_ever_more_seldom(tmp_path, monkeypatch):
    bench = settled(tmp_path, edited(on_exit='"stop"'))
    breaking(monkeypatch, Regulator, "step")
    bench.run(3600)
    modes = bench.series("chw.mode", 120)
    tries = [at for at in range(1, len(modes)) if modes[at - 1] == "failed" != modes[at]]
    assert tries == pytest.approx([60, 181, 422, 903, 1864], abs=15)


def test_a_bug_in_one_gate_leaves_only_that_drive_without_commands(tmp_path, monkeypatch):
    bench = Bench(example(tmp_path, "parallel"))
    running = [name for name in bench.site.pumps if bench.run(60)[f"{name}.command"]]
    idle = next(name for name in bench.site.pumps if name not in running)
    gate = bench.engine.pumps[idle].gate
    breaking(monkeypatch, DriveGate, "_pass", lambda each: each is gate)
    row = bench.run(5)
    assert (row[f"{idle}.command"], row[f"{running[0]}.command"] > 0.2) == (None, True)
    assert (idle, "internal_fault") in [(event.subject, event.code) for event in bench.events]


@pytest.mark.parametrize(("kind", "method"), [(Plausibility, "_report"), (PumpCycle, "watch")])
def test_a_bug_beside_the_control_raises_an_alarm_and_control_goes_on(
    tmp_path, monkeypatch, kind, method
):
    bench = settled(tmp_path)
    breaking(monkeypatch, kind, method)
    row = bench.run(60)
    assert (row["chw.mode"], bench.codes("alarm")) == ("pid", ["internal_fault"])
    assert (row["meter1.energy"] is None) == (kind is Plausibility)


def test_a_drive_whose_state_cannot_be_worked_out_keeps_its_last_command(tmp_path, monkeypatch):
    bench = settled(tmp_path)
    before = bench.rows[-1]["p1.command"]
    breaking(monkeypatch, PumpCycle, "feedback")
    row = bench.run(30)
    assert (row["p1.state"], row["p1.command"]) == ("unknown", before)


@pytest.mark.parametrize(("on_exit", "speeds"), [("stop", {"p1": None}), ("90 %", {})])
def test_a_bug_in_on_exit_still_stops_a_loop_that_asks_for_it(
    tmp_path, monkeypatch, on_exit, speeds
):
    bench = settled(tmp_path, edited(on_exit=f'"{on_exit}"'))
    breaking(monkeypatch, LoopController, "leave")
    assert {n: sent.speed for n, sent in bench.engine.leave(bench.poll()).items()} == speeds
