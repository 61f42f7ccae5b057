"""What the example site costs at a 1 s cycle, and the speed of `--help`."""

import sqlite3
import tempfile
import time
from contextlib import closing

import numpy as np

from benchmarks.meter import MIB, cost_of, resident, usage_over
from harness.processes import free_address, started
from harness.rig import example

SECONDS = 120


def page_bytes(database):
    with closing(sqlite3.connect(f"file:{database}?mode=ro", uri=True)) as log:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return log.execute(query).fetchone()[0]


print(f"--help: {min(cost_of('--help')[0] for _ in range(5)):.2f} s")
with tempfile.TemporaryDirectory(dir=".") as folder:  # /tmp may be no disk.
    site = example(folder, "chilled-water", tcp=f'"{free_address()}"')
    with started("simulate", site.path), started("run", site.path) as daemon:
        time.sleep(10)
        logged = page_bytes(site.database)
        share, written = usage_over(daemon.pid, SECONDS)
        memory = resident(daemon.pid) / MIB
        # A checkpoint comes too seldom to be seen here. It writes each new page once more.
        copied = (page_bytes(site.database) - logged) / SECONDS
    with closing(sqlite3.connect(site.database)) as log:
        elapsed = np.array(
            log.execute("SELECT value FROM readings WHERE name = 'elapsed'").fetchall()
        )
    jitter = 1000 * np.quantile(np.abs(elapsed[2:] - 1), 0.99)
    print(
        f"The example site: {memory:.0f} MiB, {share:.2%} of a core, {jitter:.0f} ms of jitter at "
        f"the 99th percentile, {written * 86400 / 1e6:.0f} MB written a day, and "
        f"{copied * 86400 / 1e6:.0f} MB more by checkpoints",
        flush=True,
    )
