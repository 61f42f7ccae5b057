"""Which changes to a site file need a restart."""

import re

import pytest

from config.changes import needing_restart
from drivers.catalogue import BUILT_IN
from harness.rig import PUMP, RESET, SITE, edited, pump_with, site_of

SECOND = PUMP.replace("p1", "p2").replace('drive = "vfd1"\n', "")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (edited(setpoint='"25 ft"', on_exit='"stop"', units='"si"') + RESET, []),
        (pump_with('min_speed = "40 %"') + '[web]\nsecret_env = "S"', []),
        (edited(timeout='"2000 ms"'), []),
        (edited(mode=None, database='"new.sqlite"'), ["site.mode", "site.database"]),
        (SITE.replace("[site]", '[site]\ncycle = "2 s"'), ["site.cycle"]),
        (edited(tcp='"127.0.0.1:5021"'), ["bus.plant.tcp"]),
        (edited(unit_id="11"), ["device.io.unit_id"]),
        (SITE.replace("scale = 0.001", "scale = 0.01"), ["device.io.points"]),
        (SITE.replace("abb-ach580", "danfoss-fc102"), ["device.vfd1.profile"]),
        (edited(rated_frequency='"50 Hz"'), ["pump.p1.rated_frequency"]),
        (SITE + SECOND, ["pump.p2 (added)"]),
        (SITE.replace("p1", "p9"), ["pump.p1 (removed)", "pump.p9 (added)", "loop.chw.pumps"]),
        (SITE + "[web]\nlisten = 8080", ["web.listen"]),
        (SITE + "[modbus_server]\nlisten = 5502", ["modbus_server.listen"]),
    ],
)
def test_each_change_that_needs_a_restart_is_named(tmp_path, text, keys):
    assert needing_restart(site_of(tmp_path), site_of(tmp_path, text)) == keys


def test_an_edited_profile_needs_a_restart(tmp_path):
    profile = BUILT_IN["eastron-sdm630"].read_text(encoding="utf-8")
    sites = []
    for text in (profile, re.sub(r"address = 52\b", "address = 54", profile)):
        (tmp_path / "own.toml").write_text(text, encoding="utf-8")
        sites.append(site_of(tmp_path, SITE.replace("eastron-sdm630", "own.toml")))
    assert needing_restart(*sites) == ["the profile of device.meter1"]
