"""A report on 30 days of 1 s rows, and on ten times that. The second log takes 7 GB."""

import os
import tempfile

from benchmarks.logs import write_log
from benchmarks.meter import cost_of
from harness.rig import example

for days in (30, 300):
    with tempfile.TemporaryDirectory(dir=".") as folder:
        site = example(folder, "chilled-water")
        write_log(site, days * 86400)
        os.sync()  # Else the kernel is still writing the log out while the report is timed.
        arguments = "compare", site.database, "--html", f"{folder}/report.html"
        seconds, memory = min(cost_of(*arguments) for _ in range(3))
        print(f"A report on {days} days: {seconds:.1f} s, {memory:.0f} MiB", flush=True)
