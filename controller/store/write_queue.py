"""What waits to be written to the log, run by run."""

import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from controller.model.channels import Cell, Channel
from controller.store.appender import TimedEvent, TimedRow

BUFFERED_VALUES = 200_000
_BUFFERED_EVENTS = 10_000


@dataclass
class _Run:
    record: Mapping[str, Any]
    channels: Sequence[Channel] = ()
    rows: deque[TimedRow] = field(default_factory=deque)
    events: deque[TimedEvent] = field(default_factory=lambda: deque(maxlen=_BUFFERED_EVENTS))


class Batch(NamedTuple):
    """What is taken for one commit. It is all of one run."""

    record: Mapping[str, Any]
    channels: Sequence[Channel]
    rows: Sequence[TimedRow]
    events: Sequence[TimedEvent]
    dropped: int
    """How many cycles before its rows were lost."""


class WriteQueue:
    """A queue between the cycle and the log's thread. When it is full, it drops the oldest rows."""

    def __init__(self, record: Mapping[str, Any]) -> None:
        self._runs = deque([_Run(record)])
        self._lock = threading.Lock()
        self.dropped = 0

    @property
    def cycles(self) -> int:
        with self._lock:
            return sum(len(run.rows) for run in self._runs)

    @property
    def filling(self) -> bool:
        """Whether enough has gathered to be worth a commit, however little time has passed."""
        run = self._runs[-1]
        return len(run.rows) * len(run.channels) > BUFFERED_VALUES // 8

    def begin_run(self, record: Mapping[str, Any]) -> None:
        with self._lock:
            self._runs.append(_Run(record))

    def add_row(self, time: float, row: Mapping[Channel, Cell]) -> None:
        with self._lock:
            run = self._runs[-1]
            run.channels = run.channels or tuple(row)
            run.rows.append((time, tuple(row.values())))
            self._trim()

    def add_event(self, event: TimedEvent) -> None:
        with self._lock:
            self._runs[-1].events.append(event)

    def take(self) -> Batch | None:
        """Remove and return what waits of the oldest run, if anything does."""
        with self._lock:
            while len(self._runs) > 1 and not (self._runs[0].rows or self._runs[0].events):
                self._runs.popleft()
            run = self._runs[0]
            rows, events = list(run.rows), list(run.events)
            run.rows.clear()
            run.events.clear()
            batch = Batch(run.record, run.channels, rows, events, self.dropped * bool(rows))
        return batch if rows or events else None

    def put_back(self, batch: Batch) -> None:
        with self._lock:
            self._runs[0].rows.extendleft(reversed(batch.rows))
            self._runs[0].events.extendleft(reversed(batch.events))
            self._trim()

    def written(self, batch: Batch) -> None:
        with self._lock:
            self.dropped -= batch.dropped

    @property
    def has_earlier_run(self) -> bool:
        return len(self._runs) > 1

    def _trim(self) -> None:
        while sum(len(run.rows) * len(run.channels) for run in self._runs) > BUFFERED_VALUES:
            next(run for run in self._runs if run.rows).rows.popleft()
            self.dropped += 1
