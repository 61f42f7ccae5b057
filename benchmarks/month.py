"""The daemon's memory over a simulated month, with its sockets and its log."""

import subprocess
import tempfile
import time

from benchmarks.meter import MIB, resident
from harness.processes import COMMAND
from harness.rig import example

with tempfile.TemporaryDirectory() as folder:
    site, sizes, start = example(folder, "chilled-water"), [], time.perf_counter()
    arguments = ["rehearse", site.path, "--duration", "30 d", "--out", site.database]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as daemon:
        for line in daemon.stderr:
            if "(set " in line:  # Twice a simulated day.
                sizes.append(resident(daemon.pid) / MIB)
    assert (daemon.returncode, len(sizes)) == (0, 60)
    print(
        f"A month of 20 s cycles: {sizes[6]:.1f} MiB on day 3, {sizes[30]:.1f} on day 15 and "
        f"{sizes[-1]:.1f} on day 30, at {30 * 86400 / (time.perf_counter() - start):.0f} times "
        "real time"
    )
