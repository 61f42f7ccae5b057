"""No readings and no timing can get a pump a reference outside its limits."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.units import Kind
from controller.control.engine import Engine
from controller.control.gate import Limit
from controller.model.channels import Channel
from drivers.drive import Feedback, State
from drivers.reading import Quality, Reading
from harness.rig import FT_OF_WATER, RESET, SITE, edited, site_of

BAD = st.builds(Reading, st.none(), st.sampled_from(list(Quality)[1:]))


def readings(usual):
    return st.one_of(usual.map(Reading), usual.map(Reading), BAD, st.floats().map(Reading))


STATUS = st.sampled_from([0x1337, 0x1337, 0x1337, 0x1231, 0x1240, 0x1238, 0x1137]).map(Reading)
STEPS = st.tuples(
    st.fixed_dictionaries(
        {
            "io.dp": readings(st.floats(0, 300_000)),
            "io.valve1": readings(st.floats(0, 1)),
            "vfd1.frequency": readings(st.floats(0, 70)),
            "vfd1.status": st.one_of(STATUS, STATUS, BAD),
        }
    ),
    st.one_of(st.just(1.0), st.floats()),
    st.integers(1, 12),
)


@pytest.fixture(scope="module", params=["shutoff", "design"])
def site(request, tmp_path_factory):
    text = edited(on_sensor_loss='{ hold = "2 s", then = "25 %" }', on_exit='"30 %"')
    text = text.replace("motor_rating", 'max_speed = "57 Hz"\nmotor_rating')
    text += f'min_speed_basis = "{request.param}"' + RESET + 'delay = "0 s"\nperiod = "1 s"'
    return site_of(tmp_path_factory.mktemp("site"), text)


@settings(max_examples=150)
@given(st.lists(STEPS, min_size=1, max_size=15), st.sampled_from([50.0, 60.0, 73.3]))
def test_no_readings_get_a_reference_below_the_floor_or_above_the_maximum(site, steps, full_scale):
    engine = Engine(site)
    rated_head = {"shutoff": 83.4, "design": 70}[site.loops["chw"].min_speed_basis]
    calm = dict.fromkeys(site.points, Reading(0.0)) | {"vfd1.full_scale": Reading(full_scale)}

    def check(writes, setpoint_ft):
        assert 10 - 1e-6 <= setpoint_ft <= 30 + 1e-6
        for write in writes:
            hertz = write.values[1] / 20000 * full_scale
            assert 60 * math.sqrt(setpoint_ft / rated_head) - 1e-6 <= hertz <= 57 + 1e-6

    for changes, dt, repeats in steps:
        for _ in range(repeats):
            outcome = engine.step(calm | changes, dt)
            setpoint = outcome.row[Channel("chw.setpoint", Kind.PRESSURE)].value / FT_OF_WATER
            check(outcome.commands.get("vfd1", ()), setpoint)
    for passed in engine.leave(calm | changes).values():
        check(passed.writes, setpoint)


@pytest.mark.parametrize(
    ("demand", "floor", "speed", "limit"),
    [
        (0.72, 0.6, 0.72, Limit.NONE),
        (0.9, 0.6, 0.75, Limit.RATE),
        (0.66, 0.68, 0.68, Limit.FLOOR),
        (0.7, 0.9, 0.9, Limit.FLOOR),
        (math.nan, 0.6, 0.7, Limit.NOT_FINITE),
        (math.inf, math.nan, 0.7, Limit.NOT_FINITE),
    ],
)
def test_the_gate_says_which_limit_acted(tmp_path, demand, floor, speed, limit):
    site = site_of(tmp_path, SITE)
    gate = Engine(site).pumps["p1"].gate
    passed = gate.admit(demand, floor, Feedback(State.RUNNING, Reading(0.7)), 1)
    assert (passed.speed, passed.limit) == (pytest.approx(speed), limit)
