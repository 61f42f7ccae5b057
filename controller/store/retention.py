"""Replaces old rows by one a minute, in place, so that whatever reads rows reads summaries too."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from controller.store import schema
from controller.store.schema import SLOTS
from controller.store.summaries import (
    CYCLES_AT_ONCE,
    ID,
    TIME,
    Cycle,
    Place,
    in_cycles,
    in_minutes,
    places_of,
    summary_of,
)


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
    places = places_of(connection, run_id)
    count = CYCLES_AT_ONCE * (places[-1].part + 1)
    piece = samples.c.id.between(start, start + count - 1)
    rows = connection.execute(samples.select().where(piece).filter_by(run_id=run_id)).all()
    groups = in_minutes(in_cycles(rows, places), places)
    if len(rows) == count and len(groups) > 1:
        groups.pop()  # It may go on in the next piece.
    summaries: list[dict[str, Any]] = []
    end = start
    for group in groups:
        if group[-1][-1][ID] >= before_id or group[-1][0][TIME] >= before_ms:
            break
        summaries += _merged(group, places)
        end = group[-1][-1][ID] + 1
    if summaries:
        connection.execute(samples.delete().where(samples.c.id.between(start, end - 1)))
        connection.execute(samples.insert(), summaries)
        first = sa.select(schema.runs.c.first_sample).filter_by(id=run_id).scalar_subquery()
        connection.execute(schema.blocks.delete().where(schema.blocks.c.id.between(first, end - 1)))
        connection.execute(schema.runs.update().filter_by(id=run_id).values(raw_from=end))


def _merged(group: Sequence[Cycle], places: Sequence[Place]) -> list[dict[str, Any]]:
    """Merge a group of cycles into the rows of its first cycle, and return those rows."""
    records = [dict(zip(schema.samples.columns.keys(), row, strict=True)) for row in group[0]]
    flags = [["."] * SLOTS for _ in records]
    for place in places:
        value, flags[place.part][place.slot], _ = summary_of(group, place)
        records[place.part][f"v{place.slot}"] = value
    return [
        record | {"quality": "".join(letters).rstrip(".") or None}
        for record, letters in zip(records, flags, strict=True)
    ]
