"""Serves the register map over Modbus TCP, to any unit id."""

import asyncio
import struct
from collections.abc import Sequence
from contextlib import closing, suppress

from config.site import Site
from controller.outputs import register_map as registers
from controller.outputs.register_map import BLOCK, FIRST_LOOP, FIRST_PUMP, NONE
from controller.outputs.remote_writes import RemoteWrites
from controller.outputs.status_cache import StatusCache

MOST_CLIENTS = 16
IDLE_TIME = 600.0
_FUNCTION, _ADDRESS, _VALUE, _FAILURE = 1, 2, 3, 4


class _RefusalError(Exception):
    """A request that is refused. Its argument is the Modbus exception code."""


class ModbusServer:
    """Answers reads from the last status, and turns writes into orders."""

    def __init__(self, cache: StatusCache) -> None:
        self._cache = cache
        self._clients: list[asyncio.StreamWriter] = []
        self._writes = RemoteWrites(cache, "modbus_server")

    @property
    def _site(self) -> Site:
        return self._cache.site

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Serve one master. If there are too many, the idlest gives way: it is probably dead."""
        self._clients.append(writer)
        if len(self._clients) > MOST_CLIENTS:
            self._clients.pop(0).close()
        client = writer.get_extra_info("peername")[0]
        with closing(writer), suppress(OSError, EOFError, ValueError):
            while True:
                async with asyncio.timeout(IDLE_TIME):
                    number, protocol, size, unit = struct.unpack(
                        ">HHHB", await reader.readexactly(7)
                    )
                    if protocol or not 2 <= size <= 254:
                        break
                    reply = await self.answer(await reader.readexactly(size - 1), client)
                    writer.write(struct.pack(">HHHB", number, 0, len(reply) + 1, unit) + reply)
                    await writer.drain()
                self._clients.append(self._clients.pop(self._clients.index(writer)))
                await asyncio.sleep(0)
        with suppress(ValueError):
            self._clients.remove(writer)

    async def answer(self, request: bytes, client: str) -> bytes:
        function = request[0]
        try:
            if function not in (3, 4, 6, 16):
                raise _RefusalError(_FUNCTION)
            address, number = struct.unpack(">HH", request[1:5])
            if function in (3, 4):
                return struct.pack(
                    f">BB{number}H", function, 2 * number, *self._read(address, number)
                )
            if function == 16 and request[5:6] != bytes([2 * number & 0xFF]):
                raise _RefusalError(_VALUE)
            if function == 6 and len(request) != 5:
                raise _RefusalError(_VALUE)
            words = [number] if function == 6 else struct.unpack(f">{number}H", request[6:])
            await self._write(address, words, client)
        except struct.error:
            return bytes([function | 0x80, _VALUE])
        except _RefusalError as refusal:
            return bytes([function | 0x80, refusal.args[0]])
        return request[:5]

    def _owner(self, address: int, count: int) -> tuple[str, str]:
        """The table and the name of the block that holds all these registers."""
        if not 1 <= count <= 125:
            raise _RefusalError(_VALUE)
        table, first = ("pumps", FIRST_PUMP) if address >= FIRST_PUMP else ("loops", FIRST_LOOP)
        names, place = (
            registers.names(self._site, self._writes.keys, table),
            (address - first) // BLOCK,
        )
        known = address < BLOCK or (0 <= place < len(names) and names[place])
        if not known or address % BLOCK + count > BLOCK:
            raise _RefusalError(_ADDRESS)
        return ("site", "") if address < BLOCK else (table, names[place])

    def _read(self, address: int, count: int) -> list[int]:
        (table, name), status = self._owner(address, count), self._cache.status
        if table == "site":
            block = registers.site_block(status, self._cache.cycles % 0x10000)
        elif status is None or status["stale"]:
            raise _RefusalError(_FAILURE)  # Old values must not pass for live ones.
        else:
            block = (registers.loop_block if table == "loops" else registers.pump_block)(
                status, name
            )
        return block[address % BLOCK :][:count]

    async def _write(self, address: int, words: Sequence[int], client: str) -> None:
        """Take all the words or none. Return only once the daemon has taken them."""
        table, name = self._owner(address, len(words))
        if not self._writes.admits(client):
            raise _RefusalError(_FUNCTION)
        values = {}
        for offset, word in enumerate(words, address % BLOCK):
            what = registers.WRITABLE.get(offset) if table == "loops" else None
            allowed = what in self._writes.keys.writable
            if what is None or not (allowed or word == NONE):
                raise _RefusalError(_ADDRESS)
            if allowed:
                values[str(what)] = None if word == NONE else self._value(name, what, word)
        if not await self._writes.send(name, values, f"the master at {client}"):
            raise _RefusalError(_FAILURE)

    def _value(self, name: str, what: str, word: int) -> float:
        value = registers.setpoint_of(self._site.loops[name], word) if what == "setpoint" else word
        if not self._writes.fits(name, what, value):
            raise _RefusalError(_VALUE)
        return float(value)
