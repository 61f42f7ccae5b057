"""A cycle's time on an RTU line at 19200 baud, beside what its bytes and silences must take."""

import statistics
import tempfile
import time

from drivers.clock import SystemClock, run_precisely
from drivers.fieldbus import Fieldbus
from drivers.plan import plan
from drivers.write import Write
from harness.plants import pump
from harness.processes import started
from harness.rig import SITE, TCP, site_of

TEXT = SITE.replace(TCP, 'serial = "plant.tty"') + pump(2) + pump(3) + pump(4)
COMMANDS = {f"vfd{n}": (Write(16, 0, (0x0476, 12000)),) for n in (1, 2, 3, 4)}


async def cycle_times(site):
    buses, times = Fieldbus(site, SystemClock()), []
    async with buses.running():
        for _ in range(30):
            start = time.perf_counter()
            await buses.poll(5)
            await buses.command(COMMANDS, 5)
            times.append(time.perf_counter() - start)
    assert not buses.troubles
    return times


with tempfile.TemporaryDirectory() as folder:
    site = site_of(folder, TEXT + "[simulation]\nbaud_timing = true")
    with started("simulate", site.path):
        taken = statistics.median(run_precisely(cycle_times(site)))
reads = [request for node in site.devices.values() for request in plan(node) if not request.every]
# A read is 8 characters out and 5 back with its data; a write 13 and 8. Each has two silences.
characters = sum(8 + 5 + 2 * request.count + 7 for request in reads) + len(COMMANDS) * (13 + 8 + 7)
limit = characters * 11 / 19200
print(f"{len(reads) + 4} requests take {1000 * taken:.0f} ms: {taken / limit:.2f} times the limit")
