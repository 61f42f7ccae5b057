"""Whatever is read or ordered, a supervisor writes only its targets, and within its limits."""

import math
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.errors import InputError
from controller.control.engine import Engine
from controller.control.gate import TargetGate
from controller.model.events import Order
from drivers.reading import Quality, Reading
from drivers.slots import arrays_of
from drivers.write import ObjectWrite
from harness.rig import RESET, SITE, Bench, site_of
from harness.supervising import small_site

TARGETS = """
sp = { table = "holding", address = 300, scale = 0.1, unit = "kPa", writable = true }
beat = { table = "coil", address = 301, writable = true }
floor = { table = "holding", address = 302, type = "f32", unit = "Hz", writable = true }
bypass = { table = "holding", address = 310, unit = "%", writable = true }
"""
WITH_A_DRIVE = (
    SITE.replace('"control"', '"supervise"')
    .replace("[device.io.points]", f"[device.io.points]{TARGETS}")
    .replace("[pump.p1]", '[pump.p1]\nmin_flow = "200 gpm"\nauto_reset = {}')
    .replace('on_exit = "hold"', 'on_exit = "stop"')
    + 'protection = { bypass = "io.bypass", actions.dry_run = "stop" }\n'
    + 'supervise = { setpoint = "io.sp", heartbeat = "io.beat", min_speed = "io.floor" }\n'
    + RESET
    + 'delay = "0 s"\nperiod = "1 s"\n'
)
NUMBERS = st.sampled_from([0.0, 1.0, 0.5, 2048.0, 128.0, 3e4, 6e4, 89.7e3, 2e5]) | st.floats(0, 1e6)
ORDERS = st.builds(
    Order,
    st.sampled_from(["lock_out", "release", "reset", "swap_lead", "override", "remote"]),
    st.sampled_from(["chw", "p1"]),
    st.sampled_from(["setpoint", "speed", "enable"]),
    value=st.none() | NUMBERS,
    seconds=st.just(100.0),
)


@pytest.fixture(scope="module", params=["modbus", "bacnet"])
def site(request, tmp_path_factory):
    text = WITH_A_DRIVE if request.param == "modbus" else small_site("bacnet")
    return site_of(tmp_path_factory.mktemp("site"), text)


def check(device, write):
    assert device == "io"
    if isinstance(write, ObjectWrite):
        low, high = {300: (29.89, 89.68), 301: (1, 100)}[write.object[1]]
        assert write.priority == 12
        assert write.value is None or low <= write.value <= high
    elif write.address == 300:
        assert (write.function, len(write.values)) == (6, 1)
        assert 299 <= write.values[0] <= 897  # 10 ft and 30 ft of water.
    else:
        assert (*write[:2], len(write.values)) in ((5, 301, 1), (16, 302, 2))
        assert write.address == 301 or math.isfinite(
            *struct.unpack(">f", struct.pack(">2H", *write.values))
        )


@settings(max_examples=40)
@given(st.data())
def test_no_write_goes_anywhere_but_the_named_targets(site, data):
    bench, names = Bench(site), [*site.points, *arrays_of(site)]
    poll, spoilt = bench.poll, {}
    bench.poll = lambda: poll() | spoilt
    readings = NUMBERS.map(Reading) | st.just(Reading(None, Quality.NO_REPLY))
    for _ in range(6):
        for _ in range(25):
            bench.run(site.settings.cycle)
            for device, writes in bench.outcome.commands.items():
                for write in writes:
                    check(device, write)
        spoilt = data.draw(st.dictionaries(st.sampled_from(names), readings, max_size=3))
        bench.engine.obey(data.draw(ORDERS))
    assert bench.writes
    assert (bench.engine.leave(bench.poll()), bench.engine.exit_writes()) == ({}, {})
    for device, writes in bench.engine.give_back(bench.poll())[0].items():
        for write in writes:
            check(device, write)


@given(st.floats())
def test_the_gate_lets_no_number_out_of_its_limits(site, value):
    check("io", TargetGate(site, "io.sp", 29.9e3, 89.67e3).admit(value))


def test_the_gate_opens_for_no_other_point_and_in_no_other_mode(tmp_path):
    with pytest.raises(PermissionError):
        TargetGate(site_of(tmp_path, WITH_A_DRIVE), "io.bypass", 0, 1)
    observing = Bench(site_of(tmp_path, WITH_A_DRIVE.replace('"supervise"', '"observe"')))
    observing.run(60)
    assert observing.writes == []
    assert Engine(observing.site).give_back(observing.poll()) == ({}, [])


ON_THE_DRIVE = (
    'profile = "abb-ach580", '
    'points.sp = { table = "holding", address = 900, unit = "kPa", writable = true } }'
)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({'profile = "abb-ach580" }': ON_THE_DRIVE, '"io.sp"': '"vfd1.sp"'}, "on a drive"),
        ({'"kPa", writable = true': '"kPa"'}, "writable = true"),
        ({'0.1, unit = "kPa"': '1, unit = "Pa"'}, "cannot hold every setpoint"),
        ({'0.1, unit = "kPa"': '1, unit = "bar"'}, "too coarse"),
        ({'0.1, unit = "kPa"': '1, unit = "%"'}, "not a pressure"),
        ({"address = 302": "address = 299"}, "same output"),
        ({'"io.floor"': '"io.bypass"'}, "same output"),
        ({'pressure = "io.dp"': 'pressure = "io.sp"'}, "is a reading of this loop"),
        ({'heartbeat = "io.beat", ': ""}, "heartbeat: missing"),
        ({'min_speed = "io.floor"': "priority = 8"}, "at least 9"),
        ({"supervise = {": "# {"}, "no loop is supervised"),
        ({"[site]": '[site]\ncycle = "2 min"'}, "each minute"),
    ],
)
def test_a_target_that_is_not_safe_to_write_is_refused(tmp_path, edits, message):
    text = WITH_A_DRIVE
    for old, new in edits.items():
        text = text.replace(old, new)
    with pytest.raises(InputError, match=message):
        site_of(tmp_path, text)
