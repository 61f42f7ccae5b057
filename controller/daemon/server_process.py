"""Runs the page, the servers and the messages to others in a process of their own.

However hard its clients push, or however it fails, that process cannot hold up the cycle. It gets
its settings, the events and each status as lines of JSON, and sends back its faults. Its orders
come by the same way as the command line's.
"""

import json
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import IO, Any

from config.site import Site
from controller.control.status import Status
from controller.model.channels import Row
from controller.model.events import Event
from controller.orders.messages import ServerSettings, SiteCopy
from controller.orders.server import OrderServer
from drivers.health import Troubles

_RESTART_AFTER = 5.0
_LAST_WAIT = 8.0
_MOST_EVENTS = 10_000


class ServerProcess:
    """Starts the process with the first status, and again whenever it ends.

    An event is kept until the process says that it has it, so a restart of that loses none.
    """

    def __init__(self, site: Site, orders: OrderServer, simulated: bool) -> None:
        self._orders, self._simulated = orders, simulated
        self._events: deque[tuple[int, float, Event]] = deque(maxlen=_MOST_EVENTS)
        self._numbers, self._taken = count(1), 0
        self._tells = bool(site.notify or site.mqtt)
        self._latest: deque[Status] = deque(maxlen=1)
        self._fresh, self._closing = threading.Event(), threading.Event()
        self._failures: dict[str, str] = {}
        self._process: subprocess.Popen[str] | None = None
        self.send_site(site)
        self._thread = threading.Thread(target=self._supervise, name="servers", daemon=True)
        self._thread.start()

    def send_site(self, site: Site) -> None:
        """Send `site` and the present secret ahead of the next status."""
        orders = self._orders
        self._settings = ServerSettings(
            site=SiteCopy.of(site),
            secret=orders.secret,
            channel=orders.private_name,
            token=orders.token,
            simulated=self._simulated,
        )

    def publish(self, status: Status) -> None:
        self._latest.append(status)
        self._fresh.set()

    def add(self, time: float, row: Row) -> None:
        """Ignore the row: the status holds its values."""

    def note(self, time: float, event: Event) -> None:
        if self._tells and event.code != "traceback":
            self._events.append((next(self._numbers), time, event))

    def troubles(self) -> Troubles:
        return {("pumpd", code): cause for code, cause in self._failures.items()}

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
                ended = f"the servers' process has ended: {error.strerror}"
                self._failures = {"server_failed": ended} | self._failures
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
                self._feed(process.stdin)
            finally:
                with suppress(OSError):
                    process.stdin.close()
                listener.join()

    def _feed(self, pipe: IO[str]) -> None:
        settings, sent, last = None, self._taken, False
        while not last:
            self._fresh.wait()
            self._fresh.clear()
            last, messages = self._closing.is_set(), list[dict[str, Any]]()
            if settings is not self._settings:
                settings = self._settings
                messages.append({"settings": settings.model_dump()})
            if events := [each for each in self._events.copy() if each[0] > sent]:
                sent = events[-1][0]
                messages.append({"events": events})
            messages += [{"status": self._latest.pop()}] if self._latest else []
            print(
                *map(json.dumps, messages),
                sep="\n",
                end="\n" * bool(messages),
                file=pipe,
                flush=True,
            )

    def _listen(self, lines: IO[str]) -> None:
        for line in lines:
            with suppress(ValueError):
                message = json.loads(line)
                self._failures = message.get("failures", self._failures)
                self._taken = message.get("taken", self._taken)
                while self._events and self._events[0][0] <= self._taken:
                    self._events.popleft()


@contextmanager
def server_process(
    site: Site, orders: OrderServer, simulated: bool
) -> Iterator[ServerProcess | None]:
    """Yield the process, or `None` if the site serves nothing and tells nobody."""
    needed = site.web.listen or site.servers or site.notify or site.mqtt
    servers = ServerProcess(site, orders, simulated) if needed else None
    try:
        yield servers
    finally:
        if servers:
            servers.close()
