"""The one owner of a bus: commands first, then polls, and little time for a unit that is dead."""

import asyncio

from config.site import Site
from drivers.clock import Clock
from drivers.health import DeviceHealth
from drivers.link import Link, NoReplyError, PortError, RefusedError
from drivers.plan import Request, plan
from drivers.reading import Quality
from drivers.worker import LONGEST_BACK_OFF, Worker, back_off
from drivers.write import Write

_LONGEST_FOR_AN_IGNORED_REQUEST = 30.0
_LOST_COMMANDS_BEFORE_ALARM = 3


class BusWorker(Worker):
    """Works through the commands and polls of one Modbus bus."""

    def __init__(self, site: Site, name: str, clock: Clock) -> None:
        super().__init__(site, name, clock)
        self.link = Link(site.buses[name])
        self._cost_of_silence = site.buses[name].cost_of_silence
        self._next_probe = float("-inf")
        self._requests = [request for unit in self.units.values() for request in plan(unit.node)]
        self._polls: dict[Request, None] = {}
        self._commands: dict[str, tuple[Write, ...]] = {}
        self._work = asyncio.Event()
        self._closed = False
        self.commanded = asyncio.Event()
        self.commanded.set()
        self.acknowledged: dict[str, set[Write]] = {}
        """For each device, its last command, if it acknowledged all of it."""

    def poll(self) -> None:
        """Queues every read that is due: first what control needs, and last the failing units."""
        now = self._clock.monotonic()
        self._polls.update(dict.fromkeys(r for r in self._requests if r.due <= now))
        self._polls = dict.fromkeys(sorted(self._polls, key=self._urgency))
        self._wake()

    def command(self, device: str, writes: tuple[Write, ...]) -> None:
        """Queues `writes` ahead of all polls, in place of any that the device still waits for."""
        self._commands[device] = writes
        self.commanded.clear()
        self._wake()

    def retry_now(self, device: str) -> None:
        """Ends a device's back-off."""
        self.units[device].failed_at = float("-inf")

    def close(self) -> None:
        self._closed = True
        self._work.set()

    async def run(self) -> None:
        try:
            while not self._closed:
                if self._commands or self._polls:
                    await self.link.settle()  # A command that comes meanwhile goes first.
                if self._commands:
                    device = min(self._commands, key=lambda name: self.units[name].failures)
                    await self._write(self.units[device], self._commands.pop(device))
                    continue
                self.commanded.set()
                if self._polls:
                    request = next(iter(self._polls))
                    try:
                        await self._read(self.units[request.device], request)
                    finally:  # A read that strikes a bug must not hold up those behind it.
                        del self._polls[request]
                else:
                    self.idle.set()
                    self._work.clear()
                    await self._work.wait()
        finally:
            self.link.close()

    def _urgency(self, request: Request) -> tuple[bool, bool, float]:
        unit = self.units[request.device]
        return unit.failures > 0, not unit.vital, unit.failed_at if unit.failures else 0.0

    def _wake(self) -> None:
        self.idle.clear()
        self._work.set()

    async def _write(self, unit: DeviceHealth, writes: tuple[Write, ...]) -> None:
        node = unit.node
        self.acknowledged.pop(node.name, None)
        # A drive that hears and cannot answer still needs its watchdog fed. So commands go on
        # more often than polls, as long as dead units take at most a third of the bus's time.
        dead = sum(each.dead for each in self.units.values())
        pause = min(2 * self._cost_of_silence * dead, LONGEST_BACK_OFF)
        if unit.dead and self._clock.monotonic() < unit.failed_at + pause:
            return
        try:
            for write in writes:
                await self.link.write(node.device.unit_id, *write, node.delay)
        except NoReplyError as error:
            self._failed(unit, error)
            unit.lost_commands = 0 if unit.dead else unit.lost_commands + 1
            if unit.lost_commands >= _LOST_COMMANDS_BEFORE_ALARM:
                self.troubles[node.name, "commands_lost"] = "answers reads, but not its commands"
            return
        except RefusedError as error:
            refusal = f"refuses the write to {write.address} ({error})"
            self.troubles[node.name, "commands_lost"] = refusal
        else:
            self.acknowledged[node.name], unit.lost_commands = set(writes), 0
            self.troubles.pop((node.name, "commands_lost"), None)
        self._answered(unit)

    async def _read(self, unit: DeviceHealth, request: Request) -> None:
        node, now = unit.node, self._clock.monotonic()
        rationed = unit.failures and not unit.vital and now < self._next_probe
        if rationed or now < unit.failed_at + back_off(unit.failures):
            self._spoil(request, Quality.NO_REPLY)
            return
        every = request.every
        try:
            words = await self.link.read(
                node.device.unit_id, request.table, request.address, request.count, node.delay
            )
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
            request.due = self._clock.monotonic() + pause

    def _split(self, request: Request) -> None:
        """Replace a request with its parts, so that one wrong address does not spoil the rest."""
        parts = request.split()
        self._requests.remove(request)
        self._requests.extend(parts)
        self.latest.pop(request, None)
        self._polls.update(dict.fromkeys(parts))

    def _failed(self, failed: DeviceHealth, error: NoReplyError) -> None:
        if closed := isinstance(error, PortError):
            self.troubles[self._name, "port_closed"] = str(error)
        else:
            self.troubles.pop((self._name, "port_closed"), None)
            if failed.failures:  # However many units are dead, they get half the bus at most.
                self._next_probe = self._clock.monotonic() + self._cost_of_silence
        for unit in self.units.values() if closed else [failed]:
            self._count_failure(unit, str(error), at_once=closed)
