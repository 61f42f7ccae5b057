"""The server's registers, joined straight to an engine."""

import asyncio
import math
import struct
from pathlib import Path

import pytest

from config.errors import RunError
from controller.control.decision import Mode
from controller.control.status import status_of
from controller.orders.messages import Answer
from controller.outputs import register_map
from controller.outputs.metrics import metrics
from controller.outputs.modbus_server import ModbusServer
from controller.outputs.mqtt import topics
from controller.outputs.status_cache import StatusCache
from drivers.drive import State
from harness.rig import FT_OF_WATER, RESET, SITE, STEADY, Bench, edited, site_of

SERVER = """
[modbus_server]
listen = 5502
writable = ["enable", "requests", "setpoint"]
writers = ["10.0.0.0/24"]
expire = "100 s"
"""
TEXT = (
    SITE
    + edited(RESET, valves=None)
    + 'requests = "modbus_server"\ndelay = "0 s"\nperiod = "60 s"'
    + SERVER
)


class Master:
    def __init__(self, folder, text=TEXT):
        self.bench = bench = Bench(site_of(folder, text + STEADY))
        self.cache = StatusCache(bench.site, None, self.obey, bench.clock.monotonic)
        self.server = ModbusServer(self.cache)
        self.run(1)

    async def obey(self, orders):
        return Answer(refusal=next(filter(None, map(self.bench.engine.obey, orders)), ""))

    def ask(self, request, client):
        return asyncio.run(self.server.answer(request, client))

    def run(self, seconds):
        bench, row = self.bench, self.bench.run(seconds)
        self.cache.post(status_of(bench.engine, bench.outcome.row, 0, {}, {}) | {"source": "plant"})
        return row

    def write(self, address, word, client="10.0.0.9"):
        reply = self.ask(struct.pack(">BHH", 6, address, word), client)
        return reply[1] if reply[0] & 0x80 else 0

    def read(self, address, form):
        reply = self.ask(struct.pack(">BHH", 3, address, struct.calcsize(form) // 2), "")
        return f"exception {reply[1]}" if reply[0] & 0x80 else struct.unpack(form, reply[2:])[0]


def test_a_written_count_drives_the_reset_and_its_expiry_brings_the_maximum(tmp_path):
    master = Master(tmp_path)
    for _ in range(10):
        assert master.write(1051, 0) == 0
        row = master.run(60)
    assert row["chw.setpoint"] == pytest.approx(21 * FT_OF_WATER)  # Nine whole periods.
    assert master.run(500)["chw.setpoint"] == pytest.approx(30 * FT_OF_WATER)
    assert master.read(1051, ">H") == 0x8000


def test_a_written_stop_lasts_only_while_it_is_refreshed(tmp_path):
    master = Master(tmp_path)
    master.run(60)
    master.write(1050, 0)
    assert (master.run(99)["p1.speed"], master.read(1000, ">H")) == (0, 8)
    assert master.run(20)["p1.state"] == "running"


def test_writes_are_refused_out_of_range_from_strangers_and_in_observe_mode(tmp_path):
    master = Master(tmp_path)
    assert [
        master.write(*w) for w in ((1050, 2), (1052, 100), (1052, 0xFFFF), (1010, 1), (20050, 1))
    ] == [3, 3, 3, 2, 2]
    assert (
        master.write(1050, 0, "10.0.1.9")
        == Master(tmp_path, edited(TEXT, mode=None)).write(1050, 0)
        == 1
    )
    assert master.run(1)["chw.mode"] != "disabled"


def test_a_bad_reading_is_nan_an_alarm_is_a_bit_and_old_values_are_refused(tmp_path):
    master = Master(tmp_path)
    master.bench.strike("broken_wire", "io.dp")
    master.run(5)
    assert math.isnan(master.read(1010, ">f"))
    assert (master.read(1005, ">H"), master.read(1006, ">H")) == (1, 1 << 7)
    master.bench.clock.elapsed += 10
    assert (master.read(1010, ">f"), master.read(2, ">H")) == ("exception 4", 0b101)


def test_the_map_covers_every_word_and_its_alarm_bits_are_as_documented():
    assert (set(register_map.MODES), set(register_map.STATES)) == (set(Mode), set(State))
    page = (Path(__file__).parents[3] / "docs" / "alarms.md").read_text(encoding="utf-8")
    assert all(f"| {bit} | `{code}` |" in page for code, bit in register_map.ALARM_BITS.items())
    assert len(register_map.ALARM_BITS) <= 128


def test_a_restart_does_not_start_a_loop_that_the_master_holds_off(tmp_path):
    master = Master(tmp_path)
    master.write(1050, 0)
    master.run(60)
    master.bench.engine.memory.clock += 3600
    assert Bench(master.bench.site, master.bench.engine.memory).run(90)["chw.mode"] == "disabled"


def test_a_write_that_the_daemon_does_not_take_is_an_exception_and_its_repeat_is_sent(tmp_path):
    async def refused(orders):
        return Answer(refusal="the daemon is stopping")

    async def unanswered(orders):
        raise RunError("the daemon does not answer")

    master = Master(tmp_path)
    for master.cache.send in (refused, unanswered):
        assert master.write(1050, 0) == 4
    master.cache.send = master.obey
    assert (master.write(1050, 0), master.run(1)["chw.mode"]) == (0, "disabled")


@pytest.mark.parametrize("counted", ["09 0000", "01 0000", "02 00", "04 0000 0000"])
def test_a_write_whose_byte_count_is_wrong_changes_nothing(tmp_path, counted):
    master = Master(tmp_path)
    assert master.ask(bytes.fromhex(f"10 041A 0001 {counted}"), "10.0.0.9") == b"\x90\x03"
    assert master.run(1)["chw.mode"] != "disabled"


def test_a_silent_module_is_one_alarm_in_every_output(tmp_path):
    master = Master(tmp_path, SITE + RESET + SERVER.replace('"requests", ', ""))
    master.run(20)
    master.bench.strike("silence", "io")
    master.run(120)
    status = master.cache.status
    assert (master.read(4, ">H"), topics.alarms(status)["active"]) == (1, 1)
    assert b'pumpd_alarms{priority="1"} 1.0' in metrics(status)
    assert master.read(1006, ">H") >> 7 & 1  # A suppressed `sensor_lost` keeps its bit.


def test_alarm_bits_from_64_on_are_at_offset_60(tmp_path):
    master = Master(tmp_path)
    master.bench.engine.alarms.report("chw", "order_failed", "a cause")
    master.run(1)
    assert register_map.ALARM_BITS["mqtt_failed"] == 62
    assert [master.read(address, ">H") for address in (9, 60, 1060, 20060)] == [0, 2, 2, 0]
