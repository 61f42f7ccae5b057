"""What every drive must do, shown on each profile against its virtual twin, over RTU."""

import pytest

from drivers.catalogue import BUILT_IN, built_in_profiles
from harness.rig import FT_OF_WATER, STEADY, largest_step, pump_with, run_daemon, site_of
from harness.wire import RTU, SERIAL, play
from simulators.twins import TWINS

DRIVES = [name for name, (profile, _) in built_in_profiles().items() if profile.drive]
COPIED = ("abb-ach550", "delta-gs20", "schneider-altivar", "vacon-10", "grundfos-cim")
OWN = [f"own-{name}.toml" for name in COPIED]
SETPOINT = pytest.approx(30 * FT_OF_WATER, rel=0.05)

every_drive = pytest.mark.parametrize("make", DRIVES + OWN)


def site_with(folder, make, text=RTU, more=""):
    """A copy beside the site file is a user's own profile, and gets no twin written for it."""
    if make in OWN:
        (folder / make).write_bytes(BUILT_IN[make[4:-5]].read_bytes())
    return site_of(folder, text.replace("abb-ach580", make) + STEADY + more)


def test_every_drive_has_a_twin():
    assert sorted(TWINS) == DRIVES


@pytest.mark.parametrize("make", DRIVES)
@pytest.mark.long
def test_it_holds_the_pressure_over_a_serial_line(tmp_path, make):
    site = site_with(tmp_path, make, SERIAL.replace('"300 ms"', '"2 s"'))
    _, record = run_daemon(site, 40)
    assert record.series("chw.pressure", 35) == [SETPOINT] * 5


@every_drive
def test_it_starts_follows_its_speed_and_stops(tmp_path, make):
    async def story(rig):
        row = await rig.run(60)
        assert (row["p1.state"], row["chw.pressure"]) == ("running", SETPOINT)
        true = rig.plant.pumps["p1"].speed
        assert [row["p1.command"], row["p1.speed"]] == pytest.approx([true] * 2, abs=0.005)

    site = site_with(tmp_path, make, RTU.replace('on_exit = "hold"', 'on_exit = "stop"'))
    rig = play(site, story)
    assert not rig.drive.running
    assert rig.drive.stray_writes == rig.codes("alarm") == rig.codes("warning") == []
    assert largest_step([time for time, *_ in rig.commands][:55]) < 1.1


@every_drive
def test_it_is_taken_over_without_a_stop(tmp_path, make):
    rig = play(site_with(tmp_path, make, more='pump.p1.running = "80 %"'), lambda rig: rig.run(20))
    assert set(rig.series("p1.state")) == {"running"}
    assert rig.rows[0]["p1.command"] == pytest.approx(0.8, abs=0.002)


@every_drive
def test_a_trip_stays_until_it_is_reset_at_the_keypad(tmp_path, make):
    async def story(rig):
        await rig.run(20)
        rig.strike("trip", "vfd1", duration="70 s")
        row = await rig.run(68)
        assert (row["p1.state"], row["p1.speed"], row["p1.command"]) == ("tripped", 0, 0)
        assert (await rig.run(90))["chw.pressure"] == SETPOINT

    assert play(site_with(tmp_path, make), story).codes("alarm") == ["tripped", "no_pump"]


@every_drive
def test_an_automatic_reset_clears_a_trip(tmp_path, make):
    async def story(rig):
        await rig.run(20)
        rig.strike("trip", "vfd1")
        assert (await rig.run(14))["p1.state"] == "tripped"
        assert (await rig.run(45))["chw.pressure"] == SETPOINT

    site = site_with(tmp_path, make, pump_with('auto_reset = { delay = "15 s" }', RTU))
    rig = play(site, story)
    assert (rig.codes("info").count("fault_reset"), rig.drive.stray_writes) == (1, [])


@every_drive
@pytest.mark.long
def test_hand_mode_is_followed_and_handed_back(tmp_path, make):
    async def story(rig):
        await rig.run(20)
        rig.strike("hand", "vfd1", speed="90 %", duration="40 s")
        row = await rig.run(38)
        assert (row["p1.state"], row["p1.command"]) == ("local", pytest.approx(0.9, abs=0.002))
        assert (await rig.run(30))["chw.pressure"] == SETPOINT

    rig = play(site_with(tmp_path, make), story)
    assert largest_step(rig.series("p1.command", 50)) <= 0.05 + 1e-3
    assert (rig.codes("alarm"), rig.codes("warning")) == ([], ["local"])


@every_drive
@pytest.mark.parametrize("setting", ["run", "trip"])
@pytest.mark.long
def test_in_silence_the_drives_own_watchdog_decides(tmp_path, make, setting):
    """Its trip is reset if the code says why. Grundfos and a copy's twin give no such code."""
    stays_tripped = setting == "trip" and make in (*OWN, "grundfos-cim")

    async def story(rig):
        await rig.run(30)
        rig.strike("silence", "vfd1", duration="20 s")
        row = await rig.run(19)
        assert (row["p1.state"], row["p1.speed"]) == ("unknown", None)
        assert (await rig.run(15))["p1.state"] == ("tripped" if stays_tripped else "running")

    more = f'drive_on_silence = "{setting}"\ndrive_watchdog = "8 s"'
    rig = play(site_with(tmp_path, make, more=more), story)
    assert rig.codes("alarm")[0] == "no_reply"
    assert ("tripped" in rig.series("p1.state")) == (setting == "trip")


@every_drive
@pytest.mark.long
def test_it_restarts_after_a_power_cut(tmp_path, make):
    async def story(rig):
        await rig.run(20)
        rig.strike("power_cut", "plant", duration="20 s")
        assert (await rig.run(90))["chw.pressure"] == SETPOINT

    play(site_with(tmp_path, make), story)


@pytest.mark.parametrize(
    "make", [make for make in DRIVES if built_in_profiles()[make][0].drive.power]
)
def test_its_power_is_that_of_the_stage_that_the_profile_names(tmp_path, make):
    site = site_with(tmp_path, make, RTU.replace('power = "meter1.power"\n', ""))
    rig = play(site, lambda rig: rig.run(50))
    true = rig.plant.pumps["p1"].power(site.points["vfd1.power"].measures)
    assert rig.rows[-1]["p1.power"] == pytest.approx(true, rel=0.03)
