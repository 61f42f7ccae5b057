"""Reads a log, in pieces, also while a daemon writes it."""

import math
import sqlite3
from bisect import bisect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from config.errors import InputError
from config.loader import restore_site
from config.site import Site, Source
from controller.model.channels import QUALITY_CODES, UNITS, Cell, Channel
from controller.model.events import Event
from controller.store import schema
from controller.store.database import cause_of, open_for_reading
from controller.store.summaries import FIRST_VALUE, TIME, longest_row
from drivers.reading import Reading, good

_ROWS_AT_ONCE = 10_000
_KINDS = {unit: kind for kind, unit in UNITS.items()}
_QUALITIES = {code: quality for quality, code in QUALITY_CODES.items() if code != "."}

Columns = dict[Channel, Sequence[Any]]


@dataclass(frozen=True)
class Run:
    """One start-to-stop of the daemon."""

    id: int
    label: str
    simulated: bool
    source: Source
    path: Path
    samples: range
    places: Mapping[Channel, tuple[int, int]]
    """The part and the slot of each channel."""
    summarised: bool
    """Whether its oldest rows each stand for up to a minute."""
    version: str
    """Of the pumpd that logged it."""

    @property
    def name(self) -> str:
        return self.label or str(self.id)

    @property
    def cycles(self) -> int:
        return len(self.samples) // self.parts

    @property
    def longest_cycle(self) -> float:
        return longest_row(self.site.settings.cycle, self.summarised)

    @cached_property
    def parts(self) -> int:
        """How many rows a cycle takes."""
        return max(part for part, _ in self.places.values()) + 1

    @cached_property
    def site(self) -> Site:
        """The site as it stood for this run."""
        return restore_site(self.source, self.path)


