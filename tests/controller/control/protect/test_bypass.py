"""The rules of "The bypass valve" in docs/protection.md.

A pump's min_flow is 20 L/s, so at full speed the valve aims for 22 L/s.
"""

import pytest

from controller.control.protect.bypass import Bypass
from controller.control.sensing.operating_point import OperatingPoint
from harness.parts import cycle_of, round_plant

VALVE = 'protection.bypass = "io.bypass"\n'


class Valve:
    def __init__(self, loop=VALVE, **edits):
        self.site = round_plant("", "", loop=loop, **edits)
        self.bypass = Bypass(self.site, self.site.loops["chw"])

    def position(self, litres, speeds=(1.0,), read=0.5, dt=6.0, complete=True):
        flow, speeds = litres and litres / 1000, dict(zip(self.site.pumps, speeds, strict=False))
        operating = OperatingPoint(speeds, complete, True, flow, None, None, {}, False)
        position = self.bypass.update(cycle_of(self.site, dt=dt, bypass=read), operating)
        return position and round(position, 6)


@pytest.mark.parametrize(
    ("litres", "position"), [(0, 0.6), (11, 0.55), (22, 0.5), (33, 0.475), (44, 0.45), (99, 0.45)]
)
def test_the_valve_opens_in_a_minute_at_the_fastest_and_shuts_in_two(litres, position):
    assert Valve().position(litres) == position


def test_the_minimum_flows_go_with_speed_and_add_up_only_in_parallel():
    assert Valve().position(33, (1.0, 0.5)) == 0.5
    assert Valve(VALVE + 'arrangement = "series"').position(22, (1.0, 0.5)) == 0.5


def test_the_valve_stops_at_the_ends_of_its_stroke():
    assert (Valve().position(0, dt=600), Valve().position(99, dt=600)) == (1, 0)


def test_the_valve_is_fully_open_while_the_pumps_are_known_to_be_off():
    assert Valve().position(0, (), read=0.0) == 1
    assert Valve().position(0, (), complete=False) == 0.5


def test_the_valve_stays_put_while_the_flow_cannot_be_read():
    assert Valve().position(None) == 0.5


def test_the_valve_gets_nothing_until_it_is_read_and_then_goes_on_from_its_command():
    valve = Valve()
    assert [valve.position(0, read=read) for read in (None, 0.5, 0.1, None)] == [
        None,
        0.6,
        0.7,
        0.8,
    ]


def test_a_reload_keeps_the_position_only_of_the_same_valve():
    old, same = Valve(), Valve()
    other = Valve(
        'protection.bypass = "io.coil"',
        coil='{ table = "holding", address = 100, unit = "%", writable = true }',
    )
    old.position(0)
    for new in (same, other):
        new.bypass.take_over(old.bypass)
    assert (same.position(22), other.position(22)) == (0.6, None)
