"""The process that serves the page, Modbus and BACnet. The daemon starts it and feeds its input."""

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

import uvicorn

from config.fields import Endpoint
from controller.model.events import Order
from controller.orders.client import ask
from controller.orders.messages import Answer, Request, ServerSettings
from controller.outputs.modbus_server import ModbusServer
from controller.outputs.status_cache import StatusCache
from controller.web.app import make_app
from controller.web.connections import page_settings
from controller.web.downloads import end_jobs

_RETRY = 5.0

T = TypeVar("T")


def _tell(message: dict[str, Any]) -> None:
    print(json.dumps(message), flush=True)


def _follow(cache: StatusCache) -> None:
    with suppress(ValueError):  # A daemon that is killed may leave half a line.
        for line in sys.stdin:
            if "settings" in (message := json.loads(line)):
                settings = ServerSettings(**message["settings"])
                cache.site, cache.secret = settings.site.restore(), settings.secret
            else:
                cache.post(message)
    end_jobs()
    os._exit(0)


async def _opened(address: Endpoint, opener: Callable[[], T], failures: dict[object, str]) -> T:
    """Return what `opener` opens at `address`. Report a failure, and try until it ends."""
    while True:
        try:
            opened = opener()
        except OSError as error:
            failures[opener] = f"cannot listen at {address}: {os.strerror(error.errno or 0)}"
            _tell({"failure": "; ".join(failures.values())})
            await asyncio.sleep(_RETRY)
        else:
            failures.pop(opener, None)
            _tell({"failure": "; ".join(failures.values()) or None})
            return opened


async def _serve(cache: StatusCache) -> None:
    site, failures = cache.site, dict[object, str]()

    async def listener(address: Endpoint) -> socket.socket:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        opener = partial(socket.create_server, address, family=family)
        return await _opened(address, opener, failures)

    async def page(address: Endpoint) -> None:
        settings = page_settings(make_app(cache))
        await uvicorn.Server(settings).serve([await listener(address)])

    async def registers(address: Endpoint) -> None:
        server = await asyncio.start_server(ModbusServer(cache).serve, sock=await listener(address))
        await server.serve_forever()

    async def objects(address: Endpoint) -> None:
        from controller.outputs.bacnet_device import BacnetDevice

        await (await _opened(address, partial(BacnetDevice, cache), failures)).serve()

    jobs = [page(site.web.listen)] if site.web.listen else []
    jobs += [registers(site.modbus_server.listen)] if site.modbus_server else []
    jobs += [objects(site.bacnet_server.listen)] if site.bacnet_server else []
    await asyncio.wait([asyncio.create_task(job) for job in jobs], return_when="FIRST_COMPLETED")


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    settings = ServerSettings(**json.loads(sys.stdin.readline())["settings"])

    async def send(orders: list[Order]) -> Answer:
        return await ask(settings.channel, Request(kind="orders", orders=orders), settings.token)

    cache = StatusCache(settings.site.restore(), settings.secret, send)
    threading.Thread(target=_follow, args=[cache], daemon=True).start()
    asyncio.run(_serve(cache))


if __name__ == "__main__":
    main()
