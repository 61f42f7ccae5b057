"""pumpd as a BACnet device, with rusty-bacnet as an independent client on loopback."""

import asyncio
import math
from contextlib import asynccontextmanager, closing

import pytest
from rusty_bacnet import (
    BACnetClient,
    BacnetProtocolError,
    BacnetRejectError,
    ObjectIdentifier,
    ObjectType,
    PropertyIdentifier,
    PropertyValue,
)

from config.errors import InputError
from config.fields import Endpoint
from controller.control.status import status_of
from controller.orders.messages import Answer
from controller.outputs.bacnet_device import BacnetDevice
from controller.outputs.status_cache import StatusCache
from drivers.bacnet.client import Client
from harness.processes import free_address
from harness.rig import RESET, SITE, STEADY, Bench, site_of

P, REAL, NULL = PropertyIdentifier, PropertyValue.real, PropertyValue.null
DEVICE = ObjectIdentifier(ObjectType.DEVICE, 260001)
PRESSURE, SPEED = (ObjectIdentifier(ObjectType.ANALOG_INPUT, n) for n in (1010, 20010))
MODE = ObjectIdentifier(ObjectType.MULTI_STATE_INPUT, 1000)
SETPOINT = ObjectIdentifier(ObjectType.ANALOG_VALUE, 1052)
ENABLE = ObjectIdentifier(ObjectType.BINARY_VALUE, 1050)
KILOPASCALS, PERCENT, FAULT = 54, 98, 0x40  # The standard's own numbers.
REFUSED = BacnetProtocolError, BacnetRejectError
WRITABLE = 'writable = ["setpoint", "enable"]\nexpire = "100 s"'


def client():
    return BACnetClient(interface="127.0.0.1", port=0, broadcast_address="127.0.0.1")


class Served:
    """The device over an engine, on the plant's clock."""

    def __init__(self, folder, keys, text):
        self.address = free_address()
        server = f'[bacnet_server]\nlisten = "{self.address}"\ninstance = 260001\n{keys}\n'
        self.bench = Bench(site_of(folder, text + server + STEADY))
        self.cache = StatusCache(self.bench.site, None, self.send, self.bench.clock.monotonic)
        self.orders = []
        self.device = BacnetDevice(self.cache)

    async def send(self, orders):
        self.orders += orders
        return Answer(refusal="".join(self.bench.engine.obey(order) or "" for order in orders))

    async def run(self, seconds):
        for _ in range(seconds):
            row = self.bench.run(1)
            status = status_of(self.bench.engine, self.bench.outcome.row, 0.0, {}, {})
            self.cache.post(status | {"source": "plant"})
            await self.device.update()
        return row

    async def read(self, target, what=P.PRESENT_VALUE, index=None):
        return (await self.client.read_property(self.address, target, what, index)).value

    async def write(self, target, value, priority=None, what=P.PRESENT_VALUE):
        await self.client.write_property(self.address, target, what, value, priority)

    async def faulty(self, target):
        return bool((await self.read(target, P.STATUS_FLAGS))["data"][0] & FAULT)


@asynccontextmanager
async def served(folder, keys="", text=SITE):
    rig = Served(folder, keys, text)
    with closing(rig.device):
        async with client() as rig.client:
            await rig.run(60)
            yield rig


async def test_its_objects_have_names_units_states_and_the_plants_values(tmp_path):
    async with served(tmp_path) as rig:
        described = [
            [await rig.read(each, what) for what in (P.OBJECT_NAME, P.UNITS)]
            for each in (PRESSURE, SPEED)
        ]
        assert described == [["chw.pressure", KILOPASCALS], ["p1.speed", PERCENT]]
        assert await rig.read(PRESSURE) == pytest.approx(89.67, rel=0.03)
        assert await rig.read(SPEED) == pytest.approx(
            100 * rig.bench.plant.pumps["p1"].speed, abs=1
        )
        assert await rig.read(MODE, P.STATE_TEXT, await rig.read(MODE)) == "pid"
        count = await rig.read(DEVICE, P.OBJECT_LIST, 0)
        objects = [await rig.read(DEVICE, P.OBJECT_LIST, n) for n in range(1, count + 1)]
        names = [await rig.read(each, P.OBJECT_NAME) for each in objects]
        assert len(set(names)) == count > 40
        assert {"chw.temperature", "chw.remote_setpoint"}.isdisjoint(names)
        assert [each for each in objects[1:] if await rig.faulty(each)] == []


async def test_a_lost_or_stale_value_is_flagged_and_its_subscriber_is_told(tmp_path):
    async def next_flags():
        notice = await asyncio.wait_for(anext(notices), 10)
        return bool(notice.values[1]["value"].value["data"][0] & FAULT)

    async def told(fault):
        while await next_flags() != fault:
            pass

    async with served(tmp_path) as rig:
        notices = await rig.client.cov_notifications()
        await rig.client.subscribe_cov(rig.address, 1, PRESSURE, False)
        await told(False)
        rig.bench.strike("broken_wire", "io.dp", duration="5 s")
        await rig.run(3)
        await told(True)
        assert await rig.faulty(PRESSURE)
        assert math.isfinite(await rig.read(PRESSURE))
        await rig.run(5)
        await told(False)
        rig.bench.clock.elapsed += 10
        await rig.device.update()
        await told(True)
        assert [await rig.faulty(each) for each in (SPEED, MODE)] == [True, True]


