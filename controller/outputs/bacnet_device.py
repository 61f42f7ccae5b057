"""Serves the last status as a BACnet/IP device, and turns allowed writes into orders."""

import asyncio
import zlib
from contextlib import closing
from importlib.metadata import version
from typing import Any, NamedTuple

from config.display import Display
from config.site import Site
from controller.outputs import register_map as registers
from controller.outputs.bacnet_map import Entry, entries
from controller.outputs.remote_writes import RemoteWrites
from controller.outputs.status_cache import StatusCache
from drivers.bacnet.application import Written, application, refusal
from drivers.bacnet.served import ServedDevice, ServedObject, ServingApplication

_REFRESH = 0.25
_TIMEOUT = 3.0
_MINIMUM_ON_OFF, _LOWEST_PRIORITY = 6, 16

Key = tuple[str, int]
"""An object's type and its instance."""


class _Slot(NamedTuple):
    value: float
    """In the object's unit."""
    until: float
    by: str


class BacnetDevice:
    """pumpd's own device. Opening it raises `OSError` if its address cannot be had."""

    def __init__(self, cache: StatusCache) -> None:
        keys = cache.site.bacnet_server
        assert keys, "the site has a device"
        self._cache, self._writes = cache, RemoteWrites(cache, "bacnet_server")
        self._app = application(
            keys.listen, keys.instance, _TIMEOUT, keys.prefix, ServingApplication, ServedDevice
        )
        self._app.take_write = self._take_write
        self._site: Site | None = None
        self._objects: dict[Key, tuple[Entry, ServedObject]] = {}
        self._arrays: dict[Key, dict[int, _Slot]] = {}
        self._ordering = asyncio.Lock()
        self._refresh()

    async def serve(self) -> None:
        """Keep the objects up to date, until this is cancelled."""
        with closing(self):
            while True:
                await self.update()
                await asyncio.sleep(_REFRESH)

    async def update(self) -> None:
        await self._expire()
        self._refresh()

    def close(self) -> None:
        self._app.close()

    def _refresh(self) -> None:
        """Show the last status. Old values must not pass for live ones, so they are flagged."""
        if self._cache.site is not self._site:
            self._build(self._cache.site)
        status = self._cache.status
        fresh = status if status and not status["stale"] else None
        blocks = {("site", ""): registers.site_block(status, self._cache.cycles % 0x10000)}
        for key, (entry, served) in self._objects.items():
            (table, name), value = entry.owner, None
            if table == "site" and (fresh or entry.name in ("map_version", "cycles", "stale")):
                value = entry.value(blocks[entry.owner], {})
            elif fresh and name in fresh.get(table, ()):
                block = registers.loop_block if table == "loops" else registers.pump_block
                words = blocks.get(entry.owner) or blocks.setdefault(
                    entry.owner, block(fresh, name)
                )
                value = entry.value(words, fresh[table][name])
            if entry.writes:
                slots = {n: each.value for n, each in self._arrays.get(key, {}).items()}
                served.show_array(slots, value)
                value = slots[min(slots)] if slots and fresh else value
            served.show(value, stale=not fresh)

    def _build(self, site: Site) -> None:
        """Make the objects of a new site file. One that is unchanged keeps its subscribers."""
        keys, device = site.bacnet_server, self._app.device_object
        assert keys, "only a restart removes the device"
        wanted = {(entry.type, entry.instance): entry for entry in entries(site, keys)}
        kept = {}
        for key, (entry, served) in self._objects.items():
            if key in wanted and (wanted[key].name, wanted[key].units) == (entry.name, entry.units):
                kept[key] = served
            else:
                self._app.remove_object(served.object)
                self._arrays.pop(key, None)
        name = keys.name or f"pumpd {site.settings.name or keys.instance}"
        device.objectName = f"{name} device" if name in (e.name for e in wanted.values()) else name
        self._site, self._objects = site, {}
        for key, entry in wanted.items():
            if key not in kept:
                kept[key] = ServedObject(*key, entry.name, entry.units, entry.states)
                self._app.add_object(kept[key].object)
            self._objects[key] = entry, kept[key]
        device.vendorName = device.modelName = "pumpd"
        device.firmwareRevision = device.applicationSoftwareVersion = version("pumpd")
        device.databaseRevision = zlib.crc32(
            ascii([(k, e.name) for k, e in wanted.items()]).encode()
        )

    async def _take_write(self, written: Written) -> None:
        """Check a write, and return only once the daemon has taken it."""
        identifier = written.identifier
        key = str(identifier[0]), int(identifier[1])
        if self._app.get_object_id(identifier) is None:
            raise refusal("unknownObject", "object")
        entry, served = self._objects.get(key, (None, None))
        client = _sender(written.source)
        allowed = entry and entry.writes and client and self._writes.admits(client)
        priority = _LOWEST_PRIORITY if written.priority is None else written.priority
        to_value = written.property == "present-value"
        if not (entry and served and allowed and to_value) or priority == _MINIMUM_ON_OFF:
            raise refusal("writeAccessDenied")
        value = served.value_in(written)
        fits = value is None or self._writes.fits(
            entry.owner[1], str(entry.writes), self._in_si(entry, value)
        )
        if not (fits and 1 <= priority <= _LOWEST_PRIORITY):
            raise refusal("valueOutOfRange")
        async with self._ordering:
            array = {n: each for n, each in self._arrays.get(key, {}).items() if n != priority}
            if value is not None:
                until = self._cache.clock() + self._writes.lasting
                array[priority] = _Slot(value, until, f"the BACnet client at {client}")
            if not await self._order(entry, array, f"the BACnet client at {client}"):
                raise refusal("operationalProblem", "device")
            self._arrays[key] = array
        self._refresh()

    async def _expire(self) -> None:
        """Drop the values that were not written again. The next priority then applies."""
        async with self._ordering:
            for key, array in list(self._arrays.items()):
                now = self._cache.clock()
                live = {n: each for n, each in array.items() if each.until > now}
                uncovered = live and min(live) != min(array)
                if not uncovered or await self._order(self._objects[key][0], live, ""):
                    self._arrays[key] = live

    async def _order(self, entry: Entry, array: dict[int, _Slot], by: str) -> bool:
        """Give the daemon the value in force, for as long as it has left, or else end it."""
        loop, what = entry.owner[1], str(entry.writes)
        if not array:
            return await self._writes.send(loop, {what: None}, by)
        value, until, by = array[min(array)]
        # It outlasts this array's own turn, so that no cycle falls between two priorities.
        lasting = until - self._cache.clock() + 2 * _REFRESH * (len(array) > 1)
        return await self._writes.send(loop, {what: self._in_si(entry, value)}, by, lasting)

    def _in_si(self, entry: Entry, value: float) -> float:
        kind = self._cache.site.loops[entry.owner[1]].held_kind
        return Display().unit(kind).to_si(value) if entry.writes == "setpoint" else value


def _sender(source: Any) -> str | None:
    """Return the IP address that a request came from. For a routed one, that is its router's."""
    address = getattr(source.addrRoute or source, "addrTuple", None)
    return str(address[0]) if address else None
