import codecs
import tomllib
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from config.errors import InputError
from config.loader import restore_site
from drivers.catalogue import load_site
from harness.rig import FT_OF_WATER, GPM, LOOP, PUMP, RESET, SITE, edited, site_of

SECOND_LOOP = (PUMP + LOOP).replace("p1", "p2").replace("chw", "hw").replace("vfd1", "vfd2")
SECOND_LOOP += '[device.vfd2]\nbus = "plant"\nunit_id = 2\nprofile = "abb-ach580"'


def faults_of(folder, text):
    with pytest.raises(InputError) as caught:
        site_of(folder, text)
    return [line.split("site.toml: ", 1)[1] for line in caught.value.args]


def test_the_reference_site_loads_as_it_stands(reference):
    site = load_site(reference.parent / "examples" / "site.toml")
    assert site.loops["chw"].setpoint == pytest.approx(30 * FT_OF_WATER)
    assert site.pumps["p1"].design_flow == pytest.approx(1300 * GPM)


def test_observe_is_the_default_mode(tmp_path):
    assert not site_of(tmp_path, edited(mode=None)).controls


def test_every_fault_is_reported_at_once_with_its_key_and_remedy(tmp_path):
    text = edited(
        SITE + RESET,
        setpoint='"30"',
        drive='"vdf1"',
        design_head='"70 gpm"',
        design_efficiency='"186 %"',
        trim='"1 ft"',
    ).replace("rated_speed", "rated_sped")
    assert sorted(faults_of(tmp_path, text)) == [
        'loop.chw.reset.trim: trim lowers the setpoint. Make it negative, as "-1 ft".',
        'loop.chw.setpoint: "30" has no unit. Write, for example, "30 ft" or "13 psi".',
        'pump.p1.design_efficiency: "186 %" is impossible: it must be from 2 to 100 %, not a '
        'fraction. Write, for example, "85 %".',
        'pump.p1.design_head: "70 gpm" is a flow, not a head. Write, for example, "70 ft" or '
        '"21 m".',
        'pump.p1.drive: no device "vdf1". Did you mean "vfd1"?',
        'pump.p1.rated_sped: unknown key. Did you mean "rated_speed"?',
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (edited(setpoint='"90 ft"'), "loop.chw.setpoint: setpoint and static head come to 90 ft"),
        (edited(pressure='"io.flow"'), 'loop.chw.pressure: "io.flow" is a flow, not a pressure'),
        (edited(pressure='"io.dq"'), 'loop.chw.pressure: device "io" has no point "dq"'),
        (edited(pressure=None), "loop.chw.pressure: missing, and control needs it"),
        (edited(on_exit='"10 %"'), "loop.chw.on_exit: outside the pump's range of 20 to 100 %"),
        (edited(on_exit='"off"'), 'loop.chw.on_exit: "off" is not allowed'),
        (edited(unit_id="1"), "device.io: has the same bus and unit_id as device.vfd1"),
        (edited(drive='"meter1"'), 'pump.p1.drive: "meter1" is not a drive'),
        (edited(rated_frequency=None), "pump.p1.rated_frequency: missing"),
        (edited(motor_rating='"30 W"'), "pump.p1.motor_rating: the design point needs 19.7 kW"),
        (edited(tcp=None), "bus.plant: has no address"),
        (edited(mode='"Control"'), 'site.mode: "Control" is not allowed. Did you mean "control"?'),
        (edited(pumps='["p1", "p1"]'), "loop.chw.pumps: has the same pump"),
        (SITE.replace("ach580", "ach850"), 'device.vfd1.profile: no profile "abb-ach850". Did'),
        (SITE + RESET + "ignore = 3", "loop.chw.reset.ignore: the valves can send 3 request(s)"),
        (edited(SITE + RESET, min='"40 ft"'), "loop.chw.reset.min: above the setpoint"),
        (SITE + SECOND_LOOP, "loop.hw: has the same power point as loop.chw"),
        (SITE + "[lop.a]", 'lop: unknown key. Did you mean "loop"?'),
        ("[site]\ncycle = 1 s", "line 2: Expected newline or end of document after a statement"),
    ],
)
def test_an_impossible_site_gets_one_message(tmp_path, text, expected):
    (fault,) = faults_of(tmp_path, text)
    assert fault.startswith(expected)


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_a_file_saved_by_notepad_loads(tmp_path, mark, encoding):
    text = edited(design_flow='"295.2 m³/h"').replace("[site]", '[site]\nname = "Kältezentrale"')
    (tmp_path / "site.toml").write_bytes(mark + text.replace("\n", "\r\n").encode(encoding))
    site = load_site(tmp_path / "site.toml")
    assert site.settings.name == "Kältezentrale"
    assert site.pumps["p1"].design_flow == pytest.approx(0.082)


def test_a_site_is_restored_without_its_files(tmp_path):
    profile = tmp_path / "meter.toml"
    profile.write_text(
        'title = "Mine"\npoints.power = { table = "input", address = 7, unit = "W" }'
    )
    site = site_of(tmp_path, SITE.replace("eastron-sdm630", "meter.toml"))
    profile.unlink()
    assert restore_site(site.source, site.path).points["meter1.power"].address == 7


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {_toml(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


def _places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from _places(value)


@settings(max_examples=400)
@given(st.data())
@pytest.mark.long
def test_no_value_anywhere_can_crash_the_loader(tmp_path_factory, data):
    tree = tomllib.loads(SITE + RESET)
    tree["site"]["density"] = "1000 kg/m3"
    junk = [0, -1, 1.5, True, "", "x", "0 %", "0 ft", "1 Hz", "a.b", [], [1], ["p1"], {}, {"a": 1}]
    for _ in range(data.draw(st.integers(1, 3))):
        node, key = data.draw(st.sampled_from(list(_places(tree))))
        node[key] = tomllib.loads(f"v = {_toml(data.draw(st.sampled_from(junk)))}")["v"]
    text = "\n".join(f"{key} = {_toml(value)}" for key, value in tree.items())
    try:
        assert site_of(tmp_path_factory.getbasetemp(), text).pumps is not None
    except InputError as error:
        assert all("site.toml: " in line for line in error.args)


@pytest.mark.parametrize("host", ["192.168.001.010", "127.1", "2130706433"])
def test_a_numeric_host_that_the_system_takes_is_a_host(tmp_path, host):
    site = site_of(tmp_path, SITE.replace("127.0.0.1", host))
    assert site.buses["plant"].tcp == (host, 5020)


def test_an_impossible_host_is_refused_in_a_file_and_still_opens_from_a_log(tmp_path):
    site, text = site_of(tmp_path), SITE.replace("127.0.0.1", "10.0.0.256")
    assert restore_site(replace(site.source, text=text), site.path).buses["plant"].tcp
    with pytest.raises(InputError, match="not a host"):
        site_of(tmp_path, text)
