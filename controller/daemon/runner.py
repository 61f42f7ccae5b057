"""The daemon: runs the cycle against real buses until it is stopped, then hands the pumps back."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, runtime_checkable

from config.display import duration
from config.errors import RunError
from config.site import Site
from controller.control.engine import Commands, Engine, Outcome
from controller.control.gate import Passed
from controller.control.status import status_of
from controller.daemon.server_process import ServerProcess
from controller.model.channels import Row
from controller.model.events import Event, Order
from controller.model.memory import Memory
from controller.store.state import StateSaver
from drivers.clock import Clock
from drivers.drive import Feedback, State
from drivers.fieldbus import Fieldbus
from drivers.health import Troubles
from drivers.reading import Snapshot

_POLL_SHARE = 0.6
_COMMAND_SHARE = 0.3
_EXIT_ATTEMPTS = 6
_EXIT_PAUSE = 0.5
_CLOCK_STEP = 2.0


class Sink(Protocol):
    """Takes what the daemon produces, with the time in seconds since 1970. It must not block."""

    def add(self, time: float, row: Row) -> None: ...

    def note(self, time: float, event: Event) -> None: ...


@runtime_checkable
class Fallible(Protocol):
    """A sink that can have troubles of its own."""

    def troubles(self) -> Troubles: ...


@runtime_checkable
class Recording(Protocol):
    """A sink that also keeps what a replay needs."""

    def record(self, time: float, given: Memory | Order) -> None: ...


class Daemon:
    """One run of one site. With a `saver` it carries on from the last, and takes orders."""

    def __init__(
        self,
        site: Site,
        clock: Clock,
        *sinks: Sink,
        saver: StateSaver | None = None,
        servers: ServerProcess | None = None,
        source: str = "plant",
    ) -> None:
        self._site = site
        self._clock = clock
        self._sinks = sinks
        self._saver, self._servers, self._source = saver, servers, source
        self._fallible = [part for part in (*sinks, saver, servers) if isinstance(part, Fallible)]
        self.engine = Engine(site, saver.recall(clock.wall()) if saver else None)
        self._buses = Fieldbus(site, clock)
        self._recorders = [sink for sink in sinks if isinstance(sink, Recording)]
        self.orders: list[Order] = []
        """For the next cycle."""
        self._last: tuple[float, float] | None = None
        self._stopping = False
        self._interrupt: Callable[[], object] = lambda: None
        self._snapshot: Snapshot | None = None

    def stop(self) -> None:
        """Ends the run cleanly. Call it on the daemon's own event loop."""
        self._stopping = True
        self._interrupt()

    async def run(self, limit: float = math.inf) -> None:
        """Raises `RunError` if a pump does not confirm what `on_exit` asks of it."""
        mode = self._site.settings.mode
        async with self._buses.running():
            self._note(Event("info", "pumpd", "started", f"started in {mode} mode"))
            for name, pump in self._site.pumps.items():
                if pump.calibration:
                    self._note(Event("info", name, "calibrated", f"calibrated: {pump.calibration}"))
            for recorder in self._recorders:
                recorder.record(self._clock.wall(), self.engine.memory)
            cycles = asyncio.create_task(self._cycles(limit))
            self._interrupt = cycles.cancel
            try:
                await asyncio.wait([cycles])
                with suppress(asyncio.CancelledError):
                    cycles.result()
            finally:
                self.stop()
                unconfirmed = await self._leave()
                self._note(Event("info", "pumpd", "stopped", "stopped"))
        if unconfirmed:
            names = ", ".join(unconfirmed)
            raise RunError(f"{names}: on_exit is not confirmed. Check the pump at its drive.")

    async def _cycles(self, limit: float) -> None:
        clock, cycle = self._clock, self._site.settings.cycle
        start = clock.monotonic()
        tick = 0
        while not self._stopping and tick * cycle < limit - 1e-9:
            self._snapshot = await self._buses.poll(_POLL_SHARE * cycle)
            commands = self._decide(self._snapshot)
            await self._buses.command(commands, _COMMAND_SHARE * cycle)
            # A cycle that is overdue is skipped, not caught up with.
            tick = max(tick + 1, math.floor((clock.monotonic() - start) / cycle))
            await clock.sleep(max(start + min(tick * cycle, limit) - clock.monotonic(), 0.0))

    def _decide(self, snapshot: Snapshot) -> Commands:
        now, time = self._clock.monotonic(), round(self._clock.wall(), 3)
        (then, last_time), self._last = self._last or (now, time), (now, time)
        # In whole milliseconds, so that the log holds exactly what was decided on.
        dt = round(now - then, 3)
        troubles = self._buses.troubles
        for part in self._fallible:
            troubles |= part.troubles()
        if abs(step := time - last_time - dt) > _CLOCK_STEP:
            way = "forward" if step > 0 else "back"
            troubles["pumpd", "clock_step"] = f"the clock went {way} by {duration(abs(step))}"
        if dt > max(3 * self._site.settings.cycle, _CLOCK_STEP):
            troubles["pumpd", "overrun"] = f"{duration(dt)} passed between two cycles"
        orders, self.orders = self.orders, []
        for desk in (self._saver, self._servers):
            orders += desk.take_orders() if desk else []
        for order in orders:
            self.engine.obey(order)
            for recorder in self._recorders:
                recorder.record(time, order)
        outcome = self.engine.step(snapshot, dt, troubles, time)
        for sink in self._sinks:
            sink.add(time, outcome.row)
            for event in outcome.events:
                sink.note(time, event)
        self._publish(outcome, time, troubles)
        return outcome.commands

    def _publish(self, outcome: Outcome, time: float, troubles: Troubles) -> None:
        saver, memory = self._saver, self.engine.memory
        saving = saver and (bool(outcome.events) or saver.due(memory))
        if saving or self._servers:
            memory.status = status_of(
                self._site, self.engine, outcome.row, time, self._buses.units, troubles
            )
            memory.status["source"] = self._source
        if self._servers:
            self._servers.publish(memory.status)
        if saver:
            saver.remember(memory, time, save=bool(saving))

    async def _leave(self) -> list[str]:
        """Carries out `on_exit`, and returns the pumps that did not confirm it."""
        if self._snapshot is None:
            return []
        engine = self.engine
        pending, before = engine.leave(self._snapshot), engine.feedback(self._snapshot)
        patience = 4 * max(bus.cost_of_silence for bus in self._site.buses.values())
        for _ in range(_EXIT_ATTEMPTS):
            if not any(passed.writes for passed in pending.values()):
                break
            await self._buses.command(engine.commands(pending), patience, urgent=True)
            await self._clock.sleep(_EXIT_PAUSE)
            after = engine.feedback(await self._buses.poll(patience))
            for pump, passed in list(pending.items()):
                heard = self._buses.acknowledged(str(engine.pumps[pump].device), passed.writes)
                if heard and _obeys(passed, before[pump], after[pump]):
                    done = "stopped" if passed.speed is None else f"left at {passed.speed:.0%}"
                    self._note(Event("info", pump, "on_exit", done))
                    del pending[pump]
        for pump in pending:
            self._note(Event("alarm", pump, "on_exit", "the drive does not confirm on_exit.", 1))
        return list(pending)

    def _note(self, event: Event) -> None:
        for sink in self._sinks:
            sink.note(self._clock.wall(), event)


def _obeys(passed: Passed, before: Feedback, now: Feedback) -> bool:
    """An acknowledged write proves little. The drive must be there, or on its way."""
    if now.speed.value is None or now.state is State.UNKNOWN:
        return False
    if passed.speed is None and now.state in (State.STOPPED, State.TRIPPED):
        return True
    target = passed.speed or 0.0
    gap = abs(now.speed.value - target)
    nearer = before.speed.value is not None and gap < abs(before.speed.value - target) - 0.005
    return gap < 0.01 or nearer
