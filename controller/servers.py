"""The process that serves the page, Modbus and BACnet, and sends messages. The daemon feeds it.

Each part's libraries are loaded only if the site uses that part.
"""

import asyncio
import json
import os
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from config.fields import Endpoint
from controller.model.events import Event, Order
from controller.orders.client import ask
from controller.orders.messages import Answer, Request, ServerSettings
from controller.outputs.status_cache import Messenger, StatusCache

_RETRY, _TICK = 5.0, 0.5

T = TypeVar("T")


class _Process:
    def __init__(self, settings: ServerSettings) -> None:
        self._settings = settings
        self._cache = StatusCache(settings.site.restore(), settings.secret, self._send)
        self._unopened: dict[object, str] = {}
        self._messengers = _messengers(self._cache, settings.simulated)
        self._at_exit: list[Callable[[], None]] = [each.close for each in self._messengers]
        self._lock = threading.Lock()
        """The messengers are called from two threads."""

    async def serve(self) -> None:
        """Serve until one part fails. The daemon then starts the process again."""
        threading.Thread(target=self._follow, daemon=True).start()
        site, jobs = self._cache.site, [self._tick()]
        jobs += [self._page(site.web.listen)] if site.web.listen else []
        jobs += [self._registers(site.modbus_server.listen)] if site.modbus_server else []
        jobs += [self._objects(site.bacnet_server.listen)] if site.bacnet_server else []
        await asyncio.wait(map(asyncio.create_task, jobs), return_when="FIRST_COMPLETED")

    async def _send(self, orders: list[Order]) -> Answer:
        request = Request(kind="orders", orders=orders)
        return await ask(self._settings.channel, request, self._settings.token)

    def _follow(self) -> None:
        """Take the daemon's lines. The process ends with them, so it cannot outlive the daemon."""
        try:
            with suppress(json.JSONDecodeError):  # A daemon that is killed may leave half a line.
                for line in sys.stdin:
                    self._take(json.loads(line))
            with self._lock:
                for finish in self._at_exit:
                    finish()
        except Exception:
            sys.excepthook(*sys.exc_info())
        os._exit(0)

    def _take(self, message: dict[str, Any]) -> None:
        if "settings" in message:
            settings = ServerSettings(**message["settings"])
            self._cache.site, self._cache.secret = settings.site.restore(), settings.secret
        elif "events" in message:
            events = [(time, Event(*event)) for _, time, event in message["events"]]
            with self._lock:
                for messenger in self._messengers:
                    messenger.take(events)
                _tell({"taken": message["events"][-1][0]})
        else:
            self._cache.post(message["status"])

    async def _tick(self) -> None:
        """Give the messengers their turns, and tell the daemon of each change in the faults."""
        told = None

        def turn() -> dict[str, str]:
            with self._lock:
                failures = {each.ALARM: each.update() for each in self._messengers}
                failures["server_failed"] = "; ".join(self._unopened.values())
                found = {code: cause for code, cause in failures.items() if cause}
                if found != told:
                    _tell({"failures": found})
                return found

        while True:
            told = await asyncio.to_thread(turn)
            await asyncio.sleep(_TICK)

    async def _opened(self, address: Endpoint, opener: Callable[[], T]) -> T:
        """Return what `opener` opens at `address`. Note a failure, and try until it ends."""
        while True:
            try:
                opened = opener()
            except OSError as error:
                cause = f"cannot listen at {address}: {os.strerror(error.errno or 0)}"
                self._unopened = self._unopened | {opener: cause}
                await asyncio.sleep(_RETRY)
            else:
                self._unopened = {
                    key: text for key, text in self._unopened.items() if key != opener
                }
                return opened

    async def _listener(self, address: Endpoint) -> socket.socket:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        return await self._opened(address, partial(socket.create_server, address, family=family))

    async def _page(self, address: Endpoint) -> None:
        import uvicorn

        from controller.web.app import make_app
        from controller.web.connections import page_settings
        from controller.web.downloads import end_jobs

        self._at_exit.insert(0, end_jobs)
        settings = page_settings(make_app(self._cache))
        await uvicorn.Server(settings).serve([await self._listener(address)])

    async def _registers(self, address: Endpoint) -> None:
        from controller.outputs.modbus_server import ModbusServer

        listener = await self._listener(address)
        server = await asyncio.start_server(ModbusServer(self._cache).serve, sock=listener)
        await server.serve_forever()

    async def _objects(self, address: Endpoint) -> None:
        from controller.outputs.bacnet_device import BacnetDevice

        await (await self._opened(address, partial(BacnetDevice, self._cache))).serve()


def _messengers(cache: StatusCache, simulated: bool) -> list[Messenger]:
    found: list[Messenger] = []
    if cache.site.mqtt:
        from controller.outputs.mqtt.publisher import Publisher

        found.append(Publisher(cache))
    if cache.site.notify:
        from controller.outputs.notify.notifier import Notifier

        found.append(Notifier(cache, simulated))
    return found


def _tell(message: dict[str, Any]) -> None:
    with suppress(OSError):  # The daemon is gone, and the messages must still go.
        print(json.dumps(message), flush=True)


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    asyncio.run(_Process(ServerSettings(**json.loads(sys.stdin.readline())["settings"])).serve())


if __name__ == "__main__":
    main()
