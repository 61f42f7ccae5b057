"""The rules of "Skip bands" in docs/control.md."""

import pytest

from controller.control.pumps.skip_bands import SkipBands

BANDS = [(0.3, 0.35), (0.5, 0.6)]


def sent(bands, speed, dt=1.0, imposed=False):
    return bands(speed, dt, imposed)[1]


def just_lifted():
    bands = SkipBands(BANDS)
    assert bands(0.51, 1.0, False) == (0.6, 0.6)
    return bands


@pytest.mark.parametrize(
    ("speed", "expected"), [(0.2, 0.2), (0.31, 0.35), (0.5, 0.5), (0.59, 0.6), (0.6, 0.6)]
)
def test_a_speed_inside_a_band_becomes_its_upper_edge(speed, expected):
    assert sent(SkipBands(BANDS), speed, dt=0.0) == expected


def test_after_crossing_upwards_the_pump_stays_above_the_band_for_10_minutes():
    bands = just_lifted()
    assert sent(bands, 0.8, dt=300) == 0.8
    assert sent(bands, 0.45, dt=299.5) == 0.6
    assert sent(bands, 0.45, dt=0.5) == 0.45


def test_the_pid_can_wind_down_through_a_band_while_the_pump_waits_above_it():
    bands = SkipBands(BANDS)
    steps = [bands(speed, 1.0, False) for speed in (0.7, 0.58, 0.52, 0.49)]
    assert steps == [(0.7, 0.7), (0.58, 0.6), (0.52, 0.6), (0.49, 0.49)]


def test_a_given_speed_does_not_wait():
    assert sent(just_lifted(), 0.45, imposed=True) == 0.45


@pytest.mark.parametrize(
    ("speed", "least", "expected"),
    [(0.59, 0.2, 0.5), (0.59, 0.5, 0.5), (0.59, 0.51, 0.6), (0.6, 0.2, 0.6), (0.5, 0.51, 0.5)],
)
def test_a_protection_takes_the_lower_edge_unless_that_is_too_slow(speed, least, expected):
    assert just_lifted().descend(speed, least) == expected


def test_a_protection_ends_the_stay():
    bands = just_lifted()
    bands.descend(0.59, 0.2)
    assert sent(bands, 0.5, dt=0.1) == 0.5


@pytest.mark.parametrize(("new", "expected"), [(BANDS, 0.6), (BANDS[:1], 0.45)])
def test_a_reload_keeps_the_stay_unless_the_bands_have_changed(new, expected):
    bands = SkipBands(list(new))
    bands.take_over(just_lifted())
    assert sent(bands, 0.45, dt=0.1) == expected
