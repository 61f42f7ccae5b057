"""Means from the stored blocks must equal those from the rows, whatever happened in the run."""

import random
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from config.units import Kind
from controller.model.channels import ELAPSED, Channel
from controller.store.database import open_for_writing
from controller.store.means import means
from controller.store.reader import open_log
from controller.store.retention import summarise
from controller.store.writer import new_run
from drivers.reading import Quality, Reading, good
from harness.rig import SITE, site_of

FILLERS = {Channel(f"io.n{n}", Kind.NUMBER): good(n) for n in range(40)}
SPEED, POWER = Channel("p1.speed", Kind.RATIO), Channel("p1.power", Kind.POWER)
CYCLES = 6000


def write_run(site, start, seed):
    """Stops, bad readings and stalls, each rare. The power is in each cycle's second row."""
    draw, running, watts = random.Random(seed), True, 0.0
    with new_run(site, start) as log:
        for cycle in range(CYCLES):
            running ^= draw.random() < 0.0005
            lost = draw.random() < 0.0005 or 2400 <= cycle < 3120
            power = Reading(None, Quality.NO_REPLY) if lost else good(draw.uniform(5e3, 9e3))
            elapsed = good(60.0 if draw.random() < 0.0003 else 1.0)
            speed = good(running * draw.uniform(0.5, 0.9))
            log.add(start + cycle, {ELAPSED: elapsed, SPEED: speed, **FILLERS, POWER: power})
            watts += power.value or 0.0
            while log._queue.filling:  # Or this loop would outrun the thread that writes.
                time.sleep(0.001)
    return watts


def read(site, size):
    with open_log(site.database) as log:
        rows = (r for run in log.runs for r in means(log, run, [SPEED, POWER], size, {SPEED: 0.1}))
        return np.array(list(rows), dtype=float)


def sql(site, statement):
    with closing(sqlite3.connect(site.database)) as database, database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize("size", [240, 720])
@pytest.mark.parametrize("summarised", [False, True])
def test_blocks_change_no_figure(tmp_path, size, summarised):
    site = site_of(tmp_path, SITE)
    watts = write_run(site, 1e9, 1) + write_run(site, 2e9, 2)
    if summarised:
        engine = open_for_writing(site.database)
        for _ in range(3):
            summarise(engine, round(1e12 + 1e6), 10**9)
        engine.dispose()
    assert sql(site, "SELECT count(*) FROM blocks")[0][0] > 70
    quick = read(site, size)
    if not summarised:
        assert np.nansum(quick[:, 1] * quick[:, 3]) == pytest.approx(watts)
    sql(site, "UPDATE blocks SET time_ms = -1")
    assert (read(site, size)[:, 0] == -1).sum() >= 3
    sql(site, "DROP TABLE blocks")
    assert quick == pytest.approx(read(site, size), nan_ok=True)


@pytest.mark.parametrize("size", [240, 720])
def test_a_block_that_ends_after_the_run_was_opened_is_not_used(tmp_path, size):
    site = site_of(tmp_path, SITE)
    write_run(site, 1e9, 1)
    with open_log(site.database) as log:
        (run,) = log.runs
        for cycles in (239, 240, 241, 719, 720, 721, 1300):
            earlier = replace(run, samples=run.samples[: cycles * run.parts])
            rows = means(log, earlier, [SPEED], size, {})
            assert sum(seconds for _, seconds, _ in rows) == cycles
