"""What the readings say of a pump and its loop, from just inside each limit and just outside.

At rated speed each pump makes 40 - Q²/1000 m, and takes 20 + Q/5 kW. The setpoint is 10.2 m.
"""

import random

import pytest

from controller.control.assess.assessor import Assessor
from controller.control.assess.condition import Demand, Finding
from controller.control.assess.evidence import Design
from controller.control.setpoint.target import Aim
from controller.hydraulics.table import tables_for
from controller.model.memory import LoopMemory
from harness.parts import cycle_of, round_plant, running, stopped

METRE = 9806.65
STOPS = 'protection.max_pressure = "300 kPa"\n' + "\n".join(
    f'protection.actions.{code} = "stop"'
    for code in ("dead_head", "low_flow", "dry_run", "overload", "end_of_curve", "high_pressure")
)


class Loop:
    def __init__(self, pumps=1, **keys):
        self.site, self.memory = round_plant(*[""] * pumps, **keys), LoopMemory()
        design = Design(self.site, self.site.loops["chw"], tables_for(self.site, self.site.pumps))
        self.assess = Assessor(self.site, design, self.memory)

    def __call__(
        self, *speeds, told=None, kw=(), litres=None, head=None, dp=None, seconds=1, **demand
    ):
        """Return the condition after `seconds`. `dp` is in metres, and is held if `holding`."""
        pascals = None if dp is None else dp * METRE
        aim = Aim(1e5, pascals, "io.dp", ("io.dp",))
        demand = Demand(**{"aim": aim, "wanted": True, "stage": len(speeds)} | demand)
        readings = {f"shaft{n}": None if x is None else 1000 * x for n, x in enumerate(kw, 1)}
        readings |= {"flow": None if litres is None else litres / 1000, "head": head, "dp": pascals}
        feedback = [running(speed) if speed else stopped() for speed in speeds]
        applied = {name: n for name, n in zip(self.site.pumps, told or speeds, strict=False) if n}
        cycle = cycle_of(self.site, feedback, applied, **readings)
        return [self.assess(cycle, None, demand) for _ in range(seconds)][-1]


@pytest.mark.parametrize(
    ("readings", "finding", "delivers"),
    [
        ({"kw": [9.9]}, Finding.DRY, False),
        ({"kw": [10.1]}, Finding.NO_FLOW, False),
        ({"kw": [22.3]}, Finding.NO_FLOW, False),  # The margin is 4.75 kW.
        ({"kw": [22.5]}, None, False),
        ({"kw": [24.8]}, None, True),
        ({"kw": [9], "litres": 50}, None, True),
        ({"kw": [9], "dp": 20}, Finding.NO_FLOW, False),
        ({"litres": 3.9}, Finding.NO_FLOW, False),
        ({"litres": 9.9}, None, False),
        ({"litres": 10.1}, None, True),
        ({"litres": 0, "head": 0}, Finding.NO_FLOW, False),
        ({"litres": 0, "dp": 25.9}, Finding.NO_FLOW, False),
        ({"litres": 0, "dp": 26.1}, None, False),  # The valves are shut.
        ({"litres": 0, "head": 40, "dp": 33.9}, Finding.NO_FLOW, False),
        ({"litres": 0, "head": 40, "dp": 34.1}, None, False),
        ({"litres": 0, "head": 26.1}, None, False),
        ({"litres": 0, "dp": 9.3, "holding": True}, None, False),
        ({"litres": 0, "dp": 9.1, "holding": True}, Finding.NO_FLOW, False),
        ({"kw": [0], "easing": ["p1"]}, None, False),
        ({}, None, False),
    ],
)
def test_a_lone_pump_at_full_speed(readings, finding, delivers):
    pump = Loop()(1.0, **readings).pumps["p1"]
    assert (pump.finding, pump.delivers) == (finding, delivers)


