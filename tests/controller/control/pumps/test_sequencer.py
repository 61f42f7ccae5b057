"""Which pumps are told to run, against drives that obey in the next cycle."""

import pytest

from controller.control.alarms.alarm_list import Alarms
from controller.control.assess.condition import Demand, LoopCondition, PumpCondition
from controller.control.assess.evidence import Design
from controller.control.pumps.sequencer import Sequencer
from controller.control.pumps.staging import StagingInputs
from controller.control.pumps.start_limits import StartLimits
from controller.hydraulics.table import tables_for
from controller.model.memory import LoopMemory, PumpMemory
from harness.parts import SILENT, cycle_of, in_hand, round_plant, running, stopped, tripped

STAGED = 'staging = { method = "flow", delay = "5 s" }'


class Station:
    def __init__(self, keys="duty = 1", pump="", **fixed):
        """Each of `fixed` is a pump's feedback, whatever it is told."""
        self.site, self.fixed = round_plant(pump, pump, loop=keys), fixed
        self.limits = {name: StartLimits(p, PumpMemory()) for name, p in self.site.pumps.items()}
        design = Design(self.site, self.site.loops["chw"], tables_for(self.site, self.site.pumps))
        self.alarms, self.events, self.now = Alarms(), [], 0.0
        self.sequencer = Sequencer(self.site, "chw", self.alarms, self.limits, design, LoopMemory())
        self._cycle = cycle_of(self.site)

    def __call__(self, seconds, dt=1.0, wanted=True, shortfall=0.0, load=None, **fixed):
        """Return the pumps that are told to run after `seconds`."""
        self.fixed, sequencer = self.fixed | fixed, self.sequencer
        for _ in range(round(seconds / dt)):
            self.now += dt
            told = {n: 0.8 for n in sequencer.commanded if not self.limits[n].must_rest}
            states = {
                n: self.fixed.get(n) or (running(0.8) if n in told else stopped())
                for n in self.limits
            }
            for name, limits in self.limits.items():
                limits.update(states[name], name in told, self.now, dt)
            pumps = {
                n: PumpCondition(state.speed.value or 0.0, True) for n, state in states.items()
            }
            demand = Demand(wanted=wanted, holding=True, stage=len(sequencer.stage), flat_out=True)
            loop = LoopCondition(None, pumps, demand, shortfall, stalled_for=30 * (shortfall > 0.1))
            cycle = self._cycle._replace(
                feedback=states, applied=told, dt=dt, now=self.now, time=self.now
            )
            sequencer.update(cycle, loop, load, True)
            self.events += self.alarms.settle(self.now, dt)
        return " ".join(sorted(sequencer.commanded))

    def swap(self):
        return self.sequencer.swap_lead("Ann", self.now)


def settled(*keys, **more):
    station = Station(*keys, **more)
    assert station(15).startswith("p1")
    return station


@pytest.mark.parametrize(
    ("feedback", "seconds", "obstacle"),
    [
        (tripped(), 0, "has tripped"),
        (in_hand(0), 0, "is switched off at its keypad"),
        (SILENT, 10, "cannot be read"),
    ],
)
def test_the_standby_starts_and_the_failed_pump_is_released_once_it_has_proved(
    feedback, seconds, obstacle
):
    station = settled()
    assert [station(time, p1=feedback) for time in (seconds, 1, 1)] == ["p1", "p1 p2", "p2"]
    assert (station.sequencer.failed, station.sequencer.pumps["p1"].obstacle) == (["p1"], obstacle)


def test_with_both_drives_silent_nothing_changes():
    assert settled()(60, p1=SILENT, p2=SILENT) == "p1"


def test_a_pump_that_does_not_start_in_18_s_stays_last_until_it_turns():
    station = Station(p1=stopped())
    assert [station(seconds) for seconds in (19, 1, 60)] == ["p1", "p1 p2", "p2"]
    assert station.swap().startswith("no like pump stands by")
    assert station(3, p1=None, p2=tripped()) == "p1"
    assert not station.limits["p1"].memory.unproven


