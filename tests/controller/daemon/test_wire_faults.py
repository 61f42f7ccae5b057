"""Each fault of the wire, staged by the simulator against the real daemon."""

import pytest

from harness.rig import FT_OF_WATER, RESET, SITE, STEADY, edited, largest_step, site_of
from harness.wire import CALM_RTU, RTU, SERIAL, play

SETPOINT = pytest.approx(30 * FT_OF_WATER, rel=0.05)
TCP = edited(SITE, timeout='"300 ms"')


@pytest.mark.parametrize("text", [TCP, RTU], ids=["tcp", "rtu"])
@pytest.mark.parametrize("kind", ["silence", "late", "corrupt", "exception", "power_cut"])
def test_a_failed_meter_is_bad_delays_no_command_and_is_soon_back(tmp_path, text, kind):
    async def story(rig):
        await rig.run(40)
        rig.strike(kind, "meter1", duration="60 s")
        await rig.run(59)
        assert set(rig.series("p1.power", 42)) == {None}
        assert (await rig.run(8))["p1.power"] == pytest.approx(7000, rel=0.15)
        await rig.run(10)

    rig = play(site_of(tmp_path, text + STEADY), story)
    assert rig.series("chw.pressure", 40) == [SETPOINT] * len(rig.series("time", 40))
    assert largest_step([time for time, *_ in rig.commands]) < 2
    assert rig.codes("alarm") == rig.codes("cleared")
    assert rig.codes("alarm") == ["unreadable" if kind == "exception" else "no_reply"]


def test_many_dead_units_delay_no_command_by_more_than_a_cycle(tmp_path):
    more = "".join(
        f'[device.m{n}]\nbus = "plant"\nunit_id = {n}\nprofile = "wattnode"\n'
        for n in range(20, 44)
    )

    async def story(rig):
        await rig.run(30)
        for n in range(20, 44):
            rig.strike("silence", f"m{n}")
        await rig.run(120)

    rig = play(site_of(tmp_path, RTU + more + STEADY), story)
    assert largest_step([time for time, *_ in rig.commands]) < 2
    assert None not in rig.series("chw.pressure", 5) + rig.series("p1.power", 60)
    assert set(rig.series("chw.mode", 5)) == {"pid"}


@pytest.mark.parametrize("kind", ["split", "echo"])
@pytest.mark.parametrize("make", ["abb-ach580", "danfoss-fc102"])
def test_split_and_echoed_replies_cost_nothing(tmp_path, kind, make):
    schedule = f'faults = [{{ kind = "{kind}", target = "plant" }}]'
    site = site_of(tmp_path, CALM_RTU.replace("abb-ach580", make) + schedule)
    rig = play(site, lambda rig: rig.run(45))
    assert None not in rig.series("chw.pressure")
    assert (rig.rows[-1]["chw.pressure"], rig.codes("alarm")) == (SETPOINT, [])


def test_an_echo_does_not_pass_for_a_dead_drives_acknowledgement(tmp_path):
    async def story(rig):
        rig.strike("echo", "plant")
        await rig.run(10)
        rig.strike("power_cut", "vfd1")
        await rig.run(40)

    rig = play(site_of(tmp_path, CALM_RTU.replace("abb-ach580", "danfoss-fc102")), story)
    assert (rig.codes("alarm"), rig.codes("cleared")) == (["no_reply"], [])


@pytest.mark.parametrize(
    ("text", "kind"), [(TCP, "disconnect"), (RTU, "disconnect"), (SERIAL, "unplug")], ids="abc"
)
def test_a_lost_connection_or_adapter_is_back_within_15_seconds(tmp_path, text, kind):
    async def story(rig):
        await rig.run(30)
        rig.strike(kind, "plant", duration="60 s")
        assert (await rig.run(59))["chw.pressure"] is None
        row = await rig.run(10)
        assert (row["chw.mode"], row["p1.state"]) == ("pid", "running")

    rig = play(site_of(tmp_path, text + STEADY + 'drive_on_silence = "run"'), story)
    assert min(speed for speed in rig.series("p1.speed", 30) if speed is not None) > 0.65
    if kind == "unplug":
        assert rig.codes("alarm") == ["port_closed"]


