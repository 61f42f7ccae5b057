"""What a process uses, as Linux counts it."""

import os
import subprocess
import time
from pathlib import Path

from harness.processes import COMMAND

MIB = 2**20


def _field(pid, file, name):
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def resident(pid="self"):
    return 1024 * _field(pid, "status", "VmRSS")


def usage_over(pid, seconds):
    """The share of a core that it uses, and the bytes that it writes to disk in a second."""

    def counters():
        threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
        busy = sum(int(file.read_text().split()[0]) for file in threads) / 1e9
        return busy, _field(pid, "io", "write_bytes")

    before = counters()
    time.sleep(seconds)
    return [(late - early) / seconds for early, late in zip(before, counters(), strict=True)]


def cost_of(*arguments, command=COMMAND):
    """The seconds that a command takes, and its peak memory in MiB."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([*command, *map(str, arguments)], stdout=quiet, stderr=quiet)
    _, process.returncode, used = os.wait4(process.pid, 0)
    assert process.returncode == 0, arguments
    return time.perf_counter() - start, used.ru_maxrss / 1024
