"""Long logs for other benchmarks: a simulated day, repeated in SQL."""

import sqlite3
import time
from contextlib import closing
from dataclasses import replace

from controller.store.blocks import add_blocks
from controller.store.database import open_for_writing
from controller.store.writer import new_run
from harness.rig import Bench

_SIMULATED_ROWS = 4320


def write_log(site, rows):
    """A log of `rows` cycles, a second apart, that ends now."""
    cycle = 86400 / _SIMULATED_ROWS
    simulation = site.simulation.model_copy(update={"step": 5.0, "drive_watchdog": 0.0})
    settings = site.settings.model_copy(update={"cycle": cycle})
    bench = Bench(replace(site, settings=settings, simulation=simulation))
    start = time.time() - rows
    with new_run(site, start, source="simulated") as log:
        for number in range(_SIMULATED_ROWS):
            bench.run(cycle)
            log.add(start + number, bench.outcome.row)
    with closing(sqlite3.connect(site.database)) as database, database:
        part, slot = database.execute(
            "SELECT part, slot FROM channels WHERE name = 'elapsed'"
        ).fetchone()
        database.execute(f"UPDATE samples SET v{slot} = 1 WHERE part = {part}")
        database.execute("DELETE FROM blocks")
        (size,) = database.execute("SELECT max(id) FROM samples").fetchone()
        values = ", ".join(f"v{slot}" for slot in range(32))
        for copy in range(1, rows // _SIMULATED_ROWS):
            database.execute(
                f"INSERT INTO samples SELECT id + ?, run_id, time_ms + ?, part, quality, {values} "
                "FROM samples WHERE id <= ?",
                (copy * size, copy * _SIMULATED_ROWS * 1000, size),
            )
    engine, done, due = open_for_writing(site.database), 0, 0
    while done == due:  # As the daemon does while it runs.
        done, due = add_blocks(engine, done)
    engine.dispose()