def test_a_dead_module_is_one_alarm_and_not_one_for_each_thing_that_needs_it(tmp_path):
    async def story(rig):
        await rig.run(10)
        rig.strike("silence", "io")
        await rig.run(200)

    rig = play(site_of(tmp_path, RTU + RESET + STEADY), story)
    raised = [(e.subject, e.code, e.priority) for e in rig.events if e.priority]
    assert raised == [("io", "no_reply", 1), ("chw", "fallback", 4)]
    hidden = {alarm.code for alarm in rig.daemon.engine.alarms.standing if alarm.suppressed}
    assert hidden == {"sensor_lost", "loads_lost", "unreadable"}


def test_a_stop_is_still_sent_to_a_drive_whose_replies_are_lost(tmp_path):
    async def story(rig):
        await rig.run(40)
        rig.strike("corrupt", "vfd1")
        rig.strike("broken_wire", "io.dp")
        await rig.run(15)

    text = edited(CALM_RTU, on_sensor_loss='{ hold = "5 s", then = "stop" }')
    assert not play(site_of(tmp_path, text), story).drive.running


@pytest.mark.parametrize("step", [-86400, 3600])
def test_a_clock_step_upsets_no_control(tmp_path, step):
    async def story(rig):
        await rig.run(50)
        rig.clock.offset = step
        await rig.run(20)

    rig = play(site_of(tmp_path, RTU + RESET + STEADY), story)
    rows = rig.rows[45:]
    assert largest_step([row["p1.command"] for row in rows]) < 0.005
    assert [row["elapsed"] for row in rows] == pytest.approx([1] * len(rows), abs=0.05)
    assert (rows[-1]["chw.setpoint"], rig.codes("warning")) == (
        rows[0]["chw.setpoint"],
        ["clock_step"],
    )


def test_a_unit_that_runs_seconds_behind_gives_no_old_value(tmp_path):
    async def story(rig):
        await rig.run(20)
        rig.strike("late", "meter1", delay="5.02 s")
        await rig.run(200)

    text = CALM_RTU.replace(
        'profile = "eastron-sdm630"', 'points.power = { table = "input", address = 0, unit = "W" }'
    )
    assert set(play(site_of(tmp_path, text), story).series("p1.power", 22)) == {None}


def test_a_drive_that_is_busy_at_first_has_no_scaling_assumed(tmp_path):
    async def story(rig):
        rig.drive.full_scale = 75
        rig.drive.run_at(0.9)
        rig.strike("exception", "vfd1", duration="12 s")
        await rig.run(20)

    rig = play(site_of(tmp_path, CALM_RTU), story)
    assert rig.commands[0][2][1] <= 20000 * 54 / 75


def with_cycle(text, seconds):
    return edited(text, database=f'"plant.sqlite"\ncycle = "{seconds} s"')


@pytest.mark.parametrize("text", [TCP, RTU], ids=["tcp", "rtu"])
@pytest.mark.parametrize("cycle", [1, 10, 20])
def test_a_silent_bus_is_blamed_however_long_the_cycle(tmp_path, text, cycle):
    async def story(rig):
        await rig.run(50)
        rig.strike("silence", "plant")
        await rig.run(60)

    rig = play(site_of(tmp_path, with_cycle(text, cycle) + STEADY), story)
    assert list(rig.raised()) == [("plant", "bus_silent")]


def test_a_meter_comes_back_in_a_long_cycle_while_the_drive_stays_silent(tmp_path):
    async def story(rig):
        await rig.run(50)
        rig.strike("silence", "vfd1")
        rig.strike("silence", "meter1", duration="60 s")
        assert (await rig.run(55))["meter1.power"] is None
        assert (await rig.run(45))["meter1.power"] is not None

    play(site_of(tmp_path, with_cycle(TCP, 20) + STEADY), story)


@pytest.mark.parametrize("text", [TCP, RTU], ids=["tcp", "rtu"])
def test_a_silent_bus_of_many_devices_is_one_alarm_from_its_start_to_its_end(tmp_path, text):
    more = "".join(
        f'[device.m{n}]\nbus = "plant"\nunit_id = {n}\nprofile = "wattnode"\n'
        for n in range(20, 25)
    )

    async def story(rig):
        await rig.run(40)
        rig.strike("silence", "plant", duration="90 s")
        assert (await rig.run(200))["chw.pressure"] == SETPOINT

    rig = play(site_of(tmp_path, text + RESET + more + STEADY), story)
    assert list(rig.raised()) == [("plant", "bus_silent")]