class Log:
    """A log as it stood when it was opened."""

    def __init__(self, connection: sa.Connection, path: Path) -> None:
        self._connection, self.path = connection, path
        # The last sample is fixed first: all that it refers to was committed with it or before.
        end = (connection.scalar(sa.select(sa.func.max(schema.samples.c.id))) or 0) + 1
        self._words = {row.code: row.word for row in connection.execute(schema.words.select())}
        places: dict[int, dict[Channel, tuple[int, int]]] = {}
        for row in connection.execute(schema.channels.select().order_by("run_id", "part", "slot")):
            channel = Channel(row.name, _KINDS[row.unit])
            places.setdefault(row.run_id, {})[channel] = row.part, row.slot
        rows = connection.execute(schema.runs.select().order_by("id")).all()
        ends = [min(row.first_sample, end) for row in rows[1:]] + [end]
        self.runs = [
            Run(
                row.id,
                row.label,
                row.source != "plant",
                Source(row.site, row.attachments),
                path,
                range(row.first_sample, stop),
                places.get(row.id, {}),
                row.raw_from > row.first_sample,
                row.version,
            )
            for row, stop in zip(rows, ends, strict=False)
            if stop > row.first_sample
        ]

    def keep_last(self, seconds: float) -> float:
        """Narrow `runs` to the log's last `seconds`. Return when those begin, in milliseconds."""
        if not self.runs:
            return -math.inf
        newest = self._first_from(self.runs[-1], self.runs[-1].samples.stop - self.runs[-1].parts)
        since, kept = (newest[TIME] if newest else 0) - 1000 * seconds, []
        for run in reversed(self.runs):
            starts = run.samples[:: run.parts]

            def time_at(start: int, run: Run = run) -> float:
                return row[TIME] if (row := self._first_from(run, start)) else math.inf

            if (at := bisect(starts, since, key=time_at)) < len(starts):
                kept.append(replace(run, samples=range(starts[at], run.samples.stop)))
            if at:
                break
        self.runs = kept[::-1]
        return since

    def sample(
        self, wanted: Sequence[Channel], most: int, runs: Sequence[Run] = ()
    ) -> list[tuple[int, int, list[float | None]]]:
        """Return about `most` evenly spaced cycles, each as its run's id, time and values.

        They are taken from `runs`, or else from all.
        """
        runs, found = runs or self.runs, []
        stride = sum(run.cycles for run in runs) // most + 1
        for run in runs:
            places = [run.places.get(channel) for channel in wanted]
            parts = {0, *(place[0] for place in places if place)}
            for start in run.samples[:: run.parts][::-stride][::-1]:
                rows = {part: self._first_from(run, start, part) for part in parts}
                if all(rows.values()):
                    values = [rows[at[0]][FIRST_VALUE + at[1]] if at else None for at in places]
                    found.append((run.id, rows[0][TIME], values))
        return found

    def _first_from(self, run: Run, start: int, part: int = 0) -> Sequence[Any]:
        """Return the run's first row of this `part` from the sample `start` on, or nothing."""
        query = "SELECT * FROM samples WHERE id >= ? AND id < ? AND part = ? ORDER BY id LIMIT 1"
        rows = self.cursor().execute(query, (start, run.samples.stop, part)).fetchall()
        return rows[0] if rows else ()

    def events(self) -> list[tuple[int, Event]]:
        """Return each event, with its time in milliseconds."""
        rows = self._connection.execute(schema.events.select().order_by("id")).all()
        return [(r.time_ms, Event(r.level, r.subject, r.code, r.message, r.priority)) for r in rows]

    def inputs(self, run: Run) -> list[sa.Row[Any]]:
        """Return the run's logged inputs in order: its starting memory, then its orders."""
        query = schema.inputs.select().filter_by(run_id=run.id).order_by("id")
        return list(self._connection.execute(query))

    def cycles(self, run: Run) -> Iterator[tuple[int, dict[str, Cell]]]:
        """Yield each cycle's time in milliseconds, and all its cells by name."""
        query = "SELECT * FROM samples WHERE id >= ? AND id < ? ORDER BY id"
        step = _ROWS_AT_ONCE // 10 * run.parts
        for start in run.samples[::step]:
            rows = self._connection.exec_driver_sql(
                query, (start, min(start + step, run.samples.stop))
            ).all()
            for parts in (rows[at : at + run.parts] for at in range(0, len(rows), run.parts)):
                cells: dict[str, Cell] = {}
                for (name, kind), (part, slot) in run.places.items():
                    if (value := parts[part][FIRST_VALUE + slot]) is not None:
                        cells[name] = good(value) if kind else self._words[value]
                    else:
                        quality = _QUALITIES.get((parts[part].quality or "")[slot : slot + 1])
                        cells[name] = Reading(None, quality) if quality else None
                yield parts[0].time_ms, cells

    def word(self, code: float) -> str:
        """Return the word that the log stores as `code`."""
        return str(self._words[round(code)])

    def cursor(self) -> sqlite3.Cursor:
        """Return the driver's own cursor. SQLAlchemy would double the time of small queries."""
        driver = self._connection.connection.driver_connection
        assert isinstance(driver, sqlite3.Connection), "the log is open"
        return driver.cursor()

    def read(self, run: Run, wanted: Iterable[Channel]) -> Iterator[tuple[Sequence[int], Columns]]:
        """Yield the run in pieces: times in milliseconds, and the wanted channels that it has."""
        parts = run.parts
        by_part: dict[int, list[Channel]] = {0: []}
        for channel in dict.fromkeys(wanted):
            if channel in run.places:
                by_part.setdefault(run.places[channel][0], []).append(channel)
        table, step = schema.samples.c, max(_ROWS_AT_ONCE // parts, 1) * parts
        for start in run.samples[::step]:
            piece = table.id.between(start, min(start + step, run.samples.stop) - 1)
            times: Sequence[int] = ()
            columns: Columns = {}
            with self._unchanging():
                for part, channels in by_part.items():
                    slots = [table[f"v{run.places[channel][1]}"] for channel in channels]
                    query = sa.select(table.time_ms, *slots).where(piece, table.part == part)
                    if rows := self._connection.execute(query.order_by(table.id)).all():
                        times, *values = zip(*rows, strict=True)
                        columns.update(zip(channels, values, strict=True))
            for channel in columns:
                if channel.kind is None:
                    columns[channel] = [self._words.get(code) for code in columns[channel]]
            if times:
                yield times, columns

    @contextmanager
    def _unchanging(self) -> Iterator[None]:
        """Hold one read transaction, as the daemon may summarise old rows between two queries."""
        self._connection.exec_driver_sql("BEGIN")
        try:
            yield
        finally:
            self._connection.rollback()


@contextmanager
def open_log(path: Path) -> Iterator[Log]:
    with connected(path) as connection:
        yield Log(connection, path)


@contextmanager
def connected(path: Path) -> Iterator[sa.Connection]:
    """Open the log at `path` for reading. Raise `InputError` if it is not a log, or is damaged."""
    try:
        with ExitStack() as stack:
            engine = open_for_reading(path)
            stack.callback(engine.dispose)
            yield stack.enter_context(engine.connect())
    except (sa.exc.DBAPIError, sqlite3.Error) as error:
        raise InputError(
            f"{path}: cannot be read: {cause_of(error)}. If it is a copy, make it again with "
            "`pumpd backup`."
        ) from error