def test_a_blamed_pump_is_better_than_one_that_tripped_before_it():
    station = Station(p1=tripped())
    station(15)
    station.limits["p2"].memory.undelivered = True
    assert station(5) == "p2"


def test_a_pump_that_is_locked_out_is_released_at_once():
    station = settled()
    station.limits["p1"].locked_by = "Ann"
    assert (station(1), station(1, wanted=False)) == ("p2", "")


def test_a_running_pump_is_taken_over_and_one_that_is_unread_is_waited_for():
    assert Station(p2=running(0.8))(1) == Station(p2=in_hand(0.8))(1) == "p2"
    station = Station(p2=SILENT)
    assert (station(10), station(1)) == ("", "p1")
    assert Station("duty = 2", p2=SILENT)(1) == "p1 p2"


def test_the_stage_is_taken_as_it_is_found_and_goes_by_its_load():
    station = Station(STAGED, p1=running(0.8), p2=running(0.8))
    assert station(15) == "p1 p2"
    assert station(8, load=StagingInputs(0.01), p1=None, p2=None) == "p1"
    assert station.events[0].message == "staged to p1, by flow"
    assert station(30, load=StagingInputs(0.15)) == "p1 p2"
    assert (station(1, wanted=False), len(station(30).split())) == ("", 1)


def test_a_short_loop_gets_a_spare_unless_that_must_rest_or_the_stage_can_rise():
    station = settled()
    assert station(1, shortfall=0.5) == "p1 p2"
    assert station.swap().startswith("the loop has fallen short")
    assert settled(STAGED)(1, shortfall=0.5) == "p1"
    resting = settled()
    resting(2, p2=in_hand(0.5))
    assert (resting(10, shortfall=0.5, p2=None), resting(1, shortfall=0.5)) == ("p1", "p1 p2")


def test_a_swap_is_taken_once_and_ends_when_the_standby_has_proved():
    station = settled()
    assert (station.swap(), station.swap()) == (None, "a changeover is already under way")
    assert (station(1), station(2), station.swap()) == ("p1 p2", "p2", None)
    assert station.events[0].message == "p1 hands over, by Ann"
    assert Station().swap() == "no pump runs"


@pytest.mark.parametrize(
    ("seconds", "then", "cause"),
    [
        (1, {"p2": tripped()}, "p2 has tripped"),
        (20, {"p2": stopped()}, "p2 does not start"),
        (611, {"p2": in_hand(0.5)}, "its standby is in hand"),
        (1, {"shortfall": 0.5}, "the loop needs the pumps that run"),
    ],
)
def test_a_swap_that_cannot_be_carried_out_says_why(seconds, then, cause):
    station = settled()
    station.swap()
    station(seconds - 1, **then)
    assert "order_failed" not in [event.code for event in station.events]
    station(1, **then)
    assert station.events[-1].message.startswith(f"p1 has not handed over as Ann asked: {cause}")


def test_the_weekly_changeover_comes_once():
    station = settled('duty = 1\nchangeover = "Thu 00:01"')
    assert [station(seconds) for seconds in (44, 5, 200)] == ["p1", "p2", "p2"]


@pytest.mark.parametrize("doubt", ["undelivered", "unproven"])
def test_an_exercise_gives_a_failed_pump_another_chance_once_the_loop_is_served(doubt):
    station = settled('duty = 1\nexercise = { idle = "1 h", run = "2 min" }', 'min_off = "0 s"')
    setattr(station.limits["p2"].memory, doubt, True)
    assert station(4000, dt=100, shortfall=0.06) == "p1"
    assert [station(seconds) for seconds in (3, 118, 4)] == ["p2", "p2", "p1"]
    assert station.events[-1].level != "alarm"


def test_an_exercise_ends_when_its_pump_fails():
    station = settled('duty = 1\nexercise = { idle = "1 h" }', 'min_off = "0 s"')
    assert (station(3600, dt=100), station(2), station(3, p2=tripped())) == ("p1 p2", "p2", "p1")
    assert station.events[-1].message == "its exercise is cut short: it has failed"
