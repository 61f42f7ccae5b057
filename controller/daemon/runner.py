"""The daemon: runs the cycle against real buses until it is stopped, then hands the pumps back."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from functools import partial
from typing import NamedTuple

from config.display import duration
from config.errors import RunError
from config.site import Site
from controller.control.bugs import Bug
from controller.control.engine import Engine, Outcome
from controller.control.status import Status, status_of
from controller.daemon.server_process import ServerProcess
from controller.daemon.shutdown import end_supervision, hand_back
from controller.daemon.sinks import Fallible, Sink, Sinks
from controller.daemon.slots import SlotRecord
from controller.model.channels import Row
from controller.model.events import Event, Order
from controller.orders.messages import Answer, Request
from controller.orders.server import OrderServer
from controller.store.state_saver import StateSaver
from drivers.clock import Clock
from drivers.fieldbus import Fieldbus
from drivers.health import Troubles
from drivers.reading import Snapshot

_POLL_SHARE = 0.6
_COMMAND_SHARE = 0.3
_CLOCK_STEP = 2.0
_DISK_WAIT = 3.0


class _LastCycle(NamedTuple):
    monotonic: float
    time: float
    row: Row
    troubles: Troubles


class Daemon:
    """One run of one site. With a `saver`, it carries on from the previous run.

    Call its methods only on its own event loop. They then fall between two decisions.
    """

    def __init__(
        self,
        site: Site,
        clock: Clock,
        *sinks: Sink,
        saver: StateSaver | None = None,
        servers: ServerProcess | None = None,
        source: str = "plant",
    ) -> None:
        self._clock, self._sinks = clock, Sinks([*sinks, *filter(None, [servers])], self.report_bug)
        self._saver, self._servers, self._source = saver, servers, source
        parts: list[object] = [*sinks, saver, servers]
        self._fallible = [part for part in parts if isinstance(part, Fallible)]
        self._taking_orders: Callable[[], AbstractAsyncContextManager[None]] = nullcontext
        self.engine = Engine(site, saver.recall(clock.wall()) if saver else None)
        self.buses = Fieldbus(site, clock, self.report_bug)
        self._slots = SlotRecord(site, self.engine.memory)
        self._fallible.append(self._slots)
        self._inputs: list[Order | Site] = []
        self._last: _LastCycle | None = None
        self._snapshot: Snapshot | None = None
        self._commanded = asyncio.Event()
        self._interrupt: Callable[[], object] = lambda: None
        self.stopping = False

    def take_orders_from(
        self, server: OrderServer, answer: Callable[[Request], Awaitable[Answer]]
    ) -> None:
        """Have `server` listen for as long as the run lasts."""
        self._taking_orders = partial(server.serving, answer)
        self._fallible.append(server)

    def stop(self) -> None:
        """End the run cleanly."""
        self.stopping = True
        self._interrupt()

    def obey(self, order: Order) -> str | None:
        """Take `order` for the next cycle, or else return why it is not taken."""
        if self.stopping:
            return "the daemon is stopping"
        self._take_saved_lockouts()
        self._inputs.append(order)
        return self.engine.obey(order)

    def reload(self, site: Site) -> None:
        """Run the changed `site` from the next cycle on. It has the same buses and devices."""
        self.engine = self.engine.reloaded(site)
        self.buses.reload(site)
        self._inputs.append(site)
        self.engine.alarms.note(Event("info", "pumpd", "reloaded", "took the changed site file"))

    def status(self) -> Status | None:
        """Return how the plant stood in the last cycle, or `None` before the first."""
        if (last := self._last) is None:
            return None
        status = status_of(self.engine, last.row, last.time, self.buses.units, last.troubles)
        return status | {"source": self._source}

    @property
    def starting(self) -> bool:
        return self._last is None

    @property
    def age(self) -> float:
        """The time since the last cycle."""
        return self._clock.monotonic() - self._last.monotonic if self._last else 0.0

    async def next_cycle(self, patience: float) -> None:
        """Wait, for at most `patience`, until a cycle that is yet to be decided has been sent."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._commanded.wait(), patience)

    def report_bug(self, subject: str, error: Exception) -> None:
        """Raise an alarm for an exception that was contained, and log its traceback."""
        self.engine.bugs.report(subject, error)

    async def run(self, limit: float = math.inf) -> None:
        """Run for `limit` seconds. Raises `RunError` if a device does not confirm the exit."""
        async with self.buses.running(), self._taking_orders():
            self._announce()
            if self._slots.is_new:
                await self._save()
            clearing = asyncio.create_task(self._slots.clear_left_behind(self._note_release))
            cycles = asyncio.create_task(self._cycles(limit))
            self._interrupt = cycles.cancel
            try:
                await asyncio.wait([cycles])
                with suppress(asyncio.CancelledError):
                    cycles.result()
            except Exception as error:
                self._record_crash(Bug("pumpd", error))
                raise
            finally:
                self.stop()
                clearing.cancel()
                unconfirmed = await self._leave()
        names = ", ".join(unconfirmed)
        if unconfirmed and self.engine.site.supervises:
            raise RunError(
                f"{names}: may still hold pumpd's value. The heartbeat has stopped. Check that "
                "the other controller goes back to its own setpoint."
            )
        if unconfirmed:
            raise RunError(f"{names}: on_exit is not confirmed. Check the pump at its drive.")

    def _announce(self) -> None:
        site = self.engine.site
        self._note(Event("info", "pumpd", "started", f"started in {site.settings.mode} mode"))
        for name, pump in site.pumps.items():
            if pump.calibration:
                self._note(Event("info", name, "calibrated", f"calibrated: {pump.calibration}"))
        self._sinks.record(self._clock.wall(), self.engine.memory)

    async def _save(self) -> None:
        """Save what is about to be written to another controller.

        A failed disk has its alarm, and stops nothing.
        """
        if self._saver:
            saved = self._saver.save_now(self.engine.memory)
            with suppress(TimeoutError):
                await asyncio.to_thread(saved.result, _DISK_WAIT)

    def _note_release(self, event: Event) -> None:
        self.engine.memory.slots = self._slots.slots
        self.engine.alarms.note(event)

    async def _cycles(self, limit: float) -> None:
        clock, cycle = self._clock, self.engine.site.settings.cycle
        start = clock.monotonic()
        tick = 0
        while not self.stopping and tick * cycle < limit - 1e-9:
            self._snapshot = await self.buses.poll(_POLL_SHARE * cycle)
            commanded, self._commanded = self._commanded, asyncio.Event()
            outcome = self._decide(self._snapshot)
            if outcome.save_first:
                await self._save()
            await self.buses.command(outcome.commands, _COMMAND_SHARE * cycle)
            commanded.set()
            # A cycle that is overdue is skipped, not caught up with.
            tick = max(tick + 1, math.floor((clock.monotonic() - start) / cycle))
            await clock.sleep(max(start + min(tick * cycle, limit) - clock.monotonic(), 0.0))

    def _decide(self, snapshot: Snapshot) -> Outcome:
        now, time = self._clock.monotonic(), round(self._clock.wall(), 3)
        # In whole milliseconds, so that the log holds exactly what was decided on.
        dt = round(now - self._last.monotonic, 3) if self._last else 0.0
        troubles = self._troubles(time, dt)
        self._take_saved_lockouts()
        self._record_inputs(time)
        outcome = self.engine.step(snapshot, dt, troubles, time)
        self._last = _LastCycle(now, time, outcome.row, troubles)
        self._sinks.add(time, outcome.row)
        for event in outcome.events:
            self._sinks.note(time, event)
        for bug in outcome.bugs:
            self._sinks.trace(time, bug)
        self._publish(time, eventful=bool(outcome.events))
        return outcome

    def _troubles(self, time: float, dt: float) -> Troubles:
        troubles = self.buses.troubles
        for part in self._fallible:
            troubles |= part.troubles()
        if self._last and abs(step := time - self._last.time - dt) > _CLOCK_STEP:
            way = "forward" if step > 0 else "back"
            troubles["pumpd", "clock_step"] = f"the clock went {way} by {duration(abs(step))}"
        if dt > max(3 * self.engine.site.settings.cycle, _CLOCK_STEP):
            troubles["pumpd", "overrun"] = f"{duration(dt)} passed between two cycles"
        return troubles

    def _take_saved_lockouts(self) -> None:
        if self._saver and (orders := self._saver.take_orders()):
            for order in orders:
                self._inputs.append(order)
                self.engine.obey(order)
            self._saver.keep_lockouts(self.engine.lockouts)

    def _record_inputs(self, time: float) -> None:
        """Log what came since the last cycle under this cycle's time, which a replay goes by."""
        inputs, self._inputs = self._inputs, []
        if any(isinstance(given, Site) for given in inputs):
            self._sinks.reload(time, self.engine.site)
            self._sinks.record(time, self.engine.memory)
        for given in inputs:
            self._sinks.record(time, given)

    def _publish(self, time: float, eventful: bool) -> None:
        saver, memory = self._saver, self.engine.memory
        if self._servers or (saver and (eventful or saver.due(memory))):
            with self.engine.bugs.contained("pumpd"):
                memory.status = self.status() or {}
                if self._servers:
                    self._servers.publish(memory.status)
        if saver:
            with self.engine.bugs.contained("pumpd"):
                saver.remember(memory, time, sync=eventful)

    def _record_crash(self, bug: Bug) -> None:
        """Log the traceback, and leave word for the next start's alarm."""
        self._sinks.trace(self._clock.wall(), bug)
        self.engine.memory.crash = bug.summary
        if self._saver:
            self._saver.remember(self.engine.memory, self._clock.wall(), sync=True)

    async def _leave(self) -> list[str]:
        engine, unconfirmed = self.engine, []
        for event in engine.alarms.take_events():
            self._note(event)
        if self._snapshot is not None:
            leave = end_supervision if engine.site.supervises else hand_back
            unconfirmed = await leave(engine, self.buses, self._clock, self._snapshot, self._note)
            self._slots.given_back(unconfirmed)
            engine.memory.slots = self._slots.slots
        for bug in engine.bugs.take():
            self._sinks.trace(self._clock.wall(), bug)
        self._note(Event("info", "pumpd", "stopped", "stopped"))
        return unconfirmed

    def _note(self, event: Event) -> None:
        self._sinks.note(self._clock.wall(), event)
