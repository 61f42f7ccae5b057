"""What is done about a diagnosis. By default `dry_run` waits 15 s, and `high_pressure` 3 s."""

import math

import pytest

from controller.control.alarms.alarm_list import Alarms
from controller.control.protect.actions import Protector
from controller.control.protect.diagnosis import Symptom
from controller.control.pumps.start_limits import StartLimits
from controller.model.memory import PumpMemory
from harness.parts import cycle_of, round_plant, stopped

DRY, HIGH = Symptom("p1", "dry_run", "is dry"), Symptom("chw", "high_pressure", "is high")
SLOW = 'actions = { high_pressure = "slow" }'


class Loop:
    def __init__(self, keys="", **edits):
        table = f'[loop.chw.protection]\nmax_pressure = "200 kPa"\n{keys}'
        self.site, self.alarms = round_plant("", "", loop=table, **edits), Alarms()
        self.limits = {name: StartLimits(p, PumpMemory()) for name, p in self.site.pumps.items()}
        self.protector = Protector(self.site, "chw", self.alarms, self.limits)
        self.now, self.events = 0.0, []

    def run(self, cycles, *symptoms, speed=0.8, dt=1.0):
        cycle = cycle_of(self.site, dt=dt)
        for _ in range(cycles):
            self.now += dt
            for limits in self.limits.values():
                limits.update(stopped(), False, self.now, dt)
            self.protector.update(symptoms, speed, cycle)
            self.events += self.alarms.settle(self.now, dt)
        return self

    @property
    def off(self):
        return [name for name, limits in self.limits.items() if limits.barred]

    @property
    def raised(self):
        return [event.code for event in self.events if event.level in ("alarm", "warning")]

    @property
    def slowed(self):
        return self.protector.slowing, pytest.approx(self.protector.ceiling)


def test_by_default_a_diagnosis_only_alarms():
    assert Loop().slowed == (False, math.inf)
    loop = Loop().run(20, DRY, HIGH)
    assert (loop.raised, loop.off) == (["high_pressure", "dry_run"], [])
    assert loop.slowed == (False, math.inf)


def test_a_pump_is_stopped_in_the_cycle_after_its_alarm_and_stays_off():
    loop = Loop('actions = { dry_run = "stop" }').run(16, DRY)
    assert (loop.raised, loop.off) == (["dry_run"], [])
    assert loop.run(1, DRY).off == ["p1"]
    assert loop.events[-1][1:3] == ("p1", "protection_stop")
    assert loop.events[-1].message.startswith("stopped for dry_run.")
    assert loop.run(2, dt=1e6).off == ["p1"]


def test_a_diagnosis_of_the_loop_stops_all_its_pumps_until_retry():
    keys = (
        'actions = { high_pressure = "stop" }\ndelays = { high_pressure = "0 s" }\nretry = "1 min"'
    )
    loop = Loop(keys).run(2, HIGH)
    assert loop.run(1, dt=59).off == ["p1", "p2"]
    assert loop.run(1).off == []


def test_in_observe_mode_nothing_is_stopped_or_said_to_be():
    loop = Loop('actions = { dry_run = "stop" }', mode='"observe"')
    loop.limits["p2"].protect("dry_run")
    assert (loop.run(20, DRY).raised, loop.off) == (["dry_run"], ["p2"])


@pytest.mark.parametrize(
    ("cause", "effect"),
    [
        ("dry_run", "dead_head"),
        ("dead_head", "low_flow"),
        ("end_of_curve", "far_from_best"),
        ("overload", "power_drift"),
    ],
)
def test_a_symptom_that_another_explains_raises_no_alarm(cause, effect):
    symptoms = Symptom("p1", cause, ""), Symptom("p1", effect, "")
    assert Loop().run(3, *symptoms, dt=1e5).raised == [cause]


def test_a_symptom_that_is_to_act_does_so_even_if_another_explains_it():
    loop = Loop('actions = { dead_head = "stop" }')
    assert loop.run(3, DRY, Symptom("p1", "dead_head", ""), dt=1000).off == ["p1"]


def slowing():
    return Loop(SLOW).run(5, HIGH)


def test_once_its_alarm_is_raised_a_loop_is_slowed_by_0_4_points_a_second():
    loop = Loop(SLOW).run(4, HIGH)
    assert loop.slowed == (False, math.inf)
    assert loop.run(1, HIGH, DRY, dt=5).slowed == (True, 0.78)
    assert loop.run(9, HIGH, speed=0.5).slowed == (True, 0.496)
    assert loop.off == []


def test_the_speed_creeps_back_for_two_minutes_and_then_recovers_quickly():
    loop = slowing()
    assert loop.run(12, speed=0.9, dt=10).slowed == (False, 0.796 + 120 * 0.0003)
    assert loop.run(1, speed=0.9, dt=9.5).slowed == (False, 0.832 + 9.5 * 0.0003)
    assert loop.run(1, speed=0.9, dt=0.5).slowed == (False, 0.83485 + 0.5 * 0.004)


def test_a_symptom_that_returns_during_the_recovery_slows_the_loop_with_no_delay():
    assert slowing().run(10).run(1, HIGH).slowed == (True, 0.796)


def test_the_ceiling_is_lifted_once_the_loop_runs_3_points_below_it():
    assert slowing().run(1, speed=0.767).slowed == (False, 0.7963)
    assert slowing().run(1, speed=0.765).slowed == (False, math.inf)
