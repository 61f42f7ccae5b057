"""CPU for 1,000 logged points a second from 50 devices over TCP, beside collectd."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.meter import MIB, resident, usage_over
from harness.processes import COMMAND, free_address, started
from harness.rig import write_site

POINTS, WARM_UP, SECONDS = 20, 6, 20


def site_text(address, devices):
    points = "".join(
        f'points.p{n} = {{ table = "holding", address = {n}, scale = 0.1 }}\n'
        for n in range(POINTS)
    )
    units = (f'[device.d{n}]\nbus = "b"\nunit_id = {n}\n{points}' for n in range(1, devices + 1))
    return f'bus.b = {{ tcp = "{address}", timeout = "2 s" }}\n' + "".join(units)


def collectd_text(folder, port):
    data = "".join(
        f'<Data "p{n}">\nRegisterBase {n}\nRegisterType Uint16\nType gauge\n'
        f'Instance "p{n}"\n</Data>\n'
        for n in range(POINTS)
    )
    collect = "".join(f'Collect "p{n}"\n' for n in range(POINTS))
    units = "".join(f'<Slave {n}>\nInstance "d{n}"\n{collect}</Slave>\n' for n in range(1, 51))
    return (
        f'Hostname "bench"\nFQDNLookup false\nBaseDir "{folder}"\nInterval 1\nLoadPlugin modbus\n'
        f'LoadPlugin csv\n<Plugin csv>\nDataDir "{folder}/csv"\n</Plugin>\n<Plugin modbus>\n{data}'
        f'<Host "b">\nAddress "127.0.0.1"\nPort "{port}"\n{units}</Host>\n</Plugin>\n'
    )


def measured(command, seconds=SECONDS):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as process:
        try:
            time.sleep(WARM_UP)
            return usage_over(process.pid, seconds)[0], resident(process.pid) / MIB
        finally:
            process.terminate()


with tempfile.TemporaryDirectory() as folder:
    address = free_address()
    site, port = write_site(folder, site_text(address, 240)), address.partition(":")[2]
    (settings := Path(folder, "collectd.conf")).write_text(collectd_text(folder, port))
    collectd = shutil.which("collectd") or "/usr/sbin/collectd"
    with started("simulate", site):
        write_site(folder, site_text(address, 50))
        own, _ = measured([*COMMAND, "run", site])
        print(f"pumpd: {1000 * own:.1f} us a point", flush=True)
        share, _ = measured([collectd, "-f", "-C", settings])
        print(f"collectd: {1000 * share:.1f} us a point; pumpd takes {own / share:.2f} times that")
        assert len(list(Path(folder, "csv").rglob("gauge-*"))) >= 1000
        for devices in (24, 240):
            write_site(folder, site_text(address, devices))
            share, memory = measured([*COMMAND, "run", site], 6)
            print(f"{devices} devices: {share:.1%} of a core, {memory:.0f} MiB", flush=True)
