"""Replaces old rows by one a minute, in place, so that whatever reads rows reads summaries too."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import sqlalchemy as sa

from config.units import Kind
from controller.model.channels import ELAPSED, UNITS
from controller.store import schema
from controller.store.schema import SLOTS

_CYCLES_AT_ONCE = 1500  # More than a minute holds at the shortest cycle.
_LEAST_GOOD = 0.5
_FICKLE = (".limit", ".sensor")
_FIRST_VALUE = len(schema.samples.columns) - SLOTS
# Totals, codes and words have no mean. Their last value stands.
_NOT_AVERAGED = {UNITS[kind] for kind in (None, Kind.NUMBER, Kind.ENERGY, Kind.VOLUME)}

Cycle = Sequence[sa.Row[Any]]
"""One cycle's rows, by part."""


def summarise(engine: sa.Engine, before_ms: int, before_id: int) -> None:
    """Summarise one small batch of the oldest rows that are before both a time and an id."""
    runs, samples = schema.runs.c, schema.samples.c
    with engine.begin() as connection:
        for run_id, start in connection.execute(sa.select(runs.id, runs.raw_from)).all():
            oldest = connection.execute(
                sa.select(samples.run_id, samples.time_ms).where(samples.id == start)
            ).first()
            # A minute's margin, so that the work is done a whole minute at a time.
            ripe = oldest and oldest.run_id == run_id and oldest.time_ms < before_ms - 60_000
            if ripe and start < before_id:
                _summarise_run(connection, run_id, start, before_ms, before_id)
                return


def _summarise_run(
    connection: sa.Connection, run_id: int, start: int, before_ms: int, before_id: int
) -> None:
    samples = schema.samples
    channels = connection.execute(schema.channels.select().filter_by(run_id=run_id)).all()
    units = {(row.part, row.slot): row.unit for row in channels}
    parts = max(part for part, _ in units) + 1
    places = {row.name: (row.part, _FIRST_VALUE + row.slot) for row in channels}
    # A minute in which a pump starts or the mode changes is split there.
    states = [
        places[r.name] for r in channels if r.unit == UNITS[None] and not r.name.endswith(_FICKLE)
    ]
    count = _CYCLES_AT_ONCE * parts
    piece = samples.c.id.between(start, start + count - 1)
    rows = connection.execute(samples.select().where(piece).filter_by(run_id=run_id)).all()
    cycles = [rows[at : at + parts] for at in range(0, len(rows), parts)]

    def key(cycle: Cycle) -> tuple[Any, ...]:
        return cycle[0].time_ms // 60_000, *(cycle[part][at] for part, at in states)

    groups = [list(group) for _, group in groupby(cycles, key)]
    if len(rows) == count and len(groups) > 1:
        groups.pop()  # It may go on in the next piece.
    summaries: list[dict[str, Any]] = []
    end = start
    for group in groups:
        if group[-1][-1].id >= before_id or group[-1][0].time_ms >= before_ms:
            break
        summaries += _summary(group, units, places.get(ELAPSED.name))
        end = group[-1][-1].id + 1
    if summaries:
        connection.execute(samples.delete().where(samples.c.id.between(start, end - 1)))
        connection.execute(samples.insert(), summaries)
        connection.execute(schema.runs.update().filter_by(id=run_id).values(raw_from=end))


def _summary(
    group: Sequence[Cycle], units: Mapping[tuple[int, int], str], elapsed: tuple[int, int] | None
) -> list[dict[str, Any]]:
    """Merge a group of cycles into the rows of its first cycle, and return those rows."""
    records = []
    for part, first in enumerate(group[0]):
        record, flags = first._asdict(), ["."] * SLOTS
        for slot in (slot for at, slot in units if at == part):
            column = _FIRST_VALUE + slot
            good = [cycle[part][column] for cycle in group if cycle[part][column] is not None]
            if len(good) < _LEAST_GOOD * len(group):
                bad = next(cycle[part] for cycle in group if cycle[part][column] is None)
                value, flags[slot] = None, (bad.quality or "").ljust(SLOTS, ".")[slot]
            elif (part, column) == elapsed:
                value = sum(good)
            else:
                value = good[-1] if units[part, slot] in _NOT_AVERAGED else sum(good) / len(good)
            record[f"v{slot}"] = value
        records.append(record | {"quality": "".join(flags).rstrip(".") or None})
    return records
