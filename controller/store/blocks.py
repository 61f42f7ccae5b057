"""Keeps each channel's mean and range over blocks of cycles, so that a report need not read all."""

import sqlalchemy as sa

from controller.store.schema import SLOTS

BLOCK = 240
"""The cycles in a block. A run's blocks count from its first sample. This is part of the format."""
_FEWEST, _MOST = 4, 50
"""Blocks are added a few at a time to spare the disk, and not so many as to hold up the log."""

_GAPS = " + ".join(f"(count(v{slot}) NOT IN (0, {BLOCK})) * {1 << slot}" for slot in range(SLOTS))
_VALUES = ", ".join(f"{of}(v{slot})" for of in ("avg", "min", "max") for slot in range(SLOTS))
_ADD = f"""
INSERT INTO blocks SELECT min(id), min(time_ms), part, {_GAPS}, {_VALUES} FROM samples
WHERE id >= ? AND id < ? GROUP BY part HAVING count(*) = {BLOCK}
"""
_RUNS = """
SELECT first_sample, raw_from, (SELECT max(part) + 1 FROM channels WHERE run_id = runs.id),
    coalesce(lead(first_sample) OVER (ORDER BY id), (SELECT max(id) + 1 FROM samples))
FROM runs ORDER BY id
"""


def add_blocks(engine: sa.Engine, done: int = 0) -> tuple[int, int]:
    """Add some of the blocks that are missing from the sample `done` on.

    Return the sample that has been reached, and the one at which there will be more to do.
    """
    added, span = 0, BLOCK
    with engine.begin() as connection:
        done = max(
            done, 1 + (connection.exec_driver_sql("SELECT max(id) FROM blocks").scalar() or 0)
        )
        for first, raw_from, parts, stop in connection.exec_driver_sql(_RUNS).all():
            span = BLOCK * (parts or 1)
            begin = first + -(-(max(done, raw_from, first) - first) // span) * span
            for start in range(begin, (stop or 0) - span + 1, span) if parts else ():
                if added == _MOST:
                    return start, start
                connection.exec_driver_sql(_ADD, (start, start + span))
                added, done = added + 1, start + span
            done = max(done, first)
    return done, done + _FEWEST * span


def in_whole_blocks(cycles: int) -> int:
    """Round a number of `cycles` up to whole blocks, unless that would be far more."""
    return -(-cycles // BLOCK) * BLOCK if 4 * cycles >= BLOCK else cycles