async def test_a_change_of_state_is_notified_with_confirmation(tmp_path):
    async with served(tmp_path, WRITABLE) as rig:
        notices = await rig.client.cov_notifications()
        await rig.client.subscribe_cov(rig.address, 1, MODE, True, 600)
        first = await asyncio.wait_for(anext(notices), 10)
        await rig.write(ENABLE, PropertyValue.enumerated(0))
        await rig.run(2)
        second = await asyncio.wait_for(anext(notices), 10)
        assert [each.values[0]["value"].value for each in (first, second)] == [2, 9]


async def every_write_is_refused(other, address, targets):
    for target, what, value in targets:
        with pytest.raises(REFUSED):
            await other.write_property(address, target, what, value, 12)
        with pytest.raises(REFUSED):
            await other.write_property_multiple(address, [(target, [(what, value, 12, None)])])


@pytest.mark.parametrize(
    ("keys", "mode"),
    [("", "control"), (WRITABLE, "observe"), (f'{WRITABLE}\nwriters = ["127.0.0.9"]', "control")],
)
async def test_nothing_is_written_unless_the_site_file_allows_it(tmp_path, keys, mode):
    async with served(tmp_path, keys, SITE.replace("control", mode)) as rig:
        targets = [
            (SETPOINT, P.PRESENT_VALUE, REAL(60)),
            (PRESSURE, P.PRESENT_VALUE, REAL(1)),
            (PRESSURE, P.OUT_OF_SERVICE, PropertyValue.boolean(True)),
            (DEVICE, P.OBJECT_NAME, PropertyValue.character_string("mine")),
        ]
        await every_write_is_refused(rig.client, rig.address, targets)
        assert (rig.orders, await rig.read(DEVICE, P.OBJECT_NAME)) == ([], "pumpd 260001")


async def test_an_allowed_object_still_refuses_what_is_out_of_bounds(tmp_path):
    async with served(tmp_path, WRITABLE) as rig:
        values = [REAL(x) for x in (math.nan, math.inf, -5, 999)] + [
            PropertyValue.character_string("60")
        ]
        targets = [(SETPOINT, P.PRESENT_VALUE, value) for value in values]
        targets += [
            (SETPOINT, P.RELINQUISH_DEFAULT, REAL(60)),
            (ENABLE, P.PRESENT_VALUE, PropertyValue.enumerated(2)),
        ]
        await every_write_is_refused(rig.client, rig.address, targets)
        with pytest.raises(REFUSED):
            await rig.write(SETPOINT, REAL(60), 6)
        assert rig.orders == []


async def test_the_highest_priority_sets_the_loop_until_it_is_released_or_expires(tmp_path):
    async with served(tmp_path, WRITABLE) as rig:
        await rig.write(SETPOINT, REAL(70), 8)
        await rig.write(SETPOINT, REAL(60), 12)
        assert (await rig.read(SETPOINT), await rig.read(SETPOINT, P.PRIORITY_ARRAY, 12)) == (
            70,
            60,
        )
        assert (await rig.run(1))["chw.setpoint"] == 70e3
        await rig.write(SETPOINT, NULL(), 8)
        assert (await rig.run(50))["chw.setpoint"] == 60e3
        await rig.write(SETPOINT, REAL(50), 14)
        assert (await rig.run(70))["chw.setpoint"] == 50e3
        assert (await rig.run(50))["chw.setpoint"] == pytest.approx(89672, abs=1)
        assert await rig.read(SETPOINT, P.PRIORITY_ARRAY, 14) is None
        assert {order.by for order in rig.orders} == {"the BACnet client at 127.0.0.1"}


async def test_a_reload_keeps_each_number_and_changes_the_revision(tmp_path):
    async with served(tmp_path) as rig:
        revision = await rig.read(DEVICE, P.DATABASE_REVISION)
        rig.cache.site = site_of(tmp_path, rig.bench.site.source.text + RESET)
        await rig.device.update()
        requests = ObjectIdentifier(ObjectType.ANALOG_INPUT, 1026)
        assert [await rig.read(each, P.OBJECT_NAME) for each in (PRESSURE, requests)] == [
            "chw.pressure",
            "chw.requests",
        ]
        assert await rig.read(DEVICE, P.DATABASE_REVISION) != revision


async def test_the_clients_own_device_object_cannot_be_written(tmp_path):
    host, _, port = (address := free_address()).partition(":")
    own = ObjectIdentifier(ObjectType.DEVICE, 4194302)
    with closing(Client(Endpoint(host, int(port)), 1.0)):
        async with client() as other:
            rename = own, P.OBJECT_NAME, PropertyValue.character_string("mine")
            await every_write_is_refused(other, address, [rename])
            assert (await other.read_property(address, own, P.OBJECT_NAME)).value == "pumpd"


def test_two_servers_may_not_set_the_same_thing(tmp_path):
    modbus = '[modbus_server]\nlisten = 5502\nwritable = ["setpoint"]\n'
    bacnet = f'[bacnet_server]\nlisten = "127.0.0.1"\ninstance = 1\n{WRITABLE}'
    with pytest.raises(InputError, match='takes "setpoint" too'):
        site_of(tmp_path, SITE + modbus + bacnet)
