from pathlib import Path

import pytest

from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.bus_alarms import BusAlarms
from controller.control.alarms.conditions import CONDITIONS
from controller.model.events import Order
from drivers.reading import Quality, Reading
from harness.parts import round_plant


class Panel:
    def __init__(self):
        self.alarms, self.now, self.events = Alarms(), 0, []

    def run(self, seconds, *reports, dt=1):
        for _ in range(seconds // dt):
            self.now += dt
            for subject, code, *because in reports:
                self.alarms.report(subject, code, "cause", because=because)
            self.events += self.alarms.settle(self.now, dt)
        return [(alarm.code, alarm.state) for alarm in self.alarms.standing]


def test_an_alarm_waits_out_its_delay_and_carries_a_priority_and_a_remedy():
    panel = Panel()
    assert panel.run(18, ("p1", "not_started")) == panel.run(1) == []
    assert panel.run(19, ("p1", "not_started")) == [("not_started", "active")]
    assert panel.events == [
        ("alarm", "p1", "not_started", "cause. Check its interlocks and its command source.", 1)
    ]


def test_a_fault_that_is_over_stays_listed_until_it_is_acknowledged():
    panel = Panel()
    panel.run(5, ("p1", "tripped"), ("p2", "local"))
    assert panel.run(60) == [("tripped", "over")]
    panel.alarms.acknowledge(Order("acknowledge", "p2"))
    assert panel.run(1) == [("tripped", "over")]
    panel.alarms.acknowledge(Order("acknowledge", by="operator"))
    assert panel.run(1) == []
    assert panel.events[-1].message == "tripped: acknowledged by operator"


def test_a_dependant_is_raised_only_if_it_outlasts_its_cause():
    panel, child = Panel(), ("p1", "no_feedback", ("vfd1", "no_reply"))
    assert panel.run(60, child, ("vfd1", "no_reply"))[1] == ("no_feedback", "suppressed")
    panel.run(3, child)
    assert [event.code for event in panel.events] == ["no_reply"]
    panel.run(1, child)
    assert panel.events[-1].code == "no_feedback"


def test_a_week_of_one_fault_steady_or_chattering_is_a_handful_of_events():
    panel = Panel()
    for _ in range(7 * 24 * 30):
        panel.run(60, ("p1", "tripped"), ("p2", "tripped"), dt=20)
        panel.run(60, ("p1", "tripped"), dt=20)
    assert [event.subject for event in panel.events] == ["p1"] + ["p2"] * 5


def test_the_docs_list_every_alarm():
    page = (Path(__file__).parents[4] / "docs" / "alarms.md").read_text(encoding="utf-8")
    for code, (priority, delay, meaning, *_) in CONDITIONS.items():
        assert f" `{code}` | {priority} | {delay:g} | {meaning} |" in page


def test_a_trip_that_returns_needs_a_new_acknowledgement_and_another_code_is_logged():
    panel = Panel()
    panel.run(5, ("p1", "tripped"))
    panel.alarms.acknowledge(Order("acknowledge"))
    panel.run(2)
    panel.alarms.report("p1", "tripped", "fault 3")
    assert panel.run(1) == [("tripped", "active")]
    assert panel.events[-1].message.startswith("fault 3")


def reported(panel, *priorities, code="no_reply"):
    for priority in priorities:
        panel.alarms.report("vfd1", code, f"cause {priority}", priority=priority)
    panel.run(1)
    return [(alarm.priority, alarm.state) for alarm in panel.alarms.standing]


@pytest.mark.parametrize("priorities", [(1, 2), (2, 1)])
def test_of_two_reports_in_a_cycle_the_more_urgent_counts(priorities):
    assert reported(Panel(), *priorities) == [(1, "active")]


def test_an_alarm_that_grows_more_urgent_is_announced_once_and_needs_a_new_acknowledgement():
    panel = Panel()
    reported(panel, 2)
    panel.alarms.acknowledge(Order("acknowledge"))
    assert reported(panel, 2) == [(2, "active, acknowledged")]
    assert [reported(panel, n) for n in (1, 2, 1)] == [[(n, "active")] for n in (1, 2, 1)]
    panel.run(6)
    assert [(e.level, e.priority) for e in panel.events if e.priority] == [
        ("alarm", 2),
        ("alarm", 1),
        ("cleared", 1),
    ]


def starved(panel, *reports):
    panel.alarms.insist(
        "chw", "low_pressure", "3 ft", [("p1", "dead_head"), ("p1", "end_of_curve")]
    )
    panel.run(1, *reports)
    return [(e.code, e.priority, e.message.partition(". Check")[0]) for e in panel.events]


def test_a_starved_loop_makes_its_cause_urgent_at_once_or_else_is_urgent_itself():
    panel = Panel()
    assert starved(panel, ("p1", "dead_head")) == [("dead_head", 1, "cause. chw has 3 ft")]
    assert not panel.alarms.is_raised("p1", "dead_head")  # A protection still waits its delay.
    panel = Panel()
    assert starved(panel) == starved(panel, ("p1", "dead_head")) == [("low_pressure", 1, "3 ft")]


def test_a_cause_that_is_itself_suppressed_cannot_stand_for_a_starved_loop():
    hidden = ("p1", "dead_head", ("p1", "low_flow"))
    assert starved(Panel(), hidden, ("p1", "low_flow")) == [("low_pressure", 1, "3 ft")]


def test_an_alarm_is_kept_through_a_cycle_that_cannot_judge_it():
    panel = Panel()
    panel.run(1, ("p1", "tripped"), ("p1", "not_started"))
    for _ in range(30):
        panel.alarms.keep("p1", "tripped", "not_started")
        assert panel.run(1) == [("tripped", "active")]


def bus_events(*steps):
    """Each step is its seconds, the devices that are found silent, and whether any is heard."""
    site, alarms, events, now = round_plant(), Alarms(), [], 0
    buses = BusAlarms(site, alarms)
    for seconds, silent, heard in steps:
        snapshot = dict.fromkeys(site.points, Reading(None, Quality.NO_REPLY))
        snapshot |= {"io.dp": Reading(1.0)} if heard else {}
        for _ in range(seconds):
            now += 1
            buses.report({(name, "no_reply"): "is silent" for name in silent}, snapshot, now)
            alarms.report("p1", "no_feedback", "", because=[("vfd1", "no_reply")])
            events += [
                (now, e.subject, e.code, e.priority)
                for e in alarms.settle(now, 1)
                if e.level == "alarm"
            ]
    return events


def test_a_silent_device_is_blamed_a_cycle_after_another_is_heard():
    assert bus_events((5, ["vfd1"], True)) == [(2, "vfd1", "no_reply", 1)]


def test_a_bus_that_falls_silent_and_returns_device_by_device_is_one_alarm():
    going = (4, [], False), (3, ["vfd1"], False), (60, ["vfd1", "io"], False)
    assert bus_events(*going, (12, ["vfd1"], True)) == [(8, "plant", "bus_silent", 1)]
    assert bus_events(*going, (40, ["vfd1"], True))[1][1:3] == ("vfd1", "no_reply")


def test_a_silent_device_beside_one_that_is_seldom_read_is_blamed_after_a_wait():
    ((time, subject, *_),) = bus_events((70, ["vfd1"], False))
    assert (5 < time < 30, subject) == (True, "vfd1")
