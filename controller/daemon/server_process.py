"""Runs the page and the Modbus server in a process of their own.

However hard its clients push, or however it fails, that process cannot hold up the cycle. It gets
its settings and then each status, as lines of JSON, and sends back its faults. Its orders come by
the same way as the command line's.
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
from controller.orders.messages import ServerSettings, SiteCopy
from controller.orders.server import OrderServer
from drivers.health import Troubles

_RESTART_AFTER = 5.0
_LAST_WAIT = 3.0


class ServerProcess:
    """Starts the process with the first status, and again whenever it ends."""

    def __init__(self, site: Site, orders: OrderServer) -> None:
        self._orders = orders
        self._latest: deque[Status] = deque(maxlen=1)
        self._fresh, self._closing = threading.Event(), threading.Event()
        self._failure: str | None = None
        self._process: subprocess.Popen[str] | None = None
        self.reload(site)
        self._thread = threading.Thread(target=self._supervise, name="servers", daemon=True)
        self._thread.start()

    def reload(self, site: Site) -> None:
        """Send `site` and the present secret ahead of the next status."""
        orders = self._orders
        self._settings = ServerSettings(
            site=SiteCopy.of(site),
            secret=orders.secret,
            channel=orders.private_name,
            token=orders.token,
        )

    def publish(self, status: Status) -> None:
        self._latest.append(status)
        self._fresh.set()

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
        self._fresh.wait()
        while not self._closing.is_set():
            try:
                self._serve()
            except OSError as error:
                self._failure = self._failure or f"the servers' process has ended: {error.strerror}"
            self._closing.wait(_RESTART_AFTER)

    def _serve(self) -> None:
        """Run the process and feed it. It ends with its input, so it cannot outlive the daemon."""
        command, pipe = [sys.executable, "-P", "-m", "controller.servers"], subprocess.PIPE
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, text=True, start_new_session=True
        ) as process:
            self._process = process
            assert process.stdin and process.stdout, "both are pipes"
            listener = threading.Thread(target=self._listen, args=[process.stdout], daemon=True)
            listener.start()
            try:
                sent = None
                while not self._closing.is_set():
                    self._fresh.wait()
                    self._fresh.clear()
                    if sent is not self._settings:
                        sent = self._settings
                        print(json.dumps({"settings": sent.model_dump()}), file=process.stdin)
                    if self._latest:
                        print(json.dumps(self._latest.pop()), file=process.stdin, flush=True)
            finally:
                with suppress(OSError):
                    process.stdin.close()
                listener.join()

    def _listen(self, lines: IO[str]) -> None:
        for line in lines:
            with suppress(ValueError):
                self._failure = json.loads(line)["failure"]


@contextmanager
def server_process(site: Site, orders: OrderServer) -> Iterator[ServerProcess | None]:
    """Yield the process, or `None` if the site serves nothing."""
    servers = ServerProcess(site, orders) if site.web.listen or site.servers else None
    try:
        yield servers
    finally:
        if servers:
            servers.close()
