from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.points import Point
from controller.control.sensing.counter import Counter
from controller.model.memory import CounterMemory
from drivers.codec import decode

KWH = 3.6e6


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
