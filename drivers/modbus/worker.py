"""The one owner of a bus: commands first, then polls, and little time for a unit that is dead."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial

from config.points import TableName
from config.site import Site
from drivers.clock import Clock
from drivers.health import DeviceHealth
from drivers.modbus.errors import NoReplyError, PortError, RefusedError, UndecidedError
from drivers.modbus.link import Link
from drivers.modbus.probes import Probes
from drivers.plan import Request, plan
from drivers.reading import Quality
from drivers.worker import Worker, back_off
from drivers.write import AnyWrite, Write

_LONGEST_FOR_AN_IGNORED_REQUEST = 30.0
_OVERDUE_CYCLES = 2

Job = Callable[[], Awaitable[None]]


class ModbusWorker(Worker):
    """Works through the commands and polls of one Modbus bus.

    What may hold the bus up is left for the spare time after a cycle's commands.
    """

    def __init__(self, site: Site, name: str, clock: Clock) -> None:
        super().__init__(site, name, clock)
        self.bus = site.buses[name]
        self.link = Link(self.bus)
        self._probes = Probes(self.bus, self.link.exchange, self.units.values())
        self._overdue = _OVERDUE_CYCLES * site.settings.cycle
        self._requests = [request for unit in self.units.values() for request in plan(unit.node)]
        self._polls: dict[Request, float] = {}
        """The reads that wait, each with the time at which it began to."""
        self._spare_jobs: dict[object, Job] = {}
        """Users' reads, and by device the latest request to each failing unit."""
        self._undecided: set[Request] = set()
        """The reads of this cycle that showed nothing, and that must not be tried over and over."""
        self._spare_time, self._spare_job_at = False, -math.inf
        self._work = asyncio.Event()
        self._closed = self._wrote_last = False

    def poll(self) -> None:
        """Queue every read that is due: first what control needs, and last the failing units.

        On a bus that is overloaded, the read that has waited longest goes ahead, so none starves.
        """
        now, waiting = self._clock.monotonic(), self._polls
        oldest = min(waiting, key=waiting.__getitem__, default=None)
        ahead = [oldest] if oldest and now - waiting[oldest] > self._overdue else []
        waiting |= {r: now for r in self._requests if r.due <= now and r not in waiting}
        self._polls = {r: waiting[r] for r in (*ahead, *sorted(waiting, key=self._urgency))}
        self._spare_time, self._undecided = False, set()
        self._wake()

    def end_cycle(self) -> None:
        """Begin the spare time, once the commands that are queued have gone."""
        self._spare_time = True
        if self._spare_jobs:
            self._work.set()

    async def read_for_a_user(
        self, unit_id: int, table: TableName, address: int, count: int
    ) -> Sequence[int]:
        """Read any registers in the bus's spare time. It raises as `Link.read` does."""
        unit = next((u for u in self.units.values() if u.node.device.unit_id == unit_id), None)
        own = [r for r in self._requests if unit and unit.vital and r.device == unit.node.name]
        alike = own and all((request.table, request.count) == (table, count) for request in own)
        if alike and address not in (request.address for request in own):
            raise NoReplyError(
                "the daemon did not ask, since a late reply of this length could be taken for a "
                "reading that control needs. Use another --count"
            )
        result: asyncio.Future[Sequence[int]] = asyncio.get_running_loop().create_future()

        async def job() -> None:
            delay = unit.node.delay if unit else 0.0
            if result.cancelled():
                return
            with suppress(asyncio.InvalidStateError):  # The user may stop waiting meanwhile.
                try:
                    result.set_result(await self.link.read(unit_id, table, address, count, delay))
                except (NoReplyError, RefusedError) as error:
                    self._spare_time &= isinstance(error, RefusedError)  # One silence a cycle.
                    result.set_exception(error)

        self._spare_jobs[result] = job
        self._work.set()
        return await result

    def command(self, device: str, writes: tuple[AnyWrite, ...]) -> None:
        super().command(device, writes)
        self._wake()

    def close(self) -> None:
        self._closed = True
        self._work.set()

    async def run(self) -> None:
        try:
            while not self._closed:
                if self._commands or self._polls:
                    await self.link.settle()  # A command that comes meanwhile goes first.
                if self._commands and not self._is_starving_polls():
                    self._wrote_last = True
                    device = min(self._commands, key=lambda name: self.units[name].failures)
                    await self._command(self.units[device], self._commands.pop(device))
                    continue
                self._wrote_last = False
                if not self._commands:
                    self.commanded.set()
                if not self._polls:
                    self.idle.set()
                    self._spare_job_at = self._clock.monotonic()
                if self._polls or (self._spare_jobs and self._spare_time):
                    self._put_sound_units_first()
                if self._spare_jobs and not self._commands and self._has_time_to_spare():
                    self._spare_job_at = self._clock.monotonic()
                    await self._spare_jobs.pop(next(iter(self._spare_jobs)))()
                elif self._polls:
                    request = next(iter(self._polls))
                    try:
                        await self._poll(self.units[request.device], request)
                    finally:  # A read that strikes a bug must not hold up those behind it.
                        self._polls.pop(request, None)
                else:
                    self._work.clear()
                    await self._work.wait()
        finally:
            self.link.close()

    def _is_starving_polls(self) -> bool:
        """Whether an overdue read goes before the next command, as commands can fill a slow bus."""
        if not (self._wrote_last and self._polls):
            return False
        return self._clock.monotonic() - min(self._polls.values()) > self._overdue

    def _has_time_to_spare(self) -> bool:
        """Whether a spare job may run. A bus that is never idle still gives one a turn at times."""
        if not (self._spare_time and self._polls):
            return self._spare_time
        now, waiting = self._clock.monotonic(), [self.units[r.device] for r in self._polls]
        needed = any(unit.vital and not unit.failures for unit in waiting)
        free = not needed and self.link.exchange.busy_with is None
        return free and now > self._spare_job_at + self._overdue

    def _urgency(self, request: Request) -> tuple[bool, bool, float]:
        unit = self.units[request.device]
        return unit.failures > 0, not unit.vital, unit.failed_at if unit.failures else 0.0

    def _wake(self) -> None:
        self.idle.clear()
        self._work.set()

    def _put_sound_units_first(self) -> None:
        """While a gateway may be busy with one unit, read what control needs before anything else.

        Another request that gets no reply would double the wait.
        """
        if (busy := self.link.exchange.busy_with) is None:
            return
        units = [u for u in self.units.values() if u.node.device.unit_id != busy]
        names = {unit.node.name for unit in units if not unit.failures}
        proven = (r for r in self._requests if r.misses is None and r not in self._undecided)
        sound = [request for request in proven if request.device in names]
        first = [r for r in sound if self.units[r.device].vital and not r.every] or sound[:1]
        first.sort(key=lambda request: self.latest[request][1])
        self._polls = dict.fromkeys(first, self._clock.monotonic()) | self._polls

    async def _command(self, unit: DeviceHealth, writes: tuple[AnyWrite, ...]) -> None:
        name = unit.node.name
        self.acknowledged.pop(name, None)
        self._spare_jobs.pop(name, None)
        if self._probes.is_costly(unit):
            self._spare_jobs[name] = partial(self._write, unit, writes)
        else:
            await self._write(unit, writes)

    async def _write(self, unit: DeviceHealth, writes: tuple[AnyWrite, ...]) -> None:
        node = unit.node
        if not self._probes.may_write(unit, self._clock.monotonic()):
            return
        for write in writes:
            assert isinstance(write, Write), "a Modbus device has no objects"
            try:
                await self.link.write(node.device.unit_id, *write, node.delay)
            except NoReplyError as error:
                if not isinstance(error, UndecidedError):
                    self._failed(unit, error)
                self._lose_command(unit, write, "answers reads, but not its commands")
                return
            except RefusedError as error:
                self._answered(unit)
                refusal = f"refuses the write to {write.address} ({error})"
                self._lose_command(unit, write, refusal, at_once=error.code <= 3)
                return
        self._command_taken(unit, writes)

    async def _poll(self, unit: DeviceHealth, request: Request) -> None:
        if self._probes.is_costly(unit):
            self._spoil(request, Quality.NO_REPLY)
            self._spare_jobs.setdefault(unit.node.name, partial(self._read, unit, request))
        else:
            await self._read(unit, request)

    async def _read(self, unit: DeviceHealth, request: Request) -> None:
        node, now, every = unit.node, self._clock.monotonic(), request.every
        if not self._probes.may_read(unit, now):
            self._spoil(request, Quality.NO_REPLY)
            return
        self._probes.begin_read(unit, now)
        try:
            words = await self.link.read(
                node.device.unit_id, request.table, request.address, request.count, node.delay
            )
        except UndecidedError:  # Its last readings serve until they are stale.
            self._undecided.add(request)
            return
        except NoReplyError as error:
            self._missed(unit, request, error)
            return
        except RefusedError as error:
            if error.code in (2, 3) and len(request.points) > 1:
                self._split(request)
                return
            self._spoil(request, Quality.REFUSED)
            every = every if error.code in (1, 2, 3) else 0.0  # The device may only be busy.
        else:
            self.latest[request] = request.decode(words), self._clock.monotonic()
        request.due, request.misses = now + every, None
        self._answered(unit)

    def _missed(self, unit: DeviceHealth, request: Request, error: NoReplyError) -> None:
        """Count a request that got no reply: against it, if its device answers others.

        Some devices ignore an address that they lack. That must not pass for a dead device.
        """
        self._spoil(request, Quality.NO_REPLY)
        if request.misses is None or not unit.answered or unit.dead or isinstance(error, PortError):
            self._failed(unit, error)
            self._requests.remove(request)
            self._requests.append(request)  # The next probe tries another.
            return
        request.misses += 1
        if pause := back_off(request.misses, _LONGEST_FOR_AN_IGNORED_REQUEST):
            pause = max(pause, min(15 * self.link.exchange.hold, _LONGEST_FOR_AN_IGNORED_REQUEST))
            request.due = self._clock.monotonic() + pause

    def _split(self, request: Request) -> None:
        """Replace a request with its parts, so that one wrong address does not spoil the rest."""
        parts = request.split()
        self._requests.remove(request)
        self._requests.extend(parts)
        self.latest.pop(request, None)
        self._spare_jobs.pop(request.device, None)
        self._polls.pop(request, None)
        self._polls |= dict.fromkeys(parts, self._clock.monotonic())

    def _failed(self, failed: DeviceHealth, error: NoReplyError) -> None:
        if closed := isinstance(error, PortError):
            self.troubles[self._name, "port_closed"] = str(error)
        else:
            self.troubles.pop((self._name, "port_closed"), None)
            if failed.failures:
                self._probes.failed(self._clock.monotonic())
        for unit in self.units.values() if closed else [failed]:
            self._count_failure(unit, str(error), at_once=closed)
