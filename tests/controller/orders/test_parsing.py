"""The table of commands in docs/page.md. The setpoint is 100 kPa, and the pumps are 50 Hz."""

import pytest

from config.errors import InputError
from controller.model.events import Order
from controller.orders.parsing import order_for
from harness.parts import ONE_SPEED, round_plant

UNEQUAL = 'min_speed = "30 %"', 'max_speed = "90 %"'


def order(action, subject, value="", lasting="", pumps=UNEQUAL, **edits):
    return order_for(round_plant(*pumps, **edits), action, subject, "Ana", value, lasting)


def refusal(*arguments, **keys):
    with pytest.raises(InputError) as error:
        order(*arguments, **keys)
    return str(error.value)


@pytest.mark.parametrize(
    ("action", "subject", "expected"),
    [
        ("lockout", "p2", "lock_out"),
        ("release", "p1", "release"),
        ("reset", "p1", "reset"),
        ("swap", "chw", "swap_lead"),
        ("end", "chw", "override"),
    ],
)
def test_an_order_says_what_to_whom_and_by_whom_and_needs_control_mode(action, subject, expected):
    assert order(action, subject) == Order(expected, subject, by="Ana")
    assert "observe mode" in refusal(action, subject, mode='"observe"')


@pytest.mark.parametrize("subject", ["", "pumpd", "plant", "vfd1", "io.dp", "p1", "chw"])
@pytest.mark.parametrize("code", ["", "no_reply"])
def test_any_alarm_can_be_acknowledged_even_in_observe_mode(subject, code):
    expected = Order("acknowledge", subject, code, "Ana")
    assert order("acknowledge", subject, code, mode='"observe"') == expected


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (("lokout", "p1"), 'no command "lokout". Did you mean "lockout"?'),
        (("acknowledge", "chww"), 'nothing is named "chww". Did you mean "chw"?'),
        (("acknowledge", "p1", "triped"), 'no alarm "triped". Did you mean "tripped"?'),
        (("lockout", "chw"), 'no pump "chw" is under control. Choose from "p1" or "p2".'),
        (("end", "p1"), 'no loop "p1" is under control. Choose from "chw".'),
    ],
)
def test_a_wrong_name_is_refused_with_the_right_ones(asked, message):
    assert refusal(*asked) == message


def test_a_lone_pump_cannot_be_swapped():
    assert refusal("swap", "chw", pumps=[""]) == "chw has no other pump to swap to."


@pytest.mark.parametrize(("lasting", "seconds"), [("", 3600), ("1 s", 1), ("24 h", 86400)])
def test_an_override_lasts_an_hour_unless_it_says_otherwise(lasting, seconds):
    expected = Order("override", "chw", "setpoint", "Ana", pytest.approx(90_000), seconds)
    assert order("setpoint", "chw", "90 kPa", lasting) == expected


@pytest.mark.parametrize("lasting", ["0.9 s", "86401 s"])
def test_an_override_lasts_from_a_second_to_a_day(lasting):
    assert "from 1 s to 24 h" in refusal("speed", "chw", "50 %", lasting)


@pytest.mark.parametrize("text", ["80 %", "40 Hz", "1200 rpm"])
def test_a_speed_is_a_share_of_rated_in_any_unit(text):
    assert order("speed", "chw", text).value == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("action", "text", "limits"),
    [
        ("speed", "29 %", "30 % to 90 %"),
        ("speed", "91 %", "30 % to 90 %"),
        ("setpoint", "24 kPa", "25 kPa to 150 kPa"),
        ("setpoint", "151 kPa", "25 kPa to 150 kPa"),
    ],
)
def test_a_value_out_of_any_pumps_range_is_refused_with_the_range(action, text, limits):
    expected = f'the {action} of chw: "{text}" is out of range. Write from {limits}.'
    assert refusal(action, "chw", text) == expected


@pytest.mark.parametrize(("text", "speed"), [("29.99 %", 0.3), ("90.01 %", 0.9)])
def test_a_value_that_rounds_to_a_limit_becomes_that_limit(text, speed):
    assert order("speed", "chw", text).value == pytest.approx(speed)


def test_a_loop_takes_no_value_that_it_has_no_use_for():
    starters = {"pumps": [ONE_SPEED], "setpoint": None, "pressure": None}
    assert "has no drive" in refusal("speed", "chw", "80 %", **starters)
    assert "has no setpoint" in refusal("setpoint", "chw", "90 kPa", **starters)
