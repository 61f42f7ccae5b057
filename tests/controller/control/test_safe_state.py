"""The rules of "Bugs in pumpd" in docs/failures.md."""

import math

import pytest

from controller.control.safe_state import SafeState
from harness.parts import ONE_SPEED, SILENT, cycle_of, in_hand, round_plant, running, stopped

# With 64 % of the other's head, this pump makes at 100 % what the other makes at 80 %.
WEAK = 'impeller = "80 %"'


def speeds(on_exit, feedback, applied, untold=(), ceiling=math.inf, pumps=("", "")):
    site = round_plant(*pumps, on_exit=f'"{on_exit}"')
    found = SafeState(site, "chw").speeds(cycle_of(site, feedback, applied), untold, ceiling)
    return pytest.approx(found)


@pytest.mark.parametrize(
    ("on_exit", "expected"), [("stop", {}), ("hold", {"p1": 0.7}), ("45 Hz", {"p1": 0.9})]
)
def test_the_running_pump_does_as_on_exit_says_and_no_other_starts(on_exit, expected):
    assert speeds(on_exit, [running(0.6), stopped()], {"p1": 0.7}) == expected


def test_a_pump_that_has_had_no_command_is_held_as_it_is_found():
    assert speeds("hold", [running(0.6), stopped()], {}, ["p1", "p2"]) == {"p1": 0.6}
    assert speeds("hold", [in_hand(0.6), SILENT], {}, ["p1", "p2"]) == {}


def test_a_pump_that_was_told_to_stop_is_not_caught_again():
    assert speeds("hold", [running(0.6), running(0.6)], {"p2": 0.6}) == {"p2": 0.6}


def test_a_pump_on_a_starter_runs_on_at_its_own_speed():
    both = [running(0.7), running(1.0)]
    assert speeds("50 %", both, {"p1": 0.7}, ["p2"], pumps=("", ONE_SPEED)) == {"p1": 0.5, "p2": 1}


def test_a_protection_still_slows_unequal_pumps_in_step():
    both, applied = [running(0.72), running(0.9)], {"p1": 0.72, "p2": 0.9}
    assert speeds("hold", both, applied, pumps=("", WEAK)) == applied
    assert speeds("hold", both, applied, ceiling=0.5, pumps=("", WEAK)) == {"p1": 0.4, "p2": 0.5}
