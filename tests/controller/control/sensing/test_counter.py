from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.points import Point
from controller.control.sensing.counter import Counter, definition_of
from controller.model.memory import CounterMemory
from drivers.codec import decode

KWH = 3.6e6
DOUBTED = None, None


def totals(readings, memory=None, **keys):
    """In kWh, for a reading every 10 s from a load of at most 100 kW."""
    point = Point.model_validate({"table": "input", "address": 0, "unit": "kWh", **keys})
    counter = Counter(point, 1e5, memory or CounterMemory(""))
    results = [counter.update(kwh * KWH, 10 * n)[0] for n, kwh in enumerate(readings)]
    return [None if total is None else pytest.approx(total / KWH) for total in results]


def test_a_counter_rolls_over_at_its_width_or_where_its_profile_says():
    assert totals([65534, 65535, 0, 2]) == [65534, 65535, 65536, 65538]
    assert totals([32767, 1], wraps_at=32768) == [32767, 32769]


def test_a_reset_is_bad_for_a_minute_and_then_carried():
    assert totals([5000, 0, 0, 0, 1, 1, 1, 2, 3]) == [5000, *[None] * 6, 5002, 5003]


def test_a_starting_meters_zero_books_nothing():
    assert totals([81234, 0, 0, 81235], type="u32") == [81234, None, None, 81235]
    point = Point.model_validate({"table": "input", "address": 0, "unit": "Wh", "type": "u32"})
    assert decode(point, [0xFFFF, 0xFFFF]).value is None


def test_the_carry_outlives_a_restart():
    memory = CounterMemory("")
    totals([65535, 3], memory)
    memory.read_at = -3600
    assert totals([60], memory) == [65596]


@given(st.lists(st.tuples(st.integers(0, 65535), st.integers(1, 9)), max_size=30))
def test_whatever_a_meter_shows_the_total_neither_falls_nor_leaps(levels):
    shown = [level for level, repeats in levels for _ in range(repeats)]
    good = [(n, total.expected) for n, total in enumerate(totals(shown)) if total is not None]
    for (then, before), (now, after) in pairwise(good):
        assert -1e-6 <= after - before <= 100 * (900 + 10 * (now - then)) / 3600 + 1.001


def test_a_long_glitch_that_passed_for_a_reset_is_taken_back():
    assert totals([20, *[0] * 9, 20, 21], type="u32")[-3:] == [20, 20, 21]


def steps(shown, **keys):
    """The total in kWh and the alarm, for the reading at each time. The most is 1 kWh a second."""
    point = Point.model_validate({"table": "input", "address": 0, "unit": "kWh", **keys})
    counter = Counter(point, KWH, CounterMemory(""))
    results = [counter.update(kwh * KWH, now) for now, kwh in shown.items()]
    return [(total and pytest.approx(total / KWH), code) for total, code in results]


@pytest.mark.parametrize(
    ("keys", "most"), [({}, 1001), ({"scale": 10}, 1010), ({"type": "f64"}, 1000)]
)
def test_a_total_may_rise_by_the_time_passed_and_15_minutes_more_and_one_count(keys, most):
    assert steps({1000: 50, 1100: 50 + most}, **keys)[-1] == (50 + most, None)
    assert steps({1000: 50, 1100: 50.5 + most}, **keys)[-1] == DOUBTED


@pytest.mark.parametrize(("kind", "level"), [("f16", 2**10), ("f32", 2**22)])
def test_a_float_may_be_off_by_its_last_digit_and_no_more(kind, level):
    for change, believed in [(-1, True), (-1.5, False), (911, True), (911.5, False)]:
        assert (steps({0: level, 10: level + change}, type=kind)[-1] != DOUBTED) == believed


def test_a_roll_over_is_reported_and_carried_in_the_points_own_scale():
    shown = {1000: 6553.0, 1010: 0.4, 1020: 0.5}
    assert steps(shown, scale=0.1)[1:] == [(6554, "counter_wrapped"), (6554.1, None)]
    assert steps({0: 2**32 - 1, 10: 1}, type="u32")[-1] == (2**32 + 1, "counter_wrapped")


def test_a_fall_is_no_roll_over_if_the_meter_could_not_have_got_there_or_is_a_float():
    assert steps({1000: 64000, 1010: 0})[-1] == DOUBTED
    assert steps({0: 2**64, 10: 0}, type="f64")[-1] == DOUBTED


def test_a_new_level_counts_only_once_it_has_been_steady_for_a_minute():
    shown = {1000: 9000, 1010: 100, 1050: 2000, 1109.5: 2001, 1110: 2002}
    assert steps(shown)[1:] == [DOUBTED] * 3 + [(9002, "counter_jumped")]


def test_a_glitch_that_comes_again_has_its_minute_again():
    assert steps({0: 9000, 10: 0, 20: 9000, 100: 0})[1:] == [DOUBTED, (9000, None), DOUBTED]


def test_the_old_levels_return_is_reported_and_what_was_used_meanwhile_is_counted():
    shown = {1000: 9000, 1010: 100, 1070: 110, 1080: 9050, 1090: 9060}
    assert steps(shown)[2:] == [(9010, "counter_jumped"), (9050, "counter_jumped"), (9060, None)]


def test_a_total_does_not_fall_when_the_old_level_returns():
    assert steps({0: 9000, 10: 100, 70: 150, 80: 9020})[-1] == (9050, "counter_jumped")


def test_a_level_that_the_old_one_could_not_have_reached_is_not_its_return():
    assert steps({1000: 9000, 1010: 100, 1070: 110, 1080: 10500})[-1] == DOUBTED


def test_a_meter_that_was_reset_may_count_up_past_its_old_level():
    shown = {0: 500, 10: 100, 70: 110, 500: 400, 1000: 600}
    assert steps(shown)[-1] == (1000, None)


def test_a_small_dip_that_passed_for_a_reset_is_not_booked_as_use_when_it_ends():
    assert steps({1000: 9000, 1010: 8500, 1070: 8500, 1080: 9000})[-1] == (9000, "counter_jumped")


@pytest.mark.parametrize("change", [{"address": 2}, {"type": "u32"}, {"unit": "MWh"}])
def test_a_point_that_is_read_another_way_is_another_counter(change):
    keys = {"table": "input", "address": 0, "unit": "kWh"}
    before, after = (Point.model_validate(each) for each in (keys, keys | change))
    assert definition_of(before) != definition_of(after)
