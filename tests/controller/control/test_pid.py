import math

import pytest

from controller.control.pid import Gains, Pid, gains_for
from harness.rig import FT, FT_OF_WATER, SITE, Bench, site_of


def errors(tmp_path, load, more="", then=None, at_once=False):
    """The true pressure's error each second: from a cold start, or from a step to load `then`."""
    bench = Bench(site_of(tmp_path, SITE + f'[simulation]\nload = "{load} %"\n{more}'))
    bench.run(400)
    if then:
        bench.rows.clear()
        bench.step_load(then / 100, at_once)
        bench.run(400)
    return [head / (30 * FT) - 1 for head in bench.series("true_head")]


@pytest.mark.parametrize("load", [10, 25, 50, 75])
def test_a_cold_start_is_within_5_percent_in_40_s_with_little_overshoot(tmp_path, load):
    error = errors(tmp_path, load)
    assert max(map(abs, error[40:])) < 0.05
    assert max(error) < 0.10


@pytest.mark.parametrize("at_once", [False, True], ids=["valves stroke", "valves jump"])
def test_a_step_from_50_to_75_percent_load_is_within_5_percent_in_30_s(tmp_path, at_once):
    error = errors(tmp_path, 50, then=75, at_once=at_once)
    assert min(error) < -0.03
    assert max(map(abs, error[30:])) < 0.05
    assert max(error) < 0.10


@pytest.mark.parametrize("load", [10, 50])
def test_it_is_stable_with_a_slow_drive_and_a_slow_sensor(tmp_path, load):
    error = errors(tmp_path, load, 'drive_ramp = "60 s"\nsensor_lag = "5 s"')
    assert max(map(abs, error[150:])) < 0.02


def test_one_step_is_the_textbook_sum():
    pid = Pid(Gains(gain=2, integral_time=4))
    assert pid.step(50, 45, 40, 1) == 42.5  # Taken over at 40: only 2 / 4 x 5 is added.
    assert pid.step(50, 47, 42.5, 2) == 41.5  # 2 x -2, plus 2 / 4 x 3 x 2.


def test_a_long_saturation_leaves_no_windup():
    pid = Pid(Gains(gain=2, integral_time=4))
    for _ in range(1000):
        pid.step(50, 49, 60, 1)
    assert pid.step(50, 50.1, 60, 1) < 60


def test_derivative_action_opposes_a_change():
    def answer(derivative_time):
        pid = Pid(Gains(2, 4, derivative_time))
        return pid.step(50, 51, pid.step(50, 50, 40, 1), 1)

    assert answer(1) < answer(0) == 37.5


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e308])
def test_a_bad_number_neither_moves_nor_poisons_it(bad):
    pid = Pid(Gains(gain=2, integral_time=4))
    assert [pid.step(50, measured, 40, 1) for measured in (50, bad, 50)] == [40, 40, 40]


def test_the_site_can_override_the_gains(tmp_path):
    site = site_of(tmp_path, SITE + 'pid = { gain = "2 %/ft", integral_time = "1 min" }')
    assert gains_for(site, site.loops["chw"]) == pytest.approx((0.02 / FT_OF_WATER, 60, 0))
