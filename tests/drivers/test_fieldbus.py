import asyncio
from contextlib import asynccontextmanager

import pytest

from drivers.fieldbus import Fieldbus
from drivers.reading import Quality
from drivers.write import Write
from harness.rig import SITE, edited, served, site_of

STOP = {"vfd1": (Write(16, 0, (0x0476, 12000)),)}


@asynccontextmanager
async def connected(site):
    """Yields the buses, the simulator, the clock, and every request that the simulator hears."""
    async with served(site) as (simulator, reachable, clock):
        heard = []
        for name, device in simulator.devices.items():

            def answer(request, name=name, answer=device.answer):
                heard.append((name, request[0], int.from_bytes(request[1:3])))
                return answer(request)

            device.answer = answer
        buses = Fieldbus(reachable, clock)
        async with buses.running():
            yield buses, simulator, clock, heard


async def test_every_table_and_type_is_read(tmp_path):
    text = """
    bus.b.tcp = "127.0.0.1:1"
    [device.d]
    bus = "b"
    unit_id = 3
    points.a = { table = "coil", address = 8 }
    points.b = { table = "coil", address = 9 }
    points.c = { table = "discrete", address = 8 }
    points.d = { table = "holding", address = 8, bit = 0 }
    points.e = { table = "holding", address = 8, bit = 15 }
    points.f = { table = "input", address = 8, type = "i64", byte_order = "low-first" }
    [simulation.points]
    "d.b" = 1
    "d.c" = 1
    "d.e" = 1
    "d.f" = -5000000000
    """
    async with connected(site_of(tmp_path, text)) as (buses, *_):
        assert [reading.value for reading in (await buses.poll(5)).values()] == [
            0,
            1,
            1,
            0,
            1,
            -5e9,
        ]


async def test_a_command_goes_ahead_of_waiting_polls(tmp_path):
    async with connected(site_of(tmp_path)) as (buses, _, _, heard):
        await buses.poll(0)
        await buses.command(STOP, 5)
        await buses.poll(5)
    assert ("vfd1", 16, 0) in heard[:2]


async def test_a_site_in_observe_mode_cannot_write(tmp_path):
    async with connected(site_of(tmp_path, edited(mode=None))) as (buses, _, _, heard):
        with pytest.raises(PermissionError):
            await buses.command(STOP, 5)
    assert heard == []


async def test_a_dead_unit_is_bad_at_once_costs_little_and_comes_back(tmp_path):
    async with connected(site_of(tmp_path)) as (buses, simulator, clock, _):
        await buses.poll(5)
        io, tries = simulator.devices["io"], []
        alive = io.answer
        io.answer = lambda request: tries.append(request) or bytes([request[0] | 0x80, 11])
        for _ in range(60):
            await clock.sleep(1)
            snapshot = await buses.poll(5)
            assert snapshot["io.dp"][:2] == (None, Quality.NO_REPLY)
            assert snapshot["vfd1.status"].quality is Quality.GOOD
        assert len(tries) < 20
        assert list(buses.troubles) == [("io", "no_reply")]
        io.answer = alive
        await clock.sleep(5)
        assert (await buses.poll(5))["io.dp"].quality is Quality.GOOD
        assert buses.troubles == {}


async def test_one_wrong_address_does_not_spoil_its_neighbours(tmp_path):
    async with connected(site_of(tmp_path)) as (buses, simulator, *_):
        del simulator.devices["io"]._cells["holding", 102]
        snapshot = await buses.poll(5)
    assert [snapshot[f"io.valve{n}"].quality for n in (1, 2, 3)] == ["good", "good", "refused"]


async def test_a_stalled_bus_goes_stale_and_does_not_hold_up_another(tmp_path):
    text = SITE.replace('bus = "plant"\nunit_id = 10', 'bus = "second"\nunit_id = 10')
    text += '[bus.second]\ntcp = "127.0.0.1:5021"\ntimeout = "10 s"'
    async with connected(site_of(tmp_path, text)) as (buses, simulator, clock, _):
        await buses.poll(5)
        simulator.devices["io"].silent = True
        await clock.sleep(4)
        while (snapshot := await buses.poll(0.05))["meter1.power"].age:
            await asyncio.sleep(0)
    assert snapshot["io.dp"] == (None, Quality.STALE, 4)
    assert snapshot["vfd1.status"].quality is Quality.GOOD


async def test_a_dead_units_slow_points_go_bad_too(tmp_path):
    async with connected(site_of(tmp_path)) as (buses, simulator, clock, _):
        await buses.poll(5)
        simulator.devices["vfd1"].answer = lambda request: bytes([request[0] | 0x80, 11])
        await clock.sleep(1)
        assert (await buses.poll(5))["vfd1.current"].quality is Quality.NO_REPLY


async def test_ignored_addresses_cost_little_and_hold_back_no_command(tmp_path):
    extra = ", ".join(f'points.p{n} = {{ table = "holding", address = {n} }}' for n in (900, 950))
    text = SITE.replace('profile = "abb-ach580"', f'profile = "abb-ach580", {extra}')
    async with connected(site_of(tmp_path, text)) as (buses, simulator, clock, heard):
        drive, ignored = simulator.devices["vfd1"], []
        answer = drive.answer

        def deaf(request):
            lacking = int.from_bytes(request[1:3]) in (900, 950)
            return ignored.append(request) or bytes([0x83, 11]) if lacking else answer(request)

        drive.answer = deaf
        for _ in range(100):
            assert (await buses.poll(5))["vfd1.frequency"].quality is Quality.GOOD
            await buses.command(STOP, 5)
            await clock.sleep(1)
    assert heard.count(("vfd1", 16, 0)) == 100
    assert len(ignored) < 25


async def test_a_drive_that_cannot_answer_still_has_its_watchdog_fed(tmp_path):
    async with connected(site_of(tmp_path, edited(timeout='"450 ms"'))) as (
        buses,
        simulator,
        clock,
        heard,
    ):
        drive = simulator.devices["vfd1"]
        answer = drive.answer
        drive.answer = lambda request: answer(request) and bytes([request[0] | 0x80, 11])
        for _ in range(30):
            await buses.command(STOP, 5)
            await buses.poll(5)
            await clock.sleep(1)
    assert heard.count(("vfd1", 16, 0)) >= 25