def test_a_pump_under_30_percent_or_in_hand_is_not_judged():
    assert Loop()(0.29, kw=[0], litres=0).pumps["p1"].finding is None
    assert Loop()(1.0, told=[0], kw=[0]).pumps["p1"][:2] == (1.0, False)
    assert not Loop()(1.0, told=[0], kw=[0]).failing


@pytest.mark.parametrize("metered", [True, False])
@pytest.mark.parametrize(("litres", "finding"), [(52, None), (54, Finding.NO_FLOW)])
def test_beside_a_twin_a_pump_must_deliver_once_the_head_is_7_percent_down(
    litres, finding, metered
):
    readings = {"kw": [20 + litres / 5, 20], "litres": litres if metered else None}
    pumps = Loop(2)(1.0, 1.0, **readings).pumps
    assert (pumps["p1"].finding, pumps["p2"].finding) == (None, finding)


def test_a_meters_flow_speaks_for_no_pump_of_two_and_no_flow_against_both():
    assert not any(
        pump.delivers or pump.finding for pump in Loop(2)(1.0, 1.0, litres=90).pumps.values()
    )
    assert {pump.finding for pump in Loop(2)(1.0, 1.0, litres=0).pumps.values()} == {
        Finding.NO_FLOW
    }
    assert Loop(2)(1.0, 1.0, kw=[20, None], litres=90).pumps["p1"].finding is None


def test_a_drive_is_slow_once_it_has_stood_5_points_under_its_command_for_8_s():
    loop = Loop()
    assert loop(0.7, told=[0.76], seconds=8).pumps["p1"][2:4] == (
        True,
        "runs 6% of rated speed below its command",
    )
    pump = loop(0.7, told=[0.76], seconds=4).pumps["p1"]
    assert (pump.ramping, pump.finding, pump.found_for) == (False, Finding.SLOW, 3)
    assert Loop()(0.7, told=[0.74], seconds=20).pumps["p1"].off_command is None
    pump = Loop()(0.7, told=[0.64], seconds=20).pumps["p1"]
    assert (pump.off_command, pump.finding) == ("runs 6% of rated speed above its command", None)


def test_a_drive_that_gains_a_point_in_7_s_is_ramping():
    loop = Loop()
    assert all(
        loop(0.3 + n / 650, told=[0.9], kw=[0]).pumps["p1"].finding is None for n in range(60)
    )


@pytest.mark.parametrize(
    ("told", "ignored", "dp", "way"),
    [(0.73, 1, 9, "faster"), (0.67, -1, 12, "slower"), (0.73, 1, 10, None), (0.73, 0, 9, None)],
)
def test_a_drive_that_the_pid_pushes_in_vain_is_off_its_command(told, ignored, dp, way):
    pump = Loop()(0.7, told=[told], dp=dp, ignored=ignored, seconds=9).pumps["p1"]
    assert pump.off_command == (way and f"keeps its speed, though it is told to go {way}")


@pytest.mark.parametrize(
    ("readings", "key", "limit"),
    [
        ({"litres": 50}, "head", 26.25),  # 70 % of 37.5 m.
        ({"litres": 50}, "dp", 21.3),  # Less a quarter of the design's friction of 19.8 m.
        ({}, "head", 12.25),  # 70 % of the curve's last row.
        ({}, "dp", 5.61),  # 55 % of the setpoint, which wide-open valves get at full speed.
        ({"kw": [27.625]}, "dp", 21.3),  # The power allows 50 L/s.
    ],
)
def test_with_nothing_held_a_pump_is_weak_under_70_percent_of_its_curve(readings, key, limit):
    assert [Loop()(1.0, **readings, **{key: limit + x}).weak for x in (-0.2, 0.2)] == [True, False]


def test_two_pumps_are_held_to_what_their_stage_should_give():
    assert Loop(2)(1.0, 1.0, litres=100, head=24).weak
    assert not Loop(2)(1.0, 1.0, litres=100, head=24, stage=1).weak
    assert not Loop(2)(1.0, 1.0, litres=100, head=24, easing=["p2"]).weak
    assert Loop(2, loop='arrangement = "series"')(1.0, 1.0, litres=100, head=41).weak


