"""The process that serves the page and the Modbus map. The daemon starts it and feeds its input."""

import asyncio
import json
import os
import socket
import sys
import threading
from contextlib import suppress
from typing import Any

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


async def _listen(address: Endpoint, failures: dict[Endpoint, str]) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    while True:
        try:
            listener = socket.create_server(address, family=family)
        except OSError as error:
            failures[address] = f"cannot listen at {address}: {os.strerror(error.errno or 0)}"
            _tell({"failure": "; ".join(failures.values())})
            await asyncio.sleep(_RETRY)
        else:
            failures.pop(address, None)
            _tell({"failure": "; ".join(failures.values()) or None})
            return listener


async def _serve(cache: StatusCache) -> None:
    site, failures = cache.site, dict[Endpoint, str]()

    async def page(address: Endpoint) -> None:
        settings = page_settings(make_app(cache))
        await uvicorn.Server(settings).serve([await _listen(address, failures)])

    async def registers(address: Endpoint) -> None:
        listener = await _listen(address, failures)
        await (await asyncio.start_server(ModbusServer(cache).serve, sock=listener)).serve_forever()

    jobs = [page(site.web.listen)] if site.web.listen else []
    jobs += [registers(site.modbus_server.listen)] if site.modbus_server else []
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
