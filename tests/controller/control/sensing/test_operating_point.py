"""The rules of "Flow without a meter" in docs/control.md.

An estimate allows 1.2 m on the head, which is 3 % of shut-off, and 6 % on the power.
"""

import pytest

from controller.control.sensing.operating_point import OperatingPointEstimator
from drivers.reading import Reading
from harness.parts import SILENT, cycle_of, round_plant, running, stopped

FULL = running(1.0)
SERIES = 'arrangement = "series"'


class Loop:
    def __init__(self, pumps=1, **keys):
        self.site = round_plant(*[""] * pumps, **keys)
        self.estimator = OperatingPointEstimator(self.site, self.site.loops["chw"])

    def __call__(self, *feedback, **keys):
        return self.estimator(cycle_of(self.site, feedback, **keys))

    def settled(self, *feedback, **readings):
        self(*feedback, **readings)
        return self(*feedback, dt=5.0, **readings)


def unmetered(pumps=1, **keys):
    return Loop(pumps, flow=None, **keys)


def litres(*flows):
    return pytest.approx([flow / 1000 for flow in flows], abs=0.0004)


def test_a_measured_flow_and_head_are_taken_as_they_are():
    point = Loop().settled(FULL, flow=0.05, head=30.0)
    assert (point.flow, point.bounds, point.head) == (0.05, (0.05, 0.05), 30.0)


def test_a_meter_that_fails_is_not_replaced_by_an_estimate():
    point = Loop().settled(FULL, head=30.0)
    assert point.flow is point.bounds is None


@pytest.mark.parametrize(
    ("speed", "turns"), [(None, False), (0.05, False), (0.06, True), (2.9, True), (3.0, False)]
)
def test_a_pump_turns_above_5_percent_and_an_absurd_speed_is_not_believed(speed, turns):
    assert Loop()(running(speed)).speeds == ({"p1": speed} if turns else {})


def test_a_pump_with_no_way_to_tell_its_speed_leaves_the_picture_incomplete():
    point = Loop(2).settled(FULL)
    assert (point.speeds, point.complete, point.steady) == ({"p1": 1.0}, False, False)


@pytest.mark.parametrize(
    ("seen", "applied", "complete"),
    [
        ([stopped()], {}, True),
        ([stopped()], {"p2": 0.5}, False),
        ([stopped(), FULL], {}, False),
        ([SILENT], {}, False),
    ],
)
def test_a_silent_pump_is_at_rest_if_it_was_last_seen_so_and_is_not_wanted(seen, applied, complete):
    loop = Loop(2)
    for feedback in seen:
        loop(FULL, feedback)
    assert loop(FULL, SILENT, applied=applied).complete == complete


def test_the_plant_is_steady_5_s_after_a_pump_starts_or_stops():
    loop = Loop(2)
    for other in (FULL, stopped()):
        assert [loop(FULL, other).steady for _ in range(6)] == [False] * 5 + [True]


@pytest.mark.parametrize(
    ("dt", "change", "steady"),
    [(1, 0.009, True), (1, -0.011, False), (10, -0.049, True), (10, 0.051, False)],
)
def test_a_steady_speed_moves_half_a_point_a_second_and_a_point_is_noise(dt, change, steady):
    loop = Loop()
    loop.settled(running(0.7))
    assert loop(running(0.7 + change), dt=dt).steady == steady


def test_the_flow_is_estimated_from_the_head_once_the_speed_has_settled():
    loop = unmetered()
    assert loop(FULL, head=30.0).flow is None
    point = loop(FULL, head=30.0, dt=5.0)
    assert [*point.bounds, point.flow] == litres(93.8, 105.8, 99.8)  # √8800 and √11200.


@pytest.mark.parametrize(("head", "sure"), [(38.0, True), (38.3, False)])
@pytest.mark.parametrize("speed", [1.0, 0.5])
def test_an_estimate_less_sure_than_15_percent_of_design_is_withheld(head, sure, speed):
    # At 38 m the flow is 42.4 ± 14.1 L/s. At 38.3 m it is 38.1 ± 15.7 L/s.
    point = unmetered().settled(running(speed), head=head * speed**2)
    assert (point.flow is not None, point.bounds is not None) == (sure, True)


def test_no_flow_is_estimated_from_a_head_that_the_pump_cannot_make():
    point = unmetered().settled(FULL, head=45.0)
    assert point.flow is point.bounds is None


def test_a_plant_at_rest_has_no_flow():
    assert (
        unmetered().settled(stopped()).flow == unmetered(loop=SERIES).settled(stopped()).flow == 0
    )


def test_in_parallel_the_flows_and_their_allowances_add_up():
    assert [unmetered(2).settled(FULL, FULL, head=38.0).flow] == litres(84.85)


def test_in_series_the_flow_must_fit_the_power_of_each_pump():
    # 40 kW allow 88 to 112 L/s, and 42 kW allow 97.4 to 122.6. 30 kW allow 41 to 59.
    loop = unmetered(2, loop=SERIES)
    assert list(loop.settled(FULL, FULL, head=60, shaft1=40e3, shaft2=42e3).bounds) == litres(
        97.4, 112
    )
    assert loop.settled(FULL, FULL, head=60, shaft1=40e3, shaft2=30e3).bounds is None


def test_in_series_an_estimate_is_held_to_one_pumps_design_flow():
    # 52 kW allow 160 ± 15.6 L/s.
    point = unmetered(2, loop=SERIES).settled(FULL, FULL, shaft1=52e3, shaft2=52e3)
    assert (list(point.bounds), point.flow) == (litres(144.4, 175.6), None)


def test_a_pump_that_runs_alone_in_a_series_makes_all_the_head():
    assert [unmetered(2, loop=SERIES).settled(FULL, stopped(), head=30.0).flow] == litres(99.8)


def test_a_pumps_power_is_unknown_while_it_shares_its_meter_with_one_that_runs():
    loop = Loop(2, power='"io.shaft2"')
    assert loop(FULL, stopped(), shaft2=40e3).powers == {"p1": (40e3, "shaft")}
    assert loop(FULL, FULL, shaft2=80e3).powers == loop(FULL, stopped()).powers == {}


def test_a_power_in_percent_is_a_share_of_the_motors_rating():
    loop = Loop(profile='"schneider-altivar"', power=None)
    cycle = cycle_of(loop.site, [FULL])
    cycle.snapshot["vfd1.power"] = Reading(0.8)
    assert loop.estimator(cycle).powers["p1"][0] == 40e3


def test_a_pump_with_no_meter_has_no_power():
    loop = Loop(mode='"observe"', power=None, drive=None, min_flow='"20 L/s"\nspeed = "io.coil"')
    assert loop(FULL).powers == {}


@pytest.mark.parametrize(("position", "bypassing"), [(None, False), (0.05, False), (0.06, True)])
def test_the_bypass_counts_as_open_above_5_percent(position, bypassing):
    loop = Loop(loop='protection.bypass = "io.bypass"')
    assert loop(FULL, bypass=position).bypassing == bypassing