def test_a_pressure_shows_no_weakness_where_it_is_held_or_a_lift_may_be_wrong():
    assert not Loop()(1.0, dp=1, holding=True).weak
    assert not Loop(loop='static_head = "5 m"')(1.0, dp=1).weak


def test_a_loop_is_stalled_until_it_gains_5_points():
    loop = Loop()
    assert loop(1.0, dp=5, holding=True, seconds=11).stalled_for == 10
    found = loop(1.0, dp=5.4, holding=True, seconds=10)
    assert (found.failing_for, found.stalled_for) == (20, 20)
    assert loop(1.0, dp=5.7, holding=True, seconds=5).stalled_for < 5
    assert loop(1.0, dp=5.7, holding=True, wanted=False)[6:9] == (0, 0, 0)


@pytest.mark.parametrize(
    ("dp", "seconds", "starved"), [(5.0, 121, True), (5.0, 120, False), (5.2, 130, False)]
)
def test_a_loop_is_starved_after_two_minutes_under_half(dp, seconds, starved):
    assert Loop()(1.0, dp=dp, seconds=seconds).starved == starved


@pytest.mark.parametrize(
    ("code", "readings", "agreed"),
    [
        ("dead_head", {"litres": 0}, False),
        ("dead_head", {"litres": 0, "kw": [20]}, True),
        ("dead_head", {"litres": 0, "kw": [20], "dp": 20}, False),
        ("dead_head", {"litres": 0, "dp": 39}, True),
        ("dead_head", {"litres": 0, "dp": 37}, False),
        ("dead_head", {"litres": 0, "head": 3}, True),
        ("low_flow", {"litres": 5, "kw": [26]}, True),
        ("low_flow", {"litres": 5, "kw": [27]}, False),
        ("dry_run", {"kw": [2], "dp": 0}, True),
        ("dry_run", {"kw": [2], "dp": 20}, False),
        ("overload", {"kw": [43]}, True),
        ("overload", {"kw": [42]}, False),
        ("end_of_curve", {"head": 29}, True),
        ("end_of_curve", {"head": 31, "kw": [34]}, False),
        ("end_of_curve", {"kw": [36]}, True),
        ("high_pressure", {"dp": 51}, True),
        ("high_pressure", {"dp": 53}, False),
    ],
)
def test_a_pump_is_stopped_only_if_another_reading_agrees(code, readings, agreed):
    assert (code in Loop(loop=STOPS)(1.0, **readings).pumps["p1"].agreed) == agreed


@pytest.mark.parametrize(
    ("readings", "agreed"), [({}, False), ({"head": 0}, True), ({"dp": 39}, True)]
)
def test_with_no_meter_the_power_alone_shows_no_dead_head(readings, agreed):
    pump = Loop(loop=STOPS, flow=None)(1.0, kw=[20], **readings).pumps["p1"]
    assert ("dead_head" in pump.agreed) == agreed


def chase(loop, speed, seconds, answers=lambda speed: 9.5, **keys):
    """Hold the pressure as the PID would if it were content. Return the speeds of any test."""
    speeds = []
    for _ in range(seconds):
        step = loop(speed, dp=answers(speed), holding=True, **keys).speed_step
        if step is not None:
            speeds.append(speed := speed + step)
    return speeds


def moved(loop, to=0.81, **keys):
    loop(0.7, dp=9.5, holding=True, seconds=20, **keys)
    return chase(loop, to, 60, **keys)


@pytest.mark.parametrize(("to", "back"), [(0.81, 0.71), (0.59, 0.69)])
def test_a_pressure_that_ignores_10_points_is_tested_for_48_s_and_then_is_false(to, back):
    speeds = moved(loop := Loop(), to)
    assert (len(speeds), speeds[17], speeds[-1]) == (
        47,
        pytest.approx(to + (back - to) / 4),
        pytest.approx(back),
    )
    false = loop.memory.false_readings["io.dp"]
    assert (false.value, false.band) == pytest.approx((9.5, 0.285), rel=0.1)
    assert false.cause.startswith("stays at 93.2 kPa, and does not answer")


