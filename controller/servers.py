"""The process that serves the page and the Modbus map. The daemon starts it and feeds its input."""

import asyncio
import json
import os
import socket
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import uvicorn

from config.fields import Endpoint
from config.loader import restore_site
from config.site import Source
from controller.outputs.modbus_server import ModbusServer
from controller.outputs.status_cache import StatusCache
from controller.web.app import make_app
from controller.web.downloads import end_jobs

MOST_CONNECTIONS = 100
_RETRY = 5.0


def _tell(message: dict[str, Any]) -> None:
    print(json.dumps(message), flush=True)


def _follow(cache: StatusCache) -> None:
    with suppress(ValueError):  # A daemon that is killed may leave half a line.
        for line in sys.stdin:
            cache.post(json.loads(line))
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
        settings = uvicorn.Config(
            make_app(cache),
            log_level="critical",
            limit_concurrency=MOST_CONNECTIONS,
            proxy_headers=False,
            server_header=False,
            lifespan="off",
        )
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
    greeting = json.loads(sys.stdin.readline())
    site = restore_site(Source(greeting["text"], greeting["attachments"]), Path(greeting["path"]))
    cache = StatusCache(site, greeting["secret"], lambda order: _tell({"order": asdict(order)}))
    threading.Thread(target=_follow, args=[cache], daemon=True).start()
    asyncio.run(_serve(cache))


if __name__ == "__main__":
    main()
