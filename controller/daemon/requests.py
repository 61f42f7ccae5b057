"""Answers the requests that come by the way in for orders."""

import asyncio
from collections.abc import Sequence
from typing import Any

from config.errors import InputError
from config.site import Site
from controller.control.status import with_age
from controller.daemon.reload import Loader, changed_site
from controller.daemon.runner import Daemon
from controller.daemon.server_process import ServerProcess
from controller.model.events import Order
from controller.model.memory import Memory
from controller.orders.messages import Answer, ReadResult, RegisterRead, Request, SiteCopy
from controller.orders.server import OrderServer
from controller.store.state_saver import StateSaver
from drivers.modbus.errors import NoReplyError, RefusedError

_CYCLE_WAIT = 2.0
"""An answer waits this long for the next cycle, so that the status already shows its effect."""
_DISK_WAIT, _BUS_WAIT = 3.0, 30.0
_OFF = "Commands are off. "


def secret_of(site: Site) -> tuple[str | None, str]:
    """Return the secret, or a warning. A missing one is no reason to leave the pumps."""
    try:
        return site.web.secret(site.path) if site.web.source else None, ""
    except InputError as error:
        return None, f"{_OFF}{error}"


class RequestHandler:
    """Runs on the daemon's event loop, and leaves the disk to other threads."""

    def __init__(
        self,
        daemon: Daemon,
        saver: StateSaver,
        orders: OrderServer,
        servers: ServerProcess | None,
        load: Loader | None,
    ) -> None:
        """Without `load`, which reads the site file again, a reload is refused."""
        self._daemon, self._saver, self._orders = daemon, saver, orders
        self._servers, self._load = servers, load
        self._reloading = asyncio.Lock()

    async def __call__(self, request: Request) -> Answer:
        try:
            if request.kind == "status":
                return await self._status()
            if request.kind == "orders":
                return await self._obey(request.orders)
            if request.kind == "read":
                return await self._read(request.read)
            async with self._reloading:
                return await self._reload()
        except InputError as error:
            return Answer(refusal=str(error), bad_input=True)
        except Exception as error:
            self._daemon.report_bug("pumpd", error)
            return Answer(refusal=f"pumpd has a fault: {error!r}. Its traceback is in the log.")

    async def _status(self) -> Answer:
        daemon = self._daemon
        if daemon.starting:
            await daemon.next_cycle(_CYCLE_WAIT)
        status = None
        with daemon.engine.bugs.contained("pumpd"):  # The site must still reach a lockout.
            status = (now := daemon.status()) and with_age(now, daemon.age)
        return Answer(site=SiteCopy.of(daemon.engine.site), status=status)

    async def _read(self, asked: RegisterRead | None) -> Answer:
        worker = self._daemon.buses.modbus(asked.bus) if asked else None
        if not (asked and worker) or (asked.unit == 0 and not worker.bus.tcp):
            return Answer(refusal="the daemon has no such bus or unit.", bad_input=True)
        found: dict[str, Any]
        try:
            async with asyncio.timeout(_BUS_WAIT):
                place = asked.unit, asked.table, asked.address, asked.count
                found = {"words": await worker.read_for_a_user(*place)}
        except TimeoutError:
            return Answer(refusal="control leaves the bus no time for this. Lengthen site.cycle.")
        except NoReplyError as error:
            found = {"error": type(error).__name__, "detail": str(error)}
        except RefusedError as error:
            found = {"error": type(error).__name__, "detail": error.code}
        return Answer(read=ReadResult(**found, facts=worker.link.facts))

    async def _obey(self, orders: Sequence[Order]) -> Answer:
        warnings = []
        for order in orders:
            refusal = self._daemon.obey(order)
            # A lockout's file is removed even if its pump has left the site.
            if refusal and (order.action != "release" or self._daemon.stopping):
                return Answer(refusal=f"{refusal}, so nothing was done.")
            warnings += [await self._save(order), self._still_off(order)]
        if any(order.action != "remote" for order in orders):  # A master has little patience.
            await self._daemon.next_cycle(_CYCLE_WAIT)
        return Answer(warning=" ".join(filter(None, warnings)))

    async def _save(self, order: Order) -> str:
        """Save what `order` has changed, and return a warning if that fails."""
        engine = self._daemon.engine
        if order.action in ("lock_out", "release"):
            released = order.subject if order.action == "release" else None
            saving = self._saver.keep_lockouts(engine.lockouts, released)
        elif order.action in ("override", "reset"):
            saving = self._saver.save_now(engine.memory)
        else:
            return ""
        try:
            cause = await asyncio.wait_for(asyncio.wrap_future(saving), _DISK_WAIT)
        except TimeoutError:
            cause = "the disk does not answer"
        if not cause:
            return ""
        what = {"lock_out": "lockout", "override": "change"}.get(order.action, order.action)
        return (
            f"The {what} could not be saved ({cause}), so it will not outlast a restart. The "
            "daemon keeps trying, and shows state_failed until it succeeds."
        )

    def _still_off(self, order: Order) -> str:
        """Return a warning if a pump that is released, or reset, is still kept off by the other."""
        engine, pump = self._daemon.engine, order.subject
        if order.action == "release" and (diagnosis := engine.memory.latches.get(pump)):
            return f"{pump} stays off until it is reset: a protection stopped it for {diagnosis}."
        if order.action == "reset" and pump in engine.lockouts:
            return f"{pump} stays off until its lockout is released."
        return ""

    async def _reload(self) -> Answer:
        daemon = self._daemon
        if self._load is None:
            return Answer(refusal="a test is running, so nothing was done.")
        site = await asyncio.to_thread(changed_site, daemon.engine.site, self._load)
        secret, warning = await asyncio.to_thread(secret_of, site)
        if warning and self._orders.secret:
            raise InputError(f"{warning.removeprefix(_OFF)} Nothing was changed.")
        if daemon.stopping:
            return Answer(refusal="the daemon is stopping, so nothing was done.")
        before = _overrides(daemon.engine.memory)
        if site.source != daemon.engine.site.source:
            daemon.reload(site)
        for ended in sorted(before - _overrides(daemon.engine.memory)):
            warning += f" The {ended} does not fit the new file, and has ended."
        self._orders.secret = secret
        if self._servers:
            self._servers.send_site(site)
        await daemon.next_cycle(_CYCLE_WAIT)
        return Answer(warning=warning.strip(), site=SiteCopy.of(site))


def _overrides(memory: Memory) -> set[str]:
    """Name each value that an operator or the automation system has set."""
    return {f"{key} of {name}" for name, loop in memory.loops.items() for key in loop.overrides}
