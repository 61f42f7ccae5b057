from pathlib import Path

from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import CONDITIONS
from controller.model.events import Order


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
