"""Who sets a loop's values, and for how long. The site's setpoint is 100 kPa."""

import math
from copy import deepcopy
from datetime import UTC, datetime

import pytest

from config.units import Kind, Quantity
from controller.control.alarms.alarm_list import Alarms
from controller.control.setpoint.overrides import Overrides
from controller.model.events import Order
from controller.model.memory import LoopMemory
from harness.parts import cycle_of, round_plant, told

SERVER = '[modbus_server]\nlisten = "127.0.0.1:5502"\nwritable = ["setpoint", "enable"]\n'
RESET = '[loop.chw.reset]\nrule = "track"\nvalves = ["io.coil"]\nmin = "50 kPa"\n'
START, DAY = datetime(2026, 7, 13, tzinfo=UTC).timestamp(), 86400


def campaign(strategy):
    """Two strategies that are the same, so that their random order does not matter."""
    both = f"a = {{ {strategy} }}, b = {{ {strategy} }}"
    return f"{SERVER}{RESET}[campaign]\nstart = 2026-07-13\nstrategy = {{ {both} }}\n"


class Loop:
    def __init__(self, more=SERVER, memory=None, **edits):
        self.site, self.alarms = round_plant(loop=more, **edits), Alarms()
        self.memory = memory or LoopMemory()
        self.overrides = Overrides(self.site, "chw", self.alarms, self.memory)

    def operator(self, code="", value=None):
        return self.overrides.obey(Order("override", "chw", code, "Ana", value, 7200), 1000)

    def master(self, code, value):
        return self.overrides.obey(Order("remote", "chw", code, "the BAS", value, 300), 1000)

    def on_day(self, day):
        self.overrides.follow_campaign(cycle_of(self.site, time=START + day * DAY))
        return self

    def reloaded(self, more=SERVER, **edits):
        new = Loop(more, deepcopy(self.memory), **edits)
        new.overrides.renew_remote(1200)
        new.overrides.take_over(self.overrides)
        return new

    @property
    def values(self):
        speed = self.overrides.speed
        return self.overrides.setpoint, speed and round(speed.value, 9)


def test_an_operator_outranks_the_automation_system_and_that_a_campaign():
    loop = Loop(campaign('setpoint = "70 kPa"')).on_day(0)
    assert loop.values == (70e3, None)
    loop.operator("setpoint", 90e3)
    loop.master("setpoint", 80e3)
    assert loop.values == (90e3, None)
    loop.operator()
    assert loop.values == (80e3, None)


def test_an_operators_setpoint_or_speed_outranks_a_campaigns_speed():
    loop = Loop(campaign('speed = "70 %"')).on_day(0)
    assert loop.values == (None, 0.7)
    loop.operator("speed", 0.8)
    assert loop.overrides.speed == Quantity(0.8, Kind.RATIO)
    loop.operator("setpoint", 90e3)
    assert loop.values == (90e3, None)


def test_a_strategy_with_no_reset_holds_the_sites_setpoint_once_the_campaign_starts():
    loop = Loop(campaign("reset = false"))
    assert loop.values == loop.on_day(-1).values == Loop().on_day(0).values == (None, None)
    assert loop.on_day(0).values == (100e3, None)


def test_each_period_of_a_campaign_is_announced_once():
    loop = Loop(campaign(""))
    for day in (-1, 0, 0.5, 1, 1.5):
        loop.on_day(day)
    assert [message[:8] for message in told(loop.alarms)] == ["period 0", "period 1"]


def test_an_override_is_logged_when_it_is_set_replaced_and_ended():
    loop = Loop()
    assert loop.operator("speed", 0.8) is loop.operator("setpoint", 90e3) is loop.operator() is None
    assert [(e.subject, e.code, e.message) for e in loop.alarms.take_events()] == [
        ("chw", "override", "speed set to 80 % for 2 h by Ana"),
        ("chw", "override_ended", "the speed of 80 % from Ana is ended by Ana"),
        ("chw", "override", "setpoint set to 90 kPa for 2 h by Ana"),
        ("chw", "override_ended", "the setpoint of 90 kPa from Ana is ended by Ana"),
    ]


def test_an_override_lasts_for_its_time_and_no_longer():
    loop = Loop()
    loop.operator("speed", 0.8)
    loop.overrides.expire(8199)
    assert loop.values == (None, 0.8)
    loop.overrides.expire(8200)
    assert loop.values == (None, None)
    assert told(loop.alarms)[-1] == "the speed of 80 % from Ana has expired"


def test_the_automation_systems_refreshes_are_not_logged_but_its_switching_is():
    loop = Loop()
    for setpoint, enable in [(80e3, 1), (81e3, 1), (82e3, 0)]:
        loop.master("setpoint", setpoint)
        loop.master("enable", enable)
    assert [message.partition(" for ")[0] for message in told(loop.alarms)] == [
        "setpoint set to 80 kPa",
        "enable set to 1",
        "enable set to 0",
    ]


@pytest.mark.parametrize("value", [25e3, 25e3 - 0.001, 150e3, 150e3 + 0.001])
def test_a_setpoint_may_be_from_25_to_150_percent_of_the_sites(value):
    loop = Loop()
    assert (loop.operator("setpoint", value), loop.values) == (None, (value, None))


@pytest.mark.parametrize(
    ("code", "value"),
    [("setpoint", 24.9e3), ("setpoint", 150.1e3), ("setpoint", math.nan), ("speed", -0.1)],
)
def test_a_value_out_of_range_is_refused_and_the_last_one_stands(code, value):
    loop = Loop()
    loop.operator("speed", 0.8)
    assert loop.operator(code, value) == f"the {code} is out of the range of chw"
    assert loop.values == (None, 0.8)


@pytest.mark.parametrize("value", [0.0, 1.0, 90e3])
def test_a_loop_with_no_setpoint_takes_none(value):
    assert Loop('fixed_speed = "80 %"', setpoint=None).operator("setpoint", value)


def test_a_restart_gives_only_the_automation_systems_values_their_full_time_again():
    loop = Loop()
    loop.operator("speed", 0.8)
    loop.master("setpoint", 80e3)
    restarted = Loop(memory=loop.memory)
    restarted.overrides.renew_remote(8000)
    restarted.overrides.expire(8299)
    assert restarted.values == (80e3, None)
    restarted.overrides.expire(8300)
    assert restarted.values == (None, None)


def test_a_reload_keeps_each_value_and_gives_it_no_more_time():
    loop = Loop()
    loop.operator("speed", 0.8)
    loop.master("setpoint", 80e3)
    new = loop.reloaded()
    assert (new.values, told(new.alarms)) == ((80e3, 0.8), [])
    new.overrides.expire(1300)
    assert new.values == (None, 0.8)


def test_a_reload_ends_the_values_that_the_new_site_does_not_allow_and_says_so():
    loop = Loop()
    loop.operator("setpoint", 140e3)
    loop.master("setpoint", 80e3)
    new = loop.reloaded("", setpoint='"80 kPa"')
    assert new.values == (None, None)
    assert told(new.alarms) == [
        "the setpoint of 140 kPa from Ana does not fit the new site file",
        "the setpoint of 80 kPa from the BAS does not fit the new site file",
    ]


def test_a_reload_keeps_the_campaigns_turn_unless_the_campaign_has_changed():
    loop = Loop(text := campaign('speed = "70 %"')).on_day(0)
    assert told(loop.reloaded(text).on_day(0.5).alarms) == []
    assert loop.reloaded().on_day(0.5).values == (None, None)
