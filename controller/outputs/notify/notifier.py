"""Keeps an outbox for each address, and sends what gathers in it as one message."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar

from pydantic import TypeAdapter, ValidationError

from config.site import Site
from controller.control.alarms.conditions import URGENT
from controller.model.events import Event
from controller.outputs.notify.addresses import addresses_of, ping_of
from controller.outputs.notify.delivery import Delivery
from controller.outputs.notify.message import Message, message_of
from controller.outputs.notify.notices import News, Notice, Told
from controller.outputs.status_cache import StatusCache
from controller.store.files import write_whole
from controller.store.state import StateFolder

GATHER = 5.0
"""One fault often raises several alarms within this time."""
_PAUSE, _BUSY_PAUSE, _URGENT_PAUSE = 15.0, 600.0, 60.0
_BUSY, _BUSY_WITHIN = 6, 3600.0
_MOST_WAITING = 1000
_LAST_WAIT, _READ_AGAIN = 4.0, 60.0
_UNASSIGNED = ""
_PING = Message("", "", "info")


@dataclass
class _Saved:
    """What the notifier keeps between runs. It is stored as it is: a new field needs a default."""

    told: dict[str, Told] = field(default_factory=dict)
    outboxes: dict[str, list[Notice]] = field(default_factory=dict)
    """By the address's key."""


_SAVED = TypeAdapter(_Saved)


@dataclass
class _Line:
    delivery: Delivery
    sending: list[Notice] = field(default_factory=list)
    waiting_since: float = math.inf
    sent_at: list[float] = field(default_factory=list)

    def is_due(self, outbox: Sequence[Notice], now: float) -> bool:
        """Whether to send now. After a busy hour messages are rarer, and each holds more."""
        self.waiting_since = min(self.waiting_since, now) if outbox else math.inf
        self.sent_at = [at for at in self.sent_at if now - at < _BUSY_WITHIN]
        urgent = any(each.priority == URGENT and each.kind == "raised" for each in outbox)
        pause = _PAUSE if len(self.sent_at) < _BUSY else _URGENT_PAUSE if urgent else _BUSY_PAUSE
        rested = not self.sent_at or now - self.sent_at[-1] >= pause
        return rested and now - self.waiting_since >= GATHER and self.delivery.is_ready(now)


class Notifier:
    """Tells people of alarms. What waits is saved, but no failure of the disk holds it back."""

    ALARM: ClassVar[str] = "notify_failed"

    def __init__(
        self, cache: StatusCache, simulated: bool, wall: Callable[[], float] = time.time
    ) -> None:
        self._cache, self._simulated, self._wall = cache, simulated, wall
        self._file = StateFolder(cache.site.database, simulated).outbox_file
        self._saved, self._on_disk = _Saved(), b""
        with suppress(OSError, ValidationError):
            self._saved = _SAVED.validate_json(self._file.read_bytes())
        self._news = News(self._saved.told)
        self._lines: dict[str, _Line] = {}
        self._pings: list[Delivery] = []
        self._pinged_at = -math.inf
        self._read_addresses(cache.site)

    def take(self, events: Sequence[tuple[float, Event]]) -> None:
        keys = self._cache.site.notify
        assert keys, "only a restart removes the table"
        for when, event in events:
            if notice := self._news.of_event(keys, when, event, self._wall()):
                self._post(notice)
        self._save()

    def update(self) -> str:
        site, status, now = self._cache.site, self._cache.status, self._cache.clock()
        assert site.notify, "only a restart removes the table"
        if site is not self._site or (self._faults and now - self._read_at >= _READ_AGAIN):
            self._read_addresses(site)
        running = status if status and not status["stale"] else None
        for notice in self._news.due(
            site.notify, running["alarms"] if running else [], self._wall()
        ):
            self._post(notice)
        for key, line in self._lines.items():
            self._settle(key, line, now)
            if line.is_due(self._saved.outboxes[key], now):
                self._send(key, line, now)
        for ping in self._pings:
            self._pinged_at = now if ping.has_arrived(now) else self._pinged_at
            if running and now - self._pinged_at >= site.notify.ping_every and ping.is_ready(now):
                ping.start(_PING, now)
        self._save()
        deliveries = [*(line.delivery for line in self._lines.values()), *self._pings]
        failures = [*self._faults, *(each.failure(now) for each in deliveries)]
        return "; ".join(cause.rstrip(".") for cause in failures if cause)

    def close(self) -> None:
        """Send what waits at once. What does not get through is sent by the next run."""
        now = self._cache.clock()
        for key, line in self._lines.items():
            self._settle(key, line, now)
            if self._saved.outboxes[key] and line.delivery.attempt is None:
                self._send(key, line, now)
        wait(filter(None, (line.delivery.attempt for line in self._lines.values())), _LAST_WAIT)
        for key, line in self._lines.items():
            self._settle(key, line, now)
        self._save()

    def _read_addresses(self, site: Site) -> None:
        """Take the addresses as they now are. A corrected one gets what waited for the old."""
        (addresses, faults), (pings, of_ping) = addresses_of(site), ping_of(site)
        self._site, self._faults, self._read_at = site, faults + of_ping, self._cache.clock()
        old, outboxes = self._lines, self._saved.outboxes
        self._lines = {each.key: old.get(each.key) or _Line(Delivery(each)) for each in addresses}
        for each in addresses:
            self._lines[each.key].delivery.address = each
        orphaned = max(
            (outboxes[key] for key in outboxes.keys() - self._lines), key=len, default=[]
        )
        keys = [*self._lines, *[_UNASSIGNED] * bool(faults)]
        self._saved.outboxes = {key: outboxes.get(key, list(orphaned)) for key in keys}
        known = {ping.address.key: ping for ping in self._pings}
        self._pings = [known.get(each.key) or Delivery(each) for each in pings]

    def _post(self, notice: Notice) -> None:
        """Put a notice in every outbox. In a full one, the oldest of the least urgent gives way."""
        for outbox in self._saved.outboxes.values():
            alarm = notice.subject, notice.code
            last = next((x for x in reversed(outbox) if (x.subject, x.code) == alarm), None)
            if not (notice.kind == "repeated" and last):
                outbox.append(notice)
            if len(outbox) > _MOST_WAITING:
                outbox.remove(max(outbox, key=lambda each: each.priority))

    def _send(self, key: str, line: _Line, now: float) -> None:
        line.sending = list(self._saved.outboxes[key])
        message = message_of(self._site, line.sending, self._simulated, self._news.still_open)
        line.delivery.start(message, now)

    def _settle(self, key: str, line: _Line, now: float) -> None:
        if line.delivery.has_arrived(now):
            outbox = self._saved.outboxes[key]
            outbox[:] = [notice for notice in outbox if notice not in line.sending]
            line.sent_at.append(now)
            line.waiting_since = math.inf

    def _save(self) -> None:
        if (data := _SAVED.dump_json(self._saved)) != self._on_disk:
            self._on_disk = data
            with suppress(OSError):  # The daemon has its own alarm for the state folder.
                write_whole(self._file, data, self._site.database)
