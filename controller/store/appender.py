"""Packs one run's rows and events into an open log."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from controller.model.channels import QUALITY_CODES, UNITS, Cell, Channel
from controller.model.events import Event
from controller.store import schema
from controller.store.schema import SLOTS
from drivers.reading import Quality

TimedRow = tuple[float, tuple[Cell, ...]]


class Input(NamedTuple):
    """What a replay needs besides the rows. A "reload" says that the run goes on from the last."""

    kind: Literal["memory", "order", "reload"]
    data: str


TimedEvent = tuple[float, Event | Input]


class Appender:
    """Appends one run, which its first write begins. A write that fails changes nothing."""

    def __init__(self, engine: sa.Engine, run: Mapping[str, Any]) -> None:
        self._engine, self.run = engine, run
        self._insert = str(schema.samples.insert().compile(engine))
        self._run_id: int | None = None
        self._mapped = False
        with engine.begin() as connection:
            self._words = {word: code for code, word in connection.execute(schema.words.select())}
            self.next_id = 1 + max(
                connection.scalar(sa.select(sa.func.max(schema.samples.c.id))) or 0,
                (connection.scalar(sa.select(sa.func.max(schema.runs.c.raw_from))) or 1) - 1,
            )

    def write(
        self, channels: Sequence[Channel], rows: Sequence[TimedRow], events: Sequence[TimedEvent]
    ) -> None:
        if self._run_id is None:
            start = {"first_sample": self.next_id, "raw_from": self.next_id}
            with self._engine.begin() as connection:
                record = schema.runs.insert().values(**self.run, **start)
                self._run_id = connection.execute(record).lastrowid
        words = dict(self._words)
        packed = [part for time, cells in rows for part in self._pack(time, cells, words)]
        numbered = [(self.next_id + offset, *part) for offset, part in enumerate(packed)]
        run = {"run_id": self._run_id}
        notes = [{**run, "time_ms": round(time * 1000), **note._asdict()} for time, note in events]
        additions = {
            schema.words: [
                {"code": c, "word": w} for w, c in words.items() if w not in self._words
            ],
            schema.events: [record for record in notes if "code" in record],
            schema.inputs: [record for record in notes if "kind" in record],
            schema.channels: [
                {**run, "part": at // SLOTS, "slot": at % SLOTS, "name": name, "unit": UNITS[kind]}
                for at, (name, kind) in enumerate(channels if rows and not self._mapped else ())
            ],
        }
        with self._engine.begin() as connection:
            for table, records in additions.items():
                if records:
                    connection.execute(table.insert(), records)
            if numbered:
                connection.exec_driver_sql(self._insert, numbered)
        self._words, self._mapped = words, self._mapped or bool(rows)
        self.next_id += len(numbered)

    def _pack(
        self, time: float, cells: tuple[Cell, ...], words: dict[str, int]
    ) -> Iterator[tuple[object, ...]]:
        for part, start in enumerate(range(0, len(cells), SLOTS)):
            values: list[float | None] = [None] * SLOTS
            flags = ["."] * SLOTS
            for slot, cell in enumerate(cells[start : start + SLOTS]):
                if isinstance(cell, str):
                    values[slot] = words.setdefault(str(cell), len(words))
                elif cell and cell.value is None:
                    flags[slot] = QUALITY_CODES[cell.quality]
                elif cell and cell.value is not None and math.isfinite(cell.value):
                    values[slot] = cell.value
                elif cell:
                    flags[slot] = QUALITY_CODES[Quality.NOT_FINITE]
            quality = "".join(flags).rstrip(".") or None
            yield self._run_id, round(time * 1000), part, quality, *values
