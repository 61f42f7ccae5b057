"""Runs the page and the Modbus server in a process of their own.

However hard its clients push, or however it fails, that process cannot hold up the cycle. It gets
the site and then each status, as lines of JSON, and sends back orders and faults.
"""

import json
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from config.site import Site
from controller.control.status import Status
from controller.model.events import Order
from drivers.health import Troubles

_RESTART_AFTER = 5.0
_LAST_WAIT = 3.0
_WAITING_ORDERS = 1000


class ServerProcess:
    def __init__(self, site: Site, secret: str | None) -> None:
        self._greeting = {
            "path": str(site.path.absolute()),
            "text": site.source.text,
            "attachments": dict(site.source.attachments),
            "secret": secret,
        }
        self._latest: deque[Status] = deque(maxlen=1)
        self._orders: deque[Order] = deque(maxlen=_WAITING_ORDERS)
        self._fresh, self._closing = threading.Event(), threading.Event()
        self._failure: str | None = None
        self._process: subprocess.Popen[str] | None = None
        self._thread = threading.Thread(target=self._supervise, name="servers", daemon=True)
        self._thread.start()

    def publish(self, status: Status) -> None:
        self._latest.append(status)
        self._fresh.set()

    def take_orders(self) -> list[Order]:
        return [self._orders.popleft() for _ in range(len(self._orders))]

    def troubles(self) -> Troubles:
        return {("pumpd", "server_failed"): self._failure} if self._failure else {}

    def close(self) -> None:
        self._closing.set()
        self._fresh.set()
        self._thread.join(_LAST_WAIT)
        if self._process:
            self._process.kill()
        self._thread.join()

    def _supervise(self) -> None:
        while not self._closing.is_set():
            try:
                self._serve()
            except OSError as error:
                self._failure = self._failure or f"the servers' process has ended: {error.strerror}"
            self._closing.wait(_RESTART_AFTER)

    def _serve(self) -> None:
        """The process ends when its input does, so it cannot outlive a daemon that is killed."""
        command, pipe = [sys.executable, "-P", "-m", "controller.servers"], subprocess.PIPE
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, text=True, start_new_session=True
        ) as process:
            self._process = process
            assert process.stdin and process.stdout, "both are pipes"
            listener = threading.Thread(target=self._listen, args=[process.stdout], daemon=True)
            listener.start()
            try:
                print(json.dumps(self._greeting), file=process.stdin, flush=True)
                while not self._closing.is_set():
                    self._fresh.wait()
                    self._fresh.clear()
                    if self._latest:
                        print(json.dumps(self._latest.pop()), file=process.stdin, flush=True)
            finally:
                with suppress(OSError):
                    process.stdin.close()
                listener.join()

    def _listen(self, lines: IO[str]) -> None:
        for line in lines:
            with suppress(ValueError):
                message = json.loads(line)
                if "order" in message:
                    self._orders.append(Order(**message["order"]))
                else:
                    self._failure = message["failure"]


@contextmanager
def server_process(site: Site, secret: str | None) -> Iterator[ServerProcess | None]:
    """`None` if the site serves nothing."""
    servers = ServerProcess(site, secret) if site.web.listen or site.modbus_server else None
    try:
        yield servers
    finally:
        if servers:
            servers.close()
