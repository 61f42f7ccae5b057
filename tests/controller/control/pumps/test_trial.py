"""The rules of "A loop that falls short" in docs/plants.md, on a plant without water.

Each pump has a capacity, and the loop is short by the share of its load that they do not meet.
"""

import pytest

from controller.control.alarms.alarm_list import Alarms
from controller.control.assess.condition import Demand, Finding, LoopCondition, PumpCondition
from controller.control.pumps.trial import Choice, Trial
from controller.model.memory import PumpMemory
from harness.parts import cycle_of, round_plant

CYCLE = cycle_of(round_plant())


class Station:
    def __init__(self, *capacities, load=0.5, stage=1, holding=True, late=0.0):
        self.capacity = {f"p{n}": each for n, each in enumerate(capacities, 1)}
        self.load, self.stage, self.holding, self.wanted = load, stage, holding, True
        self.memory = {name: PumpMemory() for name in self.capacity}
        self.alarms, self._late = Alarms(), late
        self.trial = Trial("chw", self.alarms, self.memory)
        self.running, self.findings, self.unable = list(self.capacity)[:stage], {}, []
        self.can_stage_up = self.has_reserve = self.weak = self.metered = False
        self.now = self._failing_for = 0
        self.changes, self.events = [], []

    def _condition(self):
        met = sum(self.capacity[name] for name in self.running) / self.load
        speed = min(0.6 + 0.4 / max(met, 1e-9), 1.0) if self.holding else 0.8
        pumps = dict.fromkeys(self.capacity, PumpCondition())
        for name in self.running:
            finding = self.findings.get(name)
            delivers = self.metered and self.capacity[name] > 0
            pumps[name] = PumpCondition(
                speed, True, delivers=delivers, finding=finding, found_for=99 * bool(finding)
            )
        flat_out = met <= 1 and not self.has_reserve
        demand = Demand(
            wanted=self.wanted,
            holding=self.holding,
            stage=self.stage,
            effort=speed,
            flat_out=flat_out,
        )
        loop = LoopCondition(
            None,
            pumps,
            demand,
            max(1 - met, 0.0) if self.holding else None,
            max(1 - met, 0.0) if self.weak else 0.0,
        )
        self._failing_for = self._failing_for + 1 if loop.failing else 0
        return loop._replace(
            failing_for=self._failing_for, stalled_for=self._failing_for, late=self._late
        )

    def run(self, seconds):
        for _ in range(seconds):
            self.now += 1
            spares = [n for n in self.capacity if n not in (*self.running, *self.unable)]
            choice = Choice(self.running, spares, self.unable, self.can_stage_up)
            chosen = self.trial.update(CYCLE._replace(now=self.now), self._condition(), choice)
            if chosen and chosen != self.running:
                self.running = chosen
                self.changes.append((self.now, *chosen))
            self.events += self.alarms.settle(self.now, 1.0)
        return self

    @property
    def blamed(self):
        return [name for name, kept in self.memory.items() if kept.undelivered]

    @property
    def raised(self):
        return [
            (e.subject, e.code, e.priority) for e in self.events if e.level in ("alarm", "warning")
        ]


def test_the_newcomer_must_be_missed_before_the_duty_pump_is_blamed():
    station = Station(0.2, 1).run(106)
    assert station.changes == [(20, "p1", "p2"), (40, "p1"), (41, "p1", "p2"), (61, "p2")]
    assert (station.blamed, station.raised) == (["p1"], [("p1", "not_delivering", 2)])
    assert station.events[0].message == "is tried, as the loop stays 60% short of its setpoint"
    assert station.events[-1].message.startswith("could not carry the loop, and another pump")
    assert (Station(0.2, 1).run(105).blamed, station.trial.under_way) == ([], False)


@pytest.mark.parametrize(("capacity", "tried"), [(0.455, False), (0.445, True)])
def test_a_loop_must_be_10_percent_short(capacity, tried):
    assert bool(Station(capacity, 1).run(200).changes) == tried


@pytest.mark.parametrize("room", ["has_reserve", "can_stage_up"])
def test_while_the_speed_or_the_stage_can_rise_the_standby_waits_two_minutes(room):
    station = Station(0.2, 1)
    setattr(station, room, True)
    assert station.run(120).changes == [(120, "p1", "p2")]


