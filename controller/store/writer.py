"""The one thread that writes the log. No fault of the disk or the file holds up the cycle."""

import logging
import math
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import Any, Literal

import sqlalchemy as sa

from config.errors import RunError
from config.site import Site
from controller.model.channels import Cell, Channel
from controller.model.events import Event, Order
from controller.model.memory import Memory
from controller.store import database
from controller.store.appender import Appender, Input, TimedEvent
from controller.store.blocks import BLOCK, add_blocks
from controller.store.database import cause_of
from controller.store.retention import summarise
from controller.store.schema import SLOTS
from controller.store.state import MEMORY, ORDER
from controller.store.write_queue import Batch, WriteQueue
from drivers.health import Troubles

COMMIT_WITHIN = 4.6
"""A kill loses at most this much of the log. Each commit rewrites whole pages, so they are few."""
SYNC_PERIOD = 30.0
"""A power cut loses about this much, and never an event that was committed."""
WAL_ALARM = 64 * 2**20
_CHECK_PERIOD = 10.0
_LAST_TRIES = 5
_VERSION = version("pumpd")

Origin = Literal["plant", "simulated", "bench"]
_logger = logging.getLogger("pumpd")


class LogWriter:
    """Appends to the log. While that fails it keeps the newest rows, and counts the rest."""

    def __init__(self, site: Site, started: float, label: str, source: Origin) -> None:
        self._site, self._path, self._label, self._source = site, site.database, label, source
        self._queue = WriteQueue(self._record(started))
        self._engine: sa.Engine | None = None
        self._appender: Appender | None = None
        self._identity = self._checked_at = 0.0
        self._added_at = self._committed_at = self._synced_at = -math.inf
        self._replaced: deque[str] = deque(maxlen=1)
        self._wal_size = self._blocks_done = self._blocks_due = 0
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
        """Queue a row. Commit it now if the next one would come too late for that."""
        self._queue.add_row(time, row)
        now = monotonic()
        next_at, self._added_at = now + (now - self._added_at), now
        due = next_at - self._committed_at > COMMIT_WITHIN
        if due or (self._queue.filling and not self.failure):
            self._committed_at = now
            self._wake.set()

    def note(self, time: float, event: Event) -> None:
        self._queue.add_event((time, event))

    def record(self, time: float, given: Memory | Order | Site) -> None:
        """Keep what a replay needs besides the rows. A `Site` is one that was reloaded."""
        if isinstance(given, Order):
            kept = Input("order", ORDER.dump_json(given).decode())
        elif isinstance(given, Memory):
            kept = Input("memory", MEMORY.dump_json(replace(given, status={})).decode())
        else:
            kept = Input("reload", "")
        self._queue.add_event((time, kept))

    def reload(self, time: float, site: Site) -> None:
        """Begin a new run, since a run keeps one site file and one set of channels."""
        self._site = site
        self._queue.begin_run(self._record(time))

    def troubles(self) -> Troubles:
        dropped = self._queue.dropped
        causes = {
            "log_failed": self.failure and f"{self._path}: {self.failure}",
            "rows_lost": dropped and f"the oldest {dropped} cycle(s) are lost",
            "log_replaced": self._replaced and self._replaced.pop(),
            "log_held": self._wal_size > WAL_ALARM and f"{self._path}-wal keeps growing",
        }
        return {("pumpd", code): cause for code, cause in causes.items() if isinstance(cause, str)}

    def close(self) -> None:
        """Write what is left."""
        self._closing = True
        self._wake.set()
        self._thread.join()
        self._disconnect()

    @property
    def unwritten(self) -> int:
        return self._queue.cycles + self._queue.dropped

    def flush(self) -> None:
        """Write what waits. Only the writer's thread may call it."""
        while batch := self._queue.take():
            if not (self._commit(batch) and self._queue.has_earlier_run):
                break

    def _record(self, started: float) -> dict[str, Any]:
        return {
            "started_ms": round(started * 1000),
            "label": self._label,
            "mode": self._site.settings.mode,
            "source": self._source,
            "version": _VERSION,
            "site": self._site.source.text,
            "attachments": dict(self._site.source.attachments),
        }

    def _work(self) -> None:
        while not self._closing:
            self._wake.wait(COMMIT_WITHIN)
            self._wake.clear()
            self.flush()
        for _ in range(_LAST_TRIES):
            self.flush()

    def _commit(self, batch: Batch) -> bool:
        """Write `batch`, or else put it back. Not even a bug may end this thread."""
        gap: list[TimedEvent] = []
        cause = self.failure or "too slow"
        message = f"the log could not be written ({cause}); {batch.dropped} cycle(s) are lost."
        if batch.dropped:
            gap = [(batch.rows[0][0], Event("warning", "pumpd", "log_gap", message))]
        try:
            self._write(batch._replace(events=[*gap, *batch.events]))
        except Exception as error:
            self.failure = cause_of(error)
            self._queue.put_back(batch)
            return False
        if gap:
            _logger.warning("pumpd: %s", message)
        self.failure = None
        self._queue.written(batch)
        if batch.rows:
            self._prune(batch.rows[-1][0], len(batch.channels))
            self._add_blocks()
        return True

    def _write(self, batch: Batch) -> None:
        try:
            self._check()
            self._append(batch)
        except sa.exc.DBAPIError as error:
            if not database.is_damage(error):
                raise
            self._set_aside(cause_of(error))
            self._append(batch)

    def _append(self, batch: Batch) -> None:
        engine = self._engine or self._open()
        if self._appender is None or self._appender.run is not batch.record:
            self._appender = Appender(engine, batch.record)
        sync = bool(batch.events) or monotonic() - self._synced_at >= SYNC_PERIOD
        database.sync_commits(engine, sync)
        self._appender.write(batch.channels, batch.rows, batch.events)
        self._synced_at = monotonic() if sync else self._synced_at

    def _check(self) -> None:
        """Notice a log that was deleted or overwritten. An open connection would write on."""
        if self._engine is None:
            return
        if not self._path.exists() or self._path.stat().st_ino != self._identity:
            database.empty_wal(self._engine)
            self._disconnect()
            self._replaced.append(f"{self._path} was moved or deleted while in use")
        elif monotonic() - self._checked_at >= _CHECK_PERIOD:
            self._checked_at = monotonic()
            self._wal_size = database.wal_size(self._path)
            database.probe(self._path)

    def _open(self) -> sa.Engine:
        try:
            return self._connect()
        except sa.exc.DBAPIError as error:
            if not database.is_damage(error):
                raise
            self._set_aside(cause_of(error))
        return self._connect()

    def _connect(self) -> sa.Engine:
        with ExitStack() as undo:
            engine = database.open_for_writing(self._path)
            undo.callback(engine.dispose)
            self._identity = self._path.stat().st_ino
            with engine.begin():  # This shows whether it can be written, and writes nothing.
                undo.pop_all()
        self._engine = engine
        return engine

    def _disconnect(self) -> None:
        if self._engine:
            engine, self._engine, self._appender = self._engine, None, None
            self._blocks_done = self._blocks_due = 0
            engine.dispose()

    def _set_aside(self, cause: str) -> None:
        self._disconnect()
        kept = database.set_aside(self._path)
        self._replaced.append(f"the log was damaged ({cause}), and is kept as {kept}")

    def _add_blocks(self) -> None:
        if self._engine and self._appender and self._appender.next_id >= self._blocks_due:
            try:
                self._blocks_done, self._blocks_due = add_blocks(self._engine, self._blocks_done)
            except Exception as error:  # Without them a report is only slower.
                self._blocks_due = self._appender.next_id + BLOCK
                _logger.warning("pumpd: the log's means cannot be saved: %s", cause_of(error))

    def _prune(self, now: float, channels: int) -> None:
        settings, engine, appender = self._site.settings, self._engine, self._appender
        if settings.keep is None or engine is None or appender is None:
            return
        # Both by the clock and by count, so that a clock set years ahead destroys nothing.
        recent = math.ceil(settings.keep / settings.cycle) * -(-channels // SLOTS)
        try:
            summarise(engine, round(1000 * (now - settings.keep)), appender.next_id - recent)
        except Exception as error:
            self.failure = f"old rows cannot be summarised: {cause_of(error)}"


@contextmanager
def new_run(
    site: Site, started: float, label: str = "", source: Origin = "plant"
) -> Iterator[LogWriter]:
    """Open the site's log for a run. Raises `RunError` if it cannot be had, or finished.

    A log that is locked, full or damaged is no reason not to start. The run enters the log with
    its first row or event, so a start that is refused later adds nothing.
    """
    path = site.database
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            database.refuse_other_files(path)
            stack.enter_context(database.sole_writer(path))
            writer = LogWriter(site, started, label, source)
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
