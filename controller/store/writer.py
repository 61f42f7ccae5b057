"""The one thread that writes the log. No fault of the disk or the file holds up the cycle."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import sqlalchemy as sa

from config.errors import InputError, RunError
from config.site import Site
from controller.model.channels import Cell, Channel
from controller.model.events import Event, Order
from controller.model.memory import Memory
from controller.store import database
from controller.store.appender import Appender, Input, TimedEvent, TimedRow
from controller.store.database import cause_of
from controller.store.retention import summarise
from controller.store.schema import SLOTS
from controller.store.state import MEMORY, ORDER
from drivers.health import Troubles

COMMIT_PERIOD = 2.0
BUFFERED_VALUES = 200_000
WAL_ALARM = 64 * 2**20
_BUFFERED_EVENTS = 10_000
_CHECK_PERIOD = 10.0
_LAST_TRIES = 5
_FAILURES = (sa.exc.SQLAlchemyError, OSError, InputError)

Origin = Literal["plant", "simulated", "bench"]
_logger = logging.getLogger("pumpd")


class LogWriter:
    """Appends one run. While the log fails it keeps the newest rows, and counts the rest."""

    def __init__(self, site: Site, run: Mapping[str, Any]) -> None:
        self._site, self._path, self._run = site, site.database, run
        self._appender: Appender | None = None
        self._identity = self._checked_at = 0.0
        self._channels: Sequence[Channel] = ()
        self._lock = threading.Lock()
        self._rows: deque[TimedRow] = deque()
        self._events: deque[TimedEvent] = deque(maxlen=_BUFFERED_EVENTS)
        self._dropped = 0
        self._replaced: deque[str] = deque(maxlen=1)
        self._wal_size = 0
        self._wake = threading.Event()
        self._closing = False
        self.failure: str | None = None
        try:
            self._open()
        except sa.exc.DBAPIError as error:
            if not database.may_pass(error):
                raise
            self.failure = cause_of(error)
        self._thread = threading.Thread(target=self._work, name="log", daemon=True)
        self._thread.start()

    def add(self, time: float, row: Mapping[Channel, Cell]) -> None:
        with self._lock:
            self._channels = self._channels or tuple(row)
            self._rows.append((time, tuple(row.values())))
            self._trim()
            if len(self._rows) * len(row) > BUFFERED_VALUES // 8 and not self.failure:
                self._wake.set()

    def note(self, time: float, event: Event) -> None:
        with self._lock:
            self._events.append((time, event))

    def record(self, time: float, given: Memory | Order) -> None:
        """Keeps what a replay needs besides the rows."""
        kept = (
            Input("order", ORDER.dump_json(given).decode())
            if isinstance(given, Order)
            else Input("memory", MEMORY.dump_json(given).decode())
        )
        with self._lock:
            self._events.append((time, kept))

    def troubles(self) -> Troubles:
        causes = {
            "log_failed": self.failure and f"{self._path}: {self.failure}",
            "rows_lost": self._dropped and f"the oldest {self._dropped} cycle(s) are lost",
            "log_replaced": self._replaced and self._replaced.pop(),
            "log_held": self._wal_size > WAL_ALARM and f"{self._path}-wal keeps growing",
        }
        return {("pumpd", code): cause for code, cause in causes.items() if isinstance(cause, str)}

    def close(self) -> None:
        """Writes what is left."""
        self._closing = True
        self._wake.set()
        self._thread.join()
        self._disconnect()

    @property
    def unwritten(self) -> int:
        return len(self._rows) + self._dropped

    def flush(self) -> None:
        """Writes what waits. Only the writer's thread may call it."""
        with self._lock:
            rows, events, dropped = list(self._rows), list(self._events), self._dropped
            self._rows.clear()
            self._events.clear()
        if not (rows or events):
            return
        gap = []
        if rows and dropped:
            cause = self.failure or "too slow"
            message = f"the log could not be written ({cause}); {dropped} cycle(s) are lost."
            gap = [(rows[0][0], Event("warning", "pumpd", "log_gap", message))]
        try:
            self._write(rows, [*gap, *events])
        except _FAILURES as error:
            with self._lock:
                self.failure = cause_of(error)
                self._rows.extendleft(reversed(rows))
                self._events.extendleft(reversed(events))
                self._trim()
            return
        for _, event in gap:
            _logger.warning("%s: %s", event.subject, event.message)
        with self._lock:
            self.failure, self._dropped = None, self._dropped - dropped * bool(rows)
        if rows:
            self._prune(rows[-1][0])

    def _trim(self) -> None:
        while len(self._rows) * len(self._channels) > BUFFERED_VALUES:
            self._rows.popleft()
            self._dropped += 1

    def _work(self) -> None:
        while not self._closing:
            self._wake.wait(COMMIT_PERIOD)
            self._wake.clear()
            self.flush()
        for _ in range(_LAST_TRIES):
            self.flush()

    def _write(self, rows: Sequence[TimedRow], events: Sequence[TimedEvent]) -> None:
        try:
            self._check()
            (self._appender or self._open()).write(self._channels, rows, events)
        except sa.exc.DBAPIError as error:
            if not database.is_damage(error):
                raise
            self._set_aside(cause_of(error))
            self._open().write(self._channels, rows, events)

    def _check(self) -> None:
        """An open connection goes on writing to a file that is deleted, or overwritten."""
        if self._appender is None:
            return
        if not self._path.exists() or self._path.stat().st_ino != self._identity:
            database.empty_wal(self._appender.engine)
            self._disconnect()
            self._replaced.append(f"{self._path} was moved or deleted while in use")
        elif time.monotonic() - self._checked_at >= _CHECK_PERIOD:
            self._checked_at = time.monotonic()
            self._wal_size = database.wal_size(self._path)
            database.probe(self._path)

    def _open(self) -> Appender:
        try:
            return self._connect()
        except sa.exc.DBAPIError as error:
            if not database.is_damage(error):
                raise
            self._set_aside(cause_of(error))
        return self._connect()

    def _connect(self) -> Appender:
        with ExitStack() as undo:
            engine = database.open_for_writing(self._path)
            undo.callback(engine.dispose)
            self._identity = self._path.stat().st_ino
            self._appender = Appender(engine, self._run)
            undo.pop_all()
        return self._appender

    def _disconnect(self) -> None:
        if self._appender:
            appender, self._appender = self._appender, None
            appender.engine.dispose()

    def _set_aside(self, cause: str) -> None:
        self._disconnect()
        kept = database.set_aside(self._path)
        self._replaced.append(f"the log was damaged ({cause}), and is kept as {kept}")

    def _prune(self, now: float) -> None:
        keep, appender = self._site.settings.keep, self._appender
        if keep is None or appender is None:
            return
        # Both by the clock and by count, so that a clock set years ahead destroys nothing.
        recent = math.ceil(keep / self._site.settings.cycle) * -(-len(self._channels) // SLOTS)
        try:
            summarise(appender.engine, round(1000 * (now - keep)), appender.next_id - recent)
        except sa.exc.SQLAlchemyError as error:
            self.failure = f"old rows cannot be summarised: {cause_of(error)}"


@contextmanager
def new_run(
    site: Site, started: float, label: str = "", source: Origin = "plant"
) -> Iterator[LogWriter]:
    """Starts a run in the site's log. Raises `RunError` if it cannot be had, or finished.

    A log that is locked, full or damaged is no reason not to start.
    """
    path = site.database
    run = {
        "started_ms": round(started * 1000),
        "label": label,
        "mode": site.settings.mode,
        "source": source,
        "version": version("pumpd"),
        "site": site.source.text,
        "attachments": dict(site.source.attachments),
    }
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            database.refuse_other_files(path)
            stack.enter_context(database.sole_writer(path))
            writer = LogWriter(site, run)
        except (OSError, sa.exc.SQLAlchemyError) as error:
            raise RunError(
                f"{path}: the log cannot be opened: {cause_of(error)}. "
                "Check the folder's access and free space, or change site.database."
            ) from error
        stack.callback(writer.close)
        yield writer
    if writer.unwritten:
        raise RunError(
            f"{path}: the last {writer.unwritten} cycle(s) could not be written: {writer.failure}."
        )


def remove_log(path: Path) -> None:
    """Deletes a log that no daemon is writing."""
    with database.sole_writer(path):
        for ending in ("-wal", "-shm", ""):
            Path(f"{path}{ending}").unlink(missing_ok=True)
