"""All of a site's buses, working side by side."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from types import MappingProxyType

from config.errors import RunError
from config.site import Site
from drivers.clock import Clock
from drivers.extras import require_extra
from drivers.health import DeviceHealth, Troubles
from drivers.modbus.errors import PortBusyError, PortError
from drivers.modbus.worker import ModbusWorker
from drivers.reading import UNREAD, Quality, Reading, Snapshot
from drivers.slots import arrays_of
from drivers.worker import Worker
from drivers.write import AnyWrite

_RESTART_AFTER = 0.05


def stale_after(cycle: float) -> float:
    """How long past its due time a reading still counts."""
    return max(3 * cycle, 2.0)


def _worker(site: Site, name: str, clock: Clock) -> Worker:
    if not site.buses[name].bacnet:
        return ModbusWorker(site, name, clock)
    require_extra("bacnet", site.path)
    from drivers.bacnet.worker import BacnetWorker

    return BacnetWorker(site, name, clock)


class Fieldbus:
    """Polls and commands a site's devices. No wait on it outlasts the patience that it is given."""

    def __init__(
        self, site: Site, clock: Clock, on_bug: Callable[[str, Exception], None] | None = None
    ) -> None:
        """Make a worker for each bus.

        `on_bug` is given a bus and its worker's exception. Without it, the next wait raises.
        """
        self._site, self._on_bug = site, on_bug
        self._clock = clock
        self._workers = {name: _worker(site, name, clock) for name in site.buses}
        self._modbus = {n: w for n, w in self._workers.items() if isinstance(w, ModbusWorker)}
        self._worker_of = {name: w for w in self._workers.values() for name in w.units}
        self._tasks: list[asyncio.Task[None]] = []
        self._grace = stale_after(site.settings.cycle)
        self._unread = dict.fromkeys((*site.points, *arrays_of(site)), UNREAD)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Keeps the buses working. Nothing is sent once it ends."""
        await self._claim_ports()
        self._tasks = [asyncio.create_task(self._keep_working(name)) for name in self._workers]
        try:
            yield
        finally:
            for worker in self._modbus.values():
                worker.close()
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    async def poll(self, patience: float, *, any_age: bool = False) -> Snapshot:
        """Read what is due, and return the snapshot.

        If a bus has not finished within `patience`, its previous readings serve until they are
        stale.
        """
        for worker in self._workers.values():
            worker.poll()
        await self._wait((worker.idle for worker in self._workers.values()), patience)
        now = self._clock.monotonic()
        readings = self._unread.copy()
        for worker in self._workers.values():
            for request, (latest, taken) in worker.latest.items():
                age = now - taken
                if age > request.every + self._grace and not any_age:
                    readings.update(dict.fromkeys(latest, Reading(None, Quality.STALE, age)))
                elif age > self._site.settings.cycle:
                    readings.update((name, one._replace(age=age)) for name, one in latest.items())
                else:
                    readings.update(latest)
        return MappingProxyType(readings)

    async def command(
        self, commands: Mapping[str, tuple[AnyWrite, ...]], patience: float, *, urgent: bool = False
    ) -> None:
        """Sends each device its writes. `urgent` ones are tried even on a unit that seems dead."""
        site = self._site
        if not site.controls and commands.keys() - {
            name.partition(".")[0] for name in site.targets
        }:
            raise PermissionError(f"a site in {site.settings.mode} mode sends no such write")
        for device, writes in commands.items():
            worker = self._worker_of[device]
            if urgent:
                worker.retry_now(device)
            if site.supervises:
                worker.read_back(device)
            worker.command(device, writes)
        for worker in self._modbus.values():
            worker.end_cycle()
        await self._wait((worker.commanded for worker in self._workers.values()), patience)

    def modbus(self, address: str) -> ModbusWorker | None:
        """Return the worker of the Modbus bus at `address`, if there is one."""
        return next((w for w in self._modbus.values() if w.bus.place == address), None)

    def reload(self, site: Site) -> None:
        """Give the devices that the changed site's control needs their place in the queue."""
        for name, unit in self.units.items():
            unit.vital = name in site.vital_devices

    def acknowledged(self, device: str, writes: tuple[AnyWrite, ...]) -> bool:
        return self._worker_of[device].acknowledged.get(device, set()) >= set(writes)

    @property
    def troubles(self) -> Troubles:
        return {
            key: cause
            for worker in self._workers.values()
            for key, cause in worker.troubles.items()
        }

    @property
    def units(self) -> dict[str, DeviceHealth]:
        return {name: unit for w in self._workers.values() for name, unit in w.units.items()}

    async def _claim_ports(self) -> None:
        """Open the serial ports, and raise `RunError` if another program holds one.

        Two masters on one line would garble each other. A port that is absent may yet come.
        """
        for name, worker in self._modbus.items():
            try:
                if self._site.buses[name].serial:
                    await worker.link.open()
            except PortBusyError as error:
                for opened in self._modbus.values():
                    opened.link.close()
                raise RunError(f"{error}. Stop that one first.") from None
            except PortError:
                pass

    async def _wait(self, events: Iterable[asyncio.Event], patience: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience):
                for event in events:
                    await event.wait()
        if self._on_bug is None:
            for task in self._tasks:
                if task.done():
                    task.result()

    async def _keep_working(self, bus: str) -> None:
        """Run a bus's worker, and start it again after a bug."""
        while True:
            try:
                return await self._workers[bus].run()
            except Exception as error:
                if self._on_bug is None:
                    raise
                self._on_bug(bus, error)
                await asyncio.sleep(_RESTART_AFTER)
