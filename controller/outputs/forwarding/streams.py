"""Reads a log as queues: each run's events and each run's samples, from a given id on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from config.loader import restore_site
from config.site import Site, Source
from controller.store import schema
from controller.store.summaries import CYCLES_AT_ONCE, Cycle, Place, in_cycles, places_of

_EVENTS_AT_ONCE = 2000


class Key(NamedTuple):
    """What tells a stream from every other of its site, also in a log that has been replaced."""

    stream: Literal["events", "samples"]
    run: int
    started_ms: int
    first_ms: int


class Batch(NamedTuple):
    cycles: list[Cycle]
    raw_from: int
    """A cycle with a lower id is a summary already."""
    is_last: bool


@dataclass
class Stream:
    """One run's events or samples, with the ids that they have so far."""

    key: Key
    ids: range
    mode: str
    source: str
    log: "Queue"

    @cached_property
    def places(self) -> list[Place]:
        return places_of(self.log.connection, self.key.run)

    @cached_property
    def site(self) -> Site:
        return self.log.site_of(self.key.run)

    def events(self, start: int) -> Sequence[sa.Row[Any]]:
        table = schema.events
        query = table.select().where(table.c.id.between(start, self.ids.stop - 1))
        query = query.filter_by(run_id=self.key.run).order_by("id").limit(_EVENTS_AT_ONCE)
        return self.log.connection.execute(query).all()

    def samples(self, start: int) -> Batch:
        """Return whole cycles, from one state of the log: `keep` may be rewriting it."""
        most = CYCLES_AT_ONCE * (self.places[-1].part + 1)
        cursor = self.log.connection.connection.cursor()
        cursor.execute("BEGIN")
        try:
            cursor.execute("SELECT raw_from FROM runs WHERE id = ?", (self.key.run,))
            raw_from = cursor.fetchall()[0][0]
            query = "SELECT * FROM samples WHERE id >= ? AND id < ? ORDER BY id LIMIT ?"
            cursor.execute(query, (start, self.ids.stop, most))
            rows = cursor.fetchall()
        finally:
            cursor.execute("ROLLBACK")
        return Batch(in_cycles(rows, self.places), raw_from, len(rows) < most)


class Queue:
    """A log as it stood when it was opened."""

    def __init__(self, connection: sa.Connection, path: Path) -> None:
        self.connection, self._path, sql = connection, path, connection.exec_driver_sql
        # The ends are fixed first: all that they refer to was committed with them or before.
        end = (sql("SELECT max(id) FROM samples").scalar() or 0) + 1
        spans = "SELECT run_id, min(id), max(id) FROM events GROUP BY run_id"
        events = {run: range(first, last + 1) for run, first, last in sql(spans)}
        runs = sql("SELECT id, started_ms, first_sample, mode, source FROM runs ORDER BY id").all()
        self.words: dict[float, str] = {row.code: row.word for row in sql("SELECT * FROM words")}
        self.last_run = runs[-1].id if runs else None
        ends = [min(run.first_sample, end) for run in runs[1:]] + [end]
        samples = {
            run.id: range(run.first_sample, stop) for run, stop in zip(runs, ends, strict=False)
        }
        self.streams: list[Stream] = []
        """The events come first, since an alarm should not wait for a month of readings."""
        tables: dict[Literal["events", "samples"], dict[int, range]]
        tables = {"events": events, "samples": samples}
        for table, found in tables.items():
            for run in (run for run in runs if found.get(run.id)):
                first = f"SELECT time_ms FROM {table} WHERE id >= ? ORDER BY id LIMIT 1"
                key = Key(
                    table, run.id, run.started_ms, sql(first, (found[run.id].start,)).scalar_one()
                )
                self.streams.append(Stream(key, found[run.id], run.mode, run.source, self))

    def site_of(self, run: int) -> Site:
        row = self.connection.execute(schema.runs.select().filter_by(id=run)).one()
        return restore_site(Source(row.site, row.attachments), self._path)
