"""What the example site costs at a 1 s cycle, and the speed of `--help` and of the simulator."""

import sqlite3
import tempfile
import time
from contextlib import closing

import numpy as np

from benchmarks.meter import MIB, cost_of, resident, usage_over
from harness.plants import fast_example
from harness.processes import free_address, started
from harness.rig import example

SECONDS = 90

print(f"--help: {min(cost_of('--help')[0] for _ in range(5)):.2f} s")
with tempfile.TemporaryDirectory(dir=".") as folder:  # /tmp may be no disk.
    site = example(folder, "chilled-water", tcp=f'"{free_address()}"')
    with started("simulate", site.path), started("run", site.path) as daemon:
        time.sleep(5)
        share, written = usage_over(daemon.pid, SECONDS)
        memory = resident(daemon.pid) / MIB
    with closing(sqlite3.connect(site.database)) as log:
        elapsed = np.array(
            log.execute("SELECT value FROM readings WHERE name = 'elapsed'").fetchall()
        )
    jitter = 1000 * np.quantile(np.abs(elapsed[2:] - 1), 0.99)
    print(
        f"The example site: {memory:.0f} MiB, {share:.2%} of a core, {jitter:.0f} ms of jitter at "
        f"the 99th percentile, {written * 86400 / 1e6:.0f} MB written a day",
        flush=True,
    )

    bench = fast_example(folder, "chilled-water", cycle=1)
    spans = []
    for _ in range(8):
        start = time.process_time()
        bench.run(1800)
        spans.append(time.process_time() - start)
        bench.rows[:-1], bench.writes[:] = [], []
    print(f"Closed loop without sockets: {1800 / np.median(spans):.0f} times real time")
