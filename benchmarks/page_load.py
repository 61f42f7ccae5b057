"""How late the cycle runs while clients push the page as hard as they can."""

import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from benchmarks.logs import write_log
from harness.page import TEXT, serving
from harness.rig import site_of

CLIENT = """
import http.client, sys
link = http.client.HTTPConnection(sys.argv[1])
while True:
    link.request("GET", sys.argv[2])
    link.getresponse().read()
"""
LOADS = {
    "No client": [],
    "Three clients polling flat out": ["/api/status", "/metrics", "/api/trend?period=24+h"],
    "Reports on two days, one after another": ["/download/report"],
}

with tempfile.TemporaryDirectory() as scratch:
    write_log(site_of(scratch, TEXT), 2 * 86400)
    with serving(Path(scratch)) as rig:
        for name, paths in LOADS.items():
            command = [sys.executable, "-c", CLIENT, rig.address]
            clients = [subprocess.Popen([*command, path]) for path in paths]
            first = len(rig.rows)
            time.sleep(25)
            gaps = [late - early for early, late in pairwise(rig.series("time")[first:])]
            for client in clients:
                client.kill()
                client.wait()
            late = 1000 * (max(gaps) - rig.site.settings.cycle)
            print(f"{name}: the latest of {len(gaps)} cycles is {late:.0f} ms late", flush=True)
