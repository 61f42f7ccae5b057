"""The real daemon as a supervisor: on the wire, at its exit, and against another BACnet stack."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest
from rusty_bacnet import (
    BACnetServer,
    ObjectIdentifier,
    ObjectType,
    PropertyIdentifier,
    PropertyValue,
)

from config.errors import RunError
from controller.daemon.runner import Daemon
from controller.store.state import StateFolder
from controller.store.state_saver import saving_state
from drivers.clock import SystemClock
from harness.processes import free_address
from harness.rig import FT_OF_WATER, PUMP, Recorder, site_of, write_site
from harness.supervised_campaign import campaign_trial
from harness.supervising import small_site
from harness.wire import play

OWN = 30 * FT_OF_WATER
NO_ARRAY = "loop.chw.controller.priority_array = false"
WAYS = [("modbus", ""), ("bacnet", ""), ("bacnet", NO_ARRAY)]


def quick_site(folder, over, more=""):
    text = small_site(over, 'min_speed = "io.floor"', more, cycle=20)
    return site_of(folder, text.replace('"2 min"', '"20 s"'))


@pytest.mark.parametrize(("over", "more"), WAYS)
def test_a_clean_exit_leaves_the_building_its_own_setpoint(tmp_path, over, more):
    async def story(rig):
        assert (await rig.run(240))["chw.setpoint"] < 0.9 * OWN

    rig = play(quick_site(tmp_path, over, more), story)
    outputs = rig.simulator.wiring.outputs
    assert outputs["io.sp"].value == pytest.approx(OWN, rel=0.001)
    assert outputs["io.floor"].value == pytest.approx(0.2)
    assert over == "modbus" or more or [each.slots for each in outputs.values()] == [{}] * 3
    assert (rig.raised(), rig.daemon.engine.memory.slots) == ({}, [])


@pytest.mark.parametrize(("over", "more"), WAYS)
def test_an_exit_leaves_an_operators_setpoint_alone(tmp_path, over, more):
    async def story(rig):
        await rig.run(140)
        rig.strike("operator", "chw", setpoint="88 kPa")
        assert (await rig.run(140))["chw.mode"] == "overridden"

    output = play(quick_site(tmp_path, over, more), story).simulator.wiring.outputs["io.sp"]
    assert output.value == pytest.approx(88e3)
    assert 12 not in getattr(output, "slots", {})


@pytest.mark.parametrize("over", ["modbus", "bacnet"])
def test_an_exit_that_the_other_controller_does_not_hear_fails_and_says_so(tmp_path, over):
    async def story(rig):
        await rig.run(200)
        rig.strike("silence", "io")

    with pytest.raises(RunError, match=r"io\.sp.*may still hold"):
        play(quick_site(tmp_path, over), story)


SETPOINT, OTHER = (ObjectIdentifier(ObjectType.ANALOG_VALUE, n) for n in (1, 2))
BEAT = ObjectIdentifier(ObjectType.BINARY_VALUE, 1)


def site_for(address, setpoint=1, mode="supervise"):
    return f"""
