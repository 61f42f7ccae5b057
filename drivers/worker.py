"""What the workers of every kind of bus share."""

import asyncio
import math
from abc import ABC, abstractmethod

from config.site import Site
from drivers.clock import Clock
from drivers.health import FAILURES_BEFORE_BACK_OFF, DeviceHealth, Troubles
from drivers.plan import Request
from drivers.reading import Quality, Reading
from drivers.write import AnyWrite, Write

LONGEST_BACK_OFF = 5.0
_LOST_COMMANDS_BEFORE_ALARM = 3


def back_off(failures: int, longest: float = LONGEST_BACK_OFF) -> float:
    beyond = failures - FAILURES_BEFORE_BACK_OFF
    return 0.0 if beyond < 0 else min(0.5 * 2.0 ** min(beyond, 8), longest)


class Worker(ABC):
    """Works through one bus's requests, and keeps the latest outcome for each point."""

    def __init__(self, site: Site, name: str, clock: Clock) -> None:
        self._name, self._clock = name, clock
        self.units = {
            n.name: DeviceHealth(n, n.name in site.vital_devices) for n in site.devices_on(name)
        }
        self._requests: list[Request] = []
        self.troubles: Troubles = {}
        self.idle = asyncio.Event()
        self.idle.set()
        self.latest: dict[Request, tuple[dict[str, Reading], float]] = {}
        """For each request, its points' last readings and when those were taken."""
        self._commands: dict[str, tuple[AnyWrite, ...]] = {}
        self._supervises = site.supervises
        self._lost: dict[str, dict[object, int]] = {}
        """For each device and each target, how many writes in a row have failed."""
        self.commanded = asyncio.Event()
        self.commanded.set()
        self.acknowledged: dict[str, set[AnyWrite]] = {}
        """For each device, its last command, if it acknowledged all of it."""

    @abstractmethod
    def poll(self) -> None:
        """Starts on every read that is due."""

    @abstractmethod
    async def run(self) -> None:
        """Works until it is cancelled."""

    def command(self, device: str, writes: tuple[AnyWrite, ...]) -> None:
        """Queue `writes` ahead of all polls, in place of any that the device still waits for."""
        self._commands[device] = writes
        self.commanded.clear()

    def retry_now(self, device: str) -> None:
        """End a device's back-off."""
        self.units[device].failed_at = -math.inf

    def read_back(self, device: str) -> None:
        """Have the next poll read the device's outputs, even if they are slow points."""
        for request in self._requests:
            if request.device == device and any(point.writable for _, point in request.points):
                request.due = -math.inf

    def _command_taken(self, unit: DeviceHealth, writes: tuple[AnyWrite, ...]) -> None:
        name = unit.node.name
        self.acknowledged[name] = set(writes)
        if lost := self._lost.get(name):
            for write in writes:
                lost.pop(self._target(write), None)
            if max(lost.values(), default=0) < _LOST_COMMANDS_BEFORE_ALARM:
                self.troubles.pop((name, "commands_lost"), None)
        self._answered(unit)

    def _lose_command(
        self, unit: DeviceHealth, write: AnyWrite, cause: str, at_once: bool = False
    ) -> None:
        lost, target = self._lost.setdefault(unit.node.name, {}), self._target(write)
        count = 0 if unit.dead else lost.get(target, 0) + 1
        lost[target] = _LOST_COMMANDS_BEFORE_ALARM if at_once else count
        if lost[target] >= _LOST_COMMANDS_BEFORE_ALARM:
            self.troubles[unit.node.name, "commands_lost"] = cause

    def _target(self, write: AnyWrite) -> object:
        """A drive's writes make one command. A supervisor's points each fail on their own."""
        if not self._supervises:
            return None
        return write.address if isinstance(write, Write) else write.object

    def _spoil(self, request: Request, quality: Quality) -> None:
        readings = dict.fromkeys((name for name, _ in request.points), Reading(None, quality))
        self.latest[request] = readings, math.inf  # A failure does not go stale.

    def _answered(self, unit: DeviceHealth) -> None:
        unit.failures, unit.answered = 0, unit.answered + 1
        if self.troubles:
            self.troubles.pop((unit.node.name, "no_reply"), None)
            self.troubles.pop((self._name, "port_closed"), None)

    def _count_failure(self, unit: DeviceHealth, cause: str, at_once: bool = False) -> None:
        unit.failures = max(unit.failures + 1, FAILURES_BEFORE_BACK_OFF * at_once)
        unit.failed_at, unit.unanswered = self._clock.monotonic(), unit.unanswered + 1
        if unit.dead:
            for request in self._requests:
                if request.device == unit.node.name:  # Its slow points too.
                    self._spoil(request, Quality.NO_REPLY)
                    request.due = -math.inf
            self.troubles[unit.node.name, "no_reply"] = f"is not answering: {cause}"