def test_a_sound_pressure_ends_its_test_within_a_point():
    loop = Loop()
    loop(0.7, dp=9.5, holding=True, seconds=20)
    speeds = chase(loop, 0.81, 60, lambda speed: 9.5 * (speed / 0.81) ** 2)
    assert (0.8 < min(speeds) < 0.807, loop.memory.false_readings) == (True, {})


@pytest.mark.parametrize("keys", [{"to": 0.79}, {"easing": ["p1"]}, {"ignored": 1}])
def test_no_test_is_made_for_a_small_change_or_behind_a_pump_in_doubt(keys):
    assert moved(Loop(), **keys) == []


@pytest.mark.parametrize(("litres", "tested"), [(30, True), (53, False)])
def test_a_flow_that_has_risen_with_the_speed_explains_a_steady_pressure(litres, tested):
    loop = Loop()
    loop(0.6, dp=9.5, litres=30, holding=True, seconds=20)
    assert bool(chase(loop, 0.71, 5, litres=litres)) == tested


@pytest.mark.parametrize(
    ("lift", "litres", "tested"), [(5, None, False), (5, 50, True), (60, 50, False)]
)
def test_an_open_loop_is_tested_only_while_water_moves_and_a_level_never(lift, litres, tested):
    loop = Loop(
        loop=f'static_head = "{lift} m"\ndesign_head = "80 m"'
        if lift < 9
        else f'static_head = "{lift} m"\ninlet_head = "55 m"'
    )
    assert bool(moved(loop, litres=litres)) == tested


@pytest.mark.parametrize(
    ("limit", "dp", "way"),
    [("flat_out", 9.5, -1), ("at_floor", 10.7, 1), ("flat_out", 10.1, 0), ("at_floor", 9.5, 0)],
)
def test_a_loop_that_is_off_its_setpoint_at_a_limit_is_tested_once(limit, dp, way):
    loop = Loop()
    steps = [loop(0.8, dp=dp, holding=True, **{limit: True}).speed_step for _ in range(150)]
    assert (sum(filter(None, steps)), loop.memory.false_readings) == (pytest.approx(0.1 * way), {})


def test_a_short_loop_gives_its_standby_150_s_before_a_lone_sensor_is_tested():
    loop = Loop()
    assert chase(loop, 1.0, 160, lambda _: 6.0, flat_out=True) == []
    assert chase(loop, 1.0, 5, lambda _: 6.0, flat_out=True) != []


@pytest.mark.parametrize(
    ("imposed", "litres", "false"), [(True, 50, ["io.flow"]), (False, 50, []), (True, 14, [])]
)
def test_under_a_given_speed_a_flow_that_ignores_a_step_is_false_after_48_s(imposed, litres, false):
    loop = Loop()
    for speed, seconds in ((0.7, 100), (0.81, 47), (0.81, 1)):
        assert loop.memory.false_readings == {}
        loop(speed, litres=litres, imposed=imposed, seconds=seconds)
    assert list(loop.memory.false_readings) == false


def test_noise_of_2_percent_hides_neither_a_stuck_sensor_nor_a_sound_one():
    noise = random.Random(1)
    for power, false in ((0, ["io.dp"]), (2, [])):
        loop = Loop()
        chase(loop, 0.7, 120, lambda _: noise.gauss(10, 0.2))
        chase(
            loop,
            0.81,
            60,
            lambda speed, power=power: noise.gauss(10, 0.2) * (speed / 0.81) ** power,
        )
        assert list(loop.memory.false_readings) == false


def test_a_stage_is_weak_only_if_the_least_of_the_turning_pumps_would_do_better():
    assert Loop(2)(1.0, 0.8, litres=50, head=8.085, stage=1).weakness == pytest.approx(
        0.5, abs=0.01
    )