def test_every_step_waits_for_a_reading_that_comes_late():
    station = Station(0.2, 1, late=30).run(300)
    assert [change[0] for change in station.changes] == [50, 100, 101, 151]
    assert (Station(0.2, 1, late=30).run(225).blamed, station.blamed) == ([], ["p1"])


@pytest.mark.parametrize("holding", [True, False])
@pytest.mark.parametrize("finding", Finding)
def test_a_pump_that_its_own_readings_accuse_goes_first(finding, holding):
    station = Station(0, 1, holding=holding)
    station.findings, station.has_reserve, station.metered = {"p1": finding}, True, True
    assert station.run(60).changes == [(20, "p1", "p2"), (40, "p2")]
    assert station.events[0].message == f"is tried, as p1 {finding}"
    assert station.events[-1].message.startswith(f"{finding}, and another pump")


def test_no_flow_through_any_pump_accuses_none():
    station = Station(0, 0, holding=False)
    station.findings = dict.fromkeys(("p1", "p2"), Finding.NO_FLOW)
    station.run(30).findings = {}
    assert (station.run(200).running, station.blamed) == (["p1"], [])


def test_a_standby_with_the_same_finding_cures_nothing():
    station = Station(1, 1)
    station.findings = dict.fromkeys(("p1", "p2"), Finding.SLOW)
    assert (station.run(600).running, station.blamed, len(station.changes)) == (["p1"], [], 2)


def test_a_weak_pump_is_relieved_where_no_pressure_is_held():
    station = Station(0.2, 1, holding=False)
    station.weak = True
    assert (station.run(110).running, station.blamed) == (["p2"], ["p1"])
    assert "far less head" in station.events[0].message


def test_a_shortage_that_passes_by_itself_blames_no_pump():
    station = Station(1, 1, load=3).run(30)
    station.load = 0.5
    assert (station.run(200).running, station.blamed, station.raised) == (["p1"], [], [])
    assert station.events[-1][1:] == (
        "p2",
        "trial",
        "stops, as the loop does as well without it",
        None,
    )


def test_a_load_that_falls_after_the_newcomer_was_missed_blames_no_pump():
    station = Station(1, 1, load=1.9).run(60)
    station.run(1).load = 0.5
    assert (station.run(200).running, station.blamed) == (["p2"], [])


def test_under_an_overload_the_newcomer_is_eased_out_ever_more_seldom():
    station = Station(1, 1, load=1.5).run(7000)
    tries = [at for at, *pumps in station.changes if pumps == ["p1"]]
    assert tries == pytest.approx([40, 963, 2765, 6367], abs=1)
    assert (station.blamed, station.raised[0]) == ([], ("chw", "standby_assists", 3))
    station.load = 0.5
    assert (station.run(45).running, station.trial.under_way) == (["p1"], False)


def test_a_standby_that_only_helps_stays_and_no_other_is_eased_out():
    station = Station(1, 1, load=5).run(600)
    assert [change[1:] for change in station.changes] == [("p1", "p2"), ("p1",), ("p1", "p2")]


def test_a_smaller_standby_that_nearly_cures_the_loop_takes_over():
    station = Station(0, 0.4).run(200)
    assert (station.running, station.blamed) == (["p2"], ["p1"])


def test_a_standby_that_is_no_help_is_left_alone_ever_longer_unless_things_get_worse():
    station = Station(0.3, 0).run(3000)
    assert [at for at, *pumps in station.changes if pumps[1:]] == [20, 960, 2800]
    station.capacity["p1"] = 0.24
    assert station.run(1).changes[-1] == (3001, "p1", "p2")


def test_each_spare_is_added_in_turn_and_the_one_that_cures_stays():
    station = Station(0, 0, 1).run(300)
    assert station.changes[:2] == [(20, "p1", "p2"), (40, "p1", "p2", "p3")]
    assert (station.running, station.blamed) == (["p3"], ["p1"])


def test_of_two_duty_pumps_the_one_that_is_not_missed_is_blamed():
    station = Station(1, 0.2, 1, load=1.5, stage=2).run(300)
    assert (station.running, station.blamed) == (["p1", "p3"], ["p2"])


def test_a_newcomer_that_trips_or_a_loop_that_stops_ends_the_trial():
    tripped, stopped = (Station(0.2, 1).run(25) for _ in range(2))
    tripped.unable, stopped.wanted = ["p2"], False
    assert (tripped.run(1).running, tripped.trial.under_way) == (["p1"], False)
    assert not stopped.run(1).trial.under_way


