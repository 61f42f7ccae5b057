"""Works one BACnet bus: its devices side by side, with one request at a time to each."""

import asyncio
from collections.abc import Sequence

from config.fields import Endpoint
from config.network import Bus
from config.site import Site
from drivers.bacnet.client import Client, SilenceError
from drivers.bacnet.reader import DeviceReader
from drivers.clock import Clock
from drivers.health import DeviceHealth
from drivers.plan import Request, plan
from drivers.reading import Quality, Reading, good
from drivers.slots import arrays_of
from drivers.worker import Worker, back_off
from drivers.write import AnyWrite, ObjectWrite

_ARRAY_EVERY = 5.0


def cannot_open(bus: Bus, error: OSError) -> str:
    return f"cannot open {bus}: {error.strerror}; give this computer's own address"


class BacnetWorker(Worker):
    """Keeps the latest readings of one BACnet bus, and sends its writes."""

    def __init__(self, site: Site, name: str, clock: Clock) -> None:
        super().__init__(site, name, clock)
        self._bus = bus = site.buses[name]
        assert bus.bacnet, "the bus is BACnet"
        served = site.bacnet_server and site.bacnet_server.listen.port == bus.bacnet.port
        self._own = Endpoint(bus.bacnet.host, 0) if served else bus.bacnet
        """pumpd's own device needs the usual port, and starts later."""
        self._arrays = [
            Request(device, [(array, site.points[target])])
            for array, target in arrays_of(site).items()
            if (device := target.partition(".")[0]) in self.units
        ]
        for request in self._arrays:
            request.every = max(request.every, _ARRAY_EVERY)
        self._requests = [request for unit in self.units.values() for request in plan(unit.node)]
        self._requests += self._arrays
        self._readers = {n: DeviceReader(unit.node.device, clock) for n, unit in self.units.items()}
        self._client: Client | None = None
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._writing: set[str] = set()

    def poll(self) -> None:
        """Start reading each device that has requests due, unless it is busy or backed off."""
        now = self._clock.monotonic()
        for name, unit in self.units.items():
            due = [r for r in self._requests if r.device == name and r.due <= now]
            if due and name not in self._tasks and now >= unit.failed_at + back_off(unit.failures):
                self._tasks[name] = asyncio.create_task(self._serve(unit, due))
                if not unit.dead:  # The cycle does not wait for a probe.
                    self.idle.clear()

    def command(self, device: str, writes: tuple[AnyWrite, ...]) -> None:
        super().command(device, writes)
        if device not in self._tasks:
            self._tasks[device] = asyncio.create_task(self._serve(self.units[device], ()))

    async def run(self) -> None:
        """Wait until cancelled, then end the requests and close the port."""
        try:
            await asyncio.Event().wait()
        finally:
            for task in self._tasks.values():
                task.cancel()
            await asyncio.gather(*self._tasks.values(), return_exceptions=True)
            if self._client:
                self._client.close()

    async def _serve(self, unit: DeviceHealth, requests: Sequence[Request]) -> None:
        """Make these reads. The device's writes go ahead of each, and after the last."""
        name = unit.node.name
        try:
            self._client = client = self._client or Client(self._own, self._bus.timeout)
            self.troubles.pop((self._name, "port_closed"), None)
            for request in requests:
                await self._write(client, unit)
                if not await self._read(client, unit, request):
                    break
            await self._write(client, unit)
        except OSError as error:
            self.troubles[self._name, "port_closed"] = cause = cannot_open(self._bus, error)
            self._count_failure(unit, cause, at_once=True)
        finally:
            del self._tasks[name]
            self._commands.pop(name, None)
            self._end_writing(name)
            if all(self.units[other].dead for other in self._tasks):
                self.idle.set()

    async def _read(self, client: Client, unit: DeviceHealth, request: Request) -> bool:
        """Make one read, and return whether the device answers."""
        started = self._clock.monotonic()
        try:
            if request in self._arrays:
                readings = await _read_array(client, unit, request)
            else:
                readings = await self._readers[unit.node.name].read(client, request.points)
        except SilenceError:
            self._spoil(request, Quality.NO_REPLY)
            self._count_failure(unit, "no reply")
            self._requests.remove(request)
            self._requests.append(request)  # The next probe tries another.
            return False
        self.latest[request] = readings, self._clock.monotonic()
        # A write that has come meanwhile must still be read back.
        request.due = started + request.every * (unit.node.name not in self._commands)
        if any(each.quality is not Quality.NO_REPLY for each in readings.values()):
            self._answered(unit)
        return True

    async def _write(self, client: Client, unit: DeviceHealth) -> None:
        name = unit.node.name
        while writes := self._commands.pop(name, None):
            self._writing.add(name)
            self.acknowledged.pop(name, None)
            try:
                refusals = [await _refusal(client, unit, write) for write in writes]
            except SilenceError:
                self._lose_command(unit, writes[0], "answers reads, but not its writes")
            else:
                for write, cause in zip(writes, refusals, strict=True):
                    if cause:
                        self._lose_command(unit, write, cause, at_once=True)
                if not any(refusals):
                    self._command_taken(unit, writes)
        self._end_writing(name)

    def _end_writing(self, device: str) -> None:
        self._writing.discard(device)
        if not (self._commands or self._writing):
            self.commanded.set()


async def _read_array(client: Client, unit: DeviceHealth, request: Request) -> dict[str, Reading]:
    ((name, point),) = request.points
    assert point.object, "only an object has a priority array"
    slots = await client.read_slots(unit.node.device, point.object)
    return {name: Reading(None, Quality.REFUSED) if slots is None else good(slots)}


async def _refusal(client: Client, unit: DeviceHealth, write: AnyWrite) -> str | None:
    """Send one write, and return the trouble if it is refused."""
    assert isinstance(write, ObjectWrite), "a BACnet device has only objects"
    reason = await client.write(unit.node.device, write)
    return reason and f"refuses the write to {write.object[0]},{write.object[1]} ({reason})"