[site]
mode = "{mode}"
cycle = "100 ms"
[bus.bas]
bacnet = "{free_address()}"
timeout = "2 s"
[device.bas]
bus = "bas"
address = "{address}"
points.dp = {{ object = "analog-input,1", unit = "kPa" }}
points.sp = {{ object = "analog-value,{setpoint}", unit = "kPa", writable = true }}
points.beat = {{ object = "binary-value,1", writable = true }}
{PUMP.replace('drive = "vfd1"', "").replace('power = "meter1.power"', "")}
[loop.chw]
pumps = ["p1"]
pressure = "bas.dp"
setpoint = "120.3 kPa"
supervise = {{ setpoint = "bas.sp", heartbeat = "bas.beat", priority = 11 }}
"""


class Independent:
    """A controller on rusty-bacnet."""

    def __init__(self):
        self.address, keys = (
            free_address(),
            {"interface": "127.0.0.1", "broadcast_address": "127.0.0.1"},
        )
        self.server = BACnetServer(77, "Plant", port=int(self.address.partition(":")[2]), **keys)
        self.server.add_analog_input(1, "dP", units=54, present_value=120.0)
        for number in (1, 2):
            self.server.add_analog_value(number, f"Setpoint {number}", units=54)
        self.server.add_binary_value(1, "Heartbeat")

    async def slots(self, target):
        array = PropertyIdentifier.PRIORITY_ARRAY
        values = {
            n: (await self.server.read_property(target, array, n)).value for n in range(1, 17)
        }
        return {n: round(value, 3) for n, value in values.items() if value is not None}


@asynccontextmanager
async def independent():
    controller = Independent()
    await controller.server.start()
    try:
        yield controller
    finally:
        await controller.server.stop()


@asynccontextmanager
async def running(site):
    record = Recorder()
    with saving_state(site.database) as saver:
        record.daemon = Daemon(site, SystemClock(), record, saver=saver)
        task = asyncio.create_task(record.daemon.run())
        try:
            yield record
        finally:
            record.daemon.stop()
            await task


async def until(condition):
    async with asyncio.timeout(20):
        while not await condition():
            await asyncio.sleep(0.05)


async def test_another_stack_shows_the_priority_taken_outranked_and_released(tmp_path):
    async with independent() as other:
        site = site_of(tmp_path, site_for(other.address))

        async def overridden():
            return record.rows[-1]["chw.mode"] == "overridden"

        async with running(site) as record:
            await until(lambda: other.slots(BEAT))
            assert await other.slots(SETPOINT) == {11: 120.3}
            saved = StateFolder(site.database).read_memory().slots
            assert {(slot.object, slot.priority) for slot in saved} == {
                (("analog-value", 1), 11),
                (("binary-value", 1), 11),
            }
            value = PropertyIdentifier.PRESENT_VALUE, PropertyValue.real(95.0)
            await other.server.write_property_local(SETPOINT, *value, priority=8)
            await until(overridden)
            assert "at priority 8" in record.raised()["chw", "setpoint_overridden"].message
        assert (await other.slots(SETPOINT), await other.slots(BEAT)) == ({8: 95.0}, {})
    assert StateFolder(site.database).read_memory().slots == []


@pytest.mark.parametrize("later", [{"setpoint": 2}, {"mode": "observe"}])
async def test_a_restart_clears_a_slot_that_the_site_file_no_longer_names(
    tmp_path, monkeypatch, later
):
    async def killed(engine, *_):
        return list(engine.site.targets)

    async def released():
        return not await other.slots(SETPOINT) and "slot_released" in record.codes("info")

    async with independent() as other:
        with monkeypatch.context() as patch, pytest.raises(RunError):
            patch.setattr("controller.daemon.runner.end_supervision", killed)
            async with running(site_of(tmp_path, site_for(other.address))):
                await until(lambda: other.slots(BEAT))
        assert await other.slots(SETPOINT) == {11: 120.3}
        async with running(site := site_of(tmp_path, site_for(other.address, **later))) as record:
            await until(released)
        assert [await other.slots(each) for each in (SETPOINT, OTHER, BEAT)] == [{}] * 3
    assert StateFolder(site.database).read_memory().slots == []


async def test_doctor_says_who_holds_a_target(tmp_path, pumpd):
    async with independent() as other:
        value = PropertyIdentifier.PRESENT_VALUE, PropertyValue.real(95.0)
        await other.server.write_property_local(SETPOINT, *value, priority=8)
        path = write_site(tmp_path, site_for(other.address))
        out = " ".join((await asyncio.to_thread(pumpd, "doctor", path)).out.split())
    assert "priority 8 holds a value, and outranks pumpd's 11" in out
    assert "priority 11 is free" in out


@pytest.mark.long
@pytest.mark.parametrize("over", ["modbus", "bacnet"])
def test_a_supervised_log_replays_and_compares(tmp_path, pumpd, long_cycle, over):
    path, log = write_site(tmp_path, small_site(over)), tmp_path / "log.sqlite"
    assert pumpd("rehearse", path, "--duration", "3 h", "--out", log).code == 0
    assert "the same in all 180 cycles" in pumpd("replay", log).out
    write_site(tmp_path, small_site(over).replace('"-1 ft"', '"-2 ft"'))
    first = json.loads(pumpd("replay", log, "--site", path, "--json").out)["differences"][0]
    assert all(29 < first[side] < 90 for side in ("logged_kpa", "replayed_kpa"))
    assert json.loads(pumpd("compare", log, "--json").out)["loads"]


@pytest.mark.long
@pytest.mark.parametrize(("seed", "basis"), [(4, "calendar"), (5, "flow")])
def test_a_two_week_campaigns_interval_holds_the_true_saving(tmp_path, seed, basis):
    """The reset lowers the flow a little. In the second building, that passes for chance."""
    found, true = campaign_trial(tmp_path, seed, cycle=60)
    assert found["adjusted_for"] == basis
    low, high = found["interval_pct"]
    assert found["supported"]
    assert low < true < high < low + 20


def test_a_setpoint_is_on_the_disk_before_it_is_written(tmp_path, no_threads):
    site, found = quick_site(tmp_path, "modbus"), []

    async def story(rig):
        write = rig.simulator.devices["io"].write

        def as_a_kill_would_find_it(address, values):
            if address == 300 and not rig.daemon.stopping:
                kept = StateFolder(site.database).read_memory().loops["chw"].targets["io.sp"]
                found.append((round(kept.written / 100), values[0]))
            write(address, values)

        rig.simulator.devices["io"].write = as_a_kill_would_find_it
        await rig.run(400)

    with saving_state(site.database) as saver:
        play(site, story, saver=saver)
    assert len(found) > 3
    assert all(saved == sent for saved, sent in found)


def test_a_good_heartbeat_does_not_clear_the_alarm_of_a_refused_setpoint(tmp_path):
    async def story(rig):
        device = rig.simulator.devices["io"]
        answer = device.answer
        device.answer = lambda pdu: b"\x86\x02" if pdu[:3] == b"\x06\x01\x2c" else answer(pdu)
        await rig.run(600)

    rig = play(site_of(tmp_path, small_site()), story)
    events = [(e.level, e.subject) for e in rig.events if e.code == "write_failed"]
    assert events == [("alarm", "io")]
