"""The rules of "False readings" in docs/failures.md. At 50 L/s the pump makes 37.5 m from 30 kW."""

import pytest

from controller.control.alarms.alarm_list import Alarms
from controller.control.assess.cross_check import CrossCheck
from controller.control.assess.evidence import Design
from controller.hydraulics.table import tables_for
from controller.model.memory import FalseReading, LoopMemory
from harness.parts import SILENT, cycle_of, round_plant, running, stopped

SOUND = {"dp": 320e3, "head": 37.5, "flow": 0.05, "shaft1": 30e3}
RUNS = running(1.0)


class Loop:
    def __init__(self, memory=None, pumps=1, **keys):
        self.site, self.memory = round_plant(*[""] * pumps, **keys), memory or LoopMemory()
        design = Design(self.site, self.site.loops["chw"], tables_for(self.site, self.site.pumps))
        self.alarms, self.events = Alarms(), []
        self.check = CrossCheck(self.site, design, self.alarms, self.memory)

    def __call__(self, seconds, *feedback, dt=1.0, **readings):
        """Return the points that are not believed after `seconds`."""
        applied = dict.fromkeys(self.site.pumps, 1.0)
        cycle = cycle_of(self.site, feedback or [RUNS], applied, dt=dt, **SOUND | readings)
        for _ in range(round(seconds / dt)):
            snapshot = self.check(cycle).snapshot
            self.events += self.alarms.settle(0, dt)
        return [
            point[3:] for point, reading in snapshot.items() if reading.quality == "contradicted"
        ]


@pytest.mark.parametrize(
    ("point", "false", "sound", "seconds", "priority"),
    [
        ("dp", 4.9e3, 15.1e3, 8, 1),
        ("dp", 14.9e3, 15.1e3, 30, 1),  # 15 % of the setpoint, as the head is measured.
        ("dp", 443e3, 440e3, 30, 1),  # 1.2 times the head.
        ("flow", 0.0019, 0.0021, 30, 2),
        ("head", 0.59, 0.61, 30, 2),
        ("shaft1", 590, 610, 30, 2),
    ],
)
def test_a_reading_that_the_others_contradict_is_not_believed(
    point, false, sound, seconds, priority
):
    loop, readings = Loop(), {"dp": 200e3} if point == "flow" else {}
    assert (
        loop(5)
        == loop(40, **readings | {point: sound})
        == loop(seconds, **readings | {point: false})
        == []
    )
    assert loop(1, **readings | {point: false}) == [point]
    assert [(e.subject, e.code, e.priority) for e in loop.events] == [
        (f"io.{point}", "contradicted", priority)
    ]


@pytest.mark.parametrize(
    "readings",
    [
        {"dp": 0, "flow": 0, "head": 40, "shaft1": 20e3},  # The main is shut.
        {"dp": 0, "flow": 0.12, "head": 25.6, "shaft1": 44e3},  # It has burst.
        {"dp": 0, "flow": 0.1, "head": None, "shaft1": 40e3},
        {"dp": 392e3, "flow": 0, "head": 40, "shaft1": 20e3},  # The valves are shut.
        {"dp": 0, "flow": 0, "head": 0, "shaft1": 0},  # The coupling has broken.
        {"dp": 0, "flow": None, "head": None, "shaft1": None},
        {"dp": 580e3, "head": None},
        {"dp": 390e3, "head": 29},  # The head has stuck.
        {"dp": 200e3, "head": 0, "flow": None, "shaft1": None},
        {"shaft1": 0, "flow": None},
    ],
)
def test_readings_that_a_plant_could_give_are_believed(readings):
    loop = Loop()
    assert loop(5) == loop(40, **readings) == []


def test_a_cock_that_was_shut_from_the_start_takes_30_s_and_a_wrong_scale_is_left_alone():
    loop = Loop()
    assert (loop(30, dp=0), loop(1, dp=0), Loop()(40, dp=900e3)) == ([], ["dp"], [])


def test_nothing_is_judged_at_a_low_speed_or_while_a_pump_cannot_be_read():
    assert Loop()(40, running(0.29), head=0) == Loop(pumps=2)(40, RUNS, SILENT, head=0) == []


def test_in_an_open_loop_only_a_pressure_of_nothing_is_judged():
    loop = Loop(loop='inlet_head = "5 m"')
    assert (loop(5), loop(40, dp=900e3, head=0), loop(40, dp=0)) == ([], [], ["dp"])


@pytest.mark.parametrize(
    ("dp", "believed"), [(9e3, False), (205e3, False), (212e3, True), (460e3, False)]
)
def test_a_false_pressure_is_believed_after_10_s_in_which_it_fits_the_head(dp, believed):
    loop = Loop()
    assert loop(40, dp=0) == loop(10, dp=dp) == ["dp"]
    assert (loop(1, dp=dp) == []) == believed


def test_a_false_flow_is_believed_once_it_has_moved_by_4_percent():
    loop = Loop()
    assert loop(40, flow=0, dp=200e3) == loop(40, flow=0.0039) == ["flow"]
    assert loop(11, flow=0.0041) == []


@pytest.mark.parametrize(("then", "false"), [("stop", []), ("hold", ["dp"])])
def test_only_a_loop_that_stops_for_it_tries_its_sensor_again(then, false):
    loop = Loop(on_sensor_loss=f'{{ then = "{then}" }}')
    assert loop(1000, dp=0, dt=10) == loop(900, stopped(), dp=0, dt=10) == ["dp"]
    assert loop(10, stopped(), dp=0, dt=10) == false


def test_a_point_that_has_left_the_loop_is_forgotten():
    memory = LoopMemory(
        false_readings=dict.fromkeys(("io.flow", "io.head"), FalseReading(0, 1, ""))
    )
    assert Loop(memory, flow=None)(1, head=0) == ["head"]
