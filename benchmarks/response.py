"""How the default gains settle the simulated plant, and what the log costs on disk."""

import sqlite3
import tempfile
import time
from contextlib import closing

from controller.store.writer import new_run
from harness.rig import FT, RESET, SITE, Bench, site_of

CASES = {
    "Cold start, 50 % load": (0.5, None, ""),
    "Load step from 50 to 75 %": (0.5, 0.75, ""),
    "The same, valves jumping at once": (0.5, 0.75, "jump"),
    "Cold start, 10 % load": (0.1, None, ""),
    "Cold start, 60 s ramp and 5 s lag": (0.5, None, 'drive_ramp = "60 s"\nsensor_lag = "5 s"'),
}


def response(folder, load, step, change):
    more = "" if change == "jump" else change
    bench = Bench(site_of(folder, f'{SITE}[simulation]\nload = "{100 * load} %"\n{more}'))
    bench.run(400)
    if step:
        bench.rows.clear()
        bench.step_load(step, at_once=change == "jump")
        bench.run(400)
    errors = [head / (30 * FT) - 1 for head in bench.series("true_head")]
    return max((n + 1 for n, e in enumerate(errors) if abs(e) > 0.05), default=0), max(errors)


def bytes_a_value(folder):
    site = site_of(folder, SITE + RESET)
    bench = Bench(site)
    with new_run(site, 0) as log:
        for _ in range(4 * 3600):
            bench.run(1)
            log.add(1.8e9 + bench.clock.elapsed, bench.outcome.row)
            time.sleep(0)  # Or the log's thread would starve, and lose rows.
    with closing(sqlite3.connect(site.database)) as connection:
        (values,) = connection.execute("SELECT count(*) FROM readings").fetchone()
    return site.database.stat().st_size / values, 6 * site.database.stat().st_size


with tempfile.TemporaryDirectory() as scratch:
    for name, case in CASES.items():
        settled, overshoot = response(scratch, *case)
        print(f"{name}: within 5 % after {settled} s, overshoot {overshoot:.1%}")
    each, daily = bytes_a_value(scratch)
    print(f"Log: {each:.1f} bytes a value, {daily / 1e6:.0f} MB a day")