def test_what_one_sensor_showed_is_no_proof_once_it_is_lost():
    station = Station(0.2, 1).run(50)
    station.holding = False
    assert (station.run(200).running, station.blamed) == (["p1"], [])


def spells(station, count, seconds=16, gap=100):
    for _ in range(count):
        station.run(gap).capacity["p1"] = 0
        station.run(seconds).capacity["p1"] = 1
    return station


@pytest.mark.parametrize(
    ("count", "seconds", "gap", "raised"),
    [(3, 15, 100, 1), (2, 15, 100, 0), (3, 14, 100, 0), (3, 15, 900, 0)],
)
def test_three_spells_of_15_s_in_half_an_hour_are_an_alarm(count, seconds, gap, raised):
    assert spells(Station(1), count, seconds, gap).raised == [("chw", "keeps_failing", 2)] * raised


def test_a_pump_whose_fault_comes_and_goes_is_blamed_after_more_than_a_gap_without_it():
    station = spells(Station(1, 1), 4)
    assert station.changes[0] == (347, "p1", "p2")
    assert (station.run(130).running, station.blamed) == (["p2"], [])
    assert station.run(80).blamed == ["p1"]
    assert station.run(10).events[-1][:3] == ("cleared", "chw", "keeps_failing")


@pytest.mark.parametrize(
    ("finding", "priority"), [(Finding.NO_FLOW, 1), (Finding.DRY, 1), (Finding.SLOW, None)]
)
def test_a_lone_pump_that_moves_no_water_is_urgent_after_20_s(finding, priority):
    station = Station(0)
    station.findings = {"p1": finding}
    assert station.run(20).raised == []
    assert station.run(1).raised == [("p1", "not_delivering", priority)] * bool(priority)


def test_a_lone_weak_pump_is_an_alarm_after_two_minutes():
    station = Station(0.2, holding=False)
    station.weak = True
    assert (station.run(120).raised, station.run(1).raised) == ([], [("p1", "not_delivering", 2)])


@pytest.mark.parametrize(
    ("stage", "metered", "holding", "cleared"),
    [
        (1, False, True, True),
        (2, False, True, False),
        (2, True, True, True),
        (1, False, False, False),
    ],
)
def test_a_blamed_pump_clears_itself_in_30_s_if_it_is_seen_to_deliver(
    stage, metered, holding, cleared
):
    station = Station(1, 1, stage=stage, holding=holding)
    station.memory["p1"].undelivered, station.metered = True, metered
    assert (station.run(29).blamed, station.run(1).blamed) == (["p1"], [] if cleared else ["p1"])


def test_a_blamed_pump_that_cures_the_loop_is_cleared():
    station = Station(1, 0.2, 1, load=1.5, stage=2)
    station.memory["p3"].undelivered = True
    assert station.run(300).blamed == ["p2"]


@pytest.mark.parametrize(("duty", "blamed"), [(0.5, []), (0.01, ["p1"])])
def test_a_relief_that_is_nearly_flat_out_proves_only_that_a_dead_pump_is_dead(duty, blamed):
    station = Station(duty, 1, load=0.95).run(200)
    assert (station.running, station.blamed) == (["p2"], blamed)


def test_no_pump_is_eased_out_while_the_load_is_falling():
    station = Station(0.2, 1, load=0.9).run(20)
    for _ in range(100):
        station.run(1).load -= 0.004
    assert (len(station.changes), len(station.run(21).changes) > 1) == (1, True)


@pytest.mark.parametrize(("standby", "running"), [(0.3, ["p1", "p2"]), (0.05, ["p1"])])
def test_where_nothing_is_held_a_weak_standby_stays_if_it_is_far_better(standby, running):
    station = Station(0, standby, holding=False)
    station.weak = True
    assert (station.run(300).running, station.blamed) == (running, [])


@pytest.mark.parametrize(("later", "blamed"), [(100, ["p1"]), (1800, [])])
def test_a_pump_that_gives_way_twice_in_half_an_hour_is_blamed_however_narrowly(later, blamed):
    station = Station(0.5, 1, load=0.95).run(200 + later)
    station.running = ["p1"]
    assert station.run(400).blamed == blamed
