"""A live simulator and daemon, with its page, in a thread."""

import asyncio
import http.client
import json
import threading
from contextlib import contextmanager
from functools import partial

from controller.daemon.startup import started_daemon
from drivers.catalogue import load_site
from drivers.clock import SystemClock
from harness.processes import eventually, free_address
from harness.rig import RESET, SITE, STEADY, Recorder, fault, site_of
from simulators.simulator import Simulator

SECRET = "open sesame"
TEXT = (SITE + RESET).replace('units = "ip"', 'cycle = "0.25 s"')


class Served(Recorder):
    def request(self, path, body=None, **headers):
        """The status code and the body. Underscores in a header's name stand for hyphens."""
        connection = http.client.HTTPConnection(self.address, timeout=120)
        try:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET" if body is None else "POST", path, body, named)
            response = connection.getresponse()
            data = response.read()
        except ConnectionRefusedError:
            return 0, None
        finally:
            connection.close()
        is_json = response.getheader("content-type") == "application/json"
        return response.status, json.loads(data) if is_json else data.decode()

    def command(self, secret=SECRET, headers=(), **body):
        return self.request(
            "/api/command", json.dumps(body), Authorization=f"Bearer {secret}", **dict(headers)
        )

    @property
    def status(self):
        return self.request("/api/status")[1]

    def strike(self, kind, target, **keys):
        self.loop.call_soon_threadsafe(self.simulator.faults.start, fault(kind, target, **keys))

    def stop(self):
        if self.thread.is_alive():
            self.loop.call_soon_threadsafe(self.daemon.stop)
            self.thread.join()


@contextmanager
def serving(folder, text=TEXT, more="", secret=True):
    rig = Served()
    rig.address = free_address()
    (folder / "secret.txt").write_text(SECRET)
    web = f'[web]\nlisten = "{rig.address}"\n' + 'secret_file = "secret.txt"\n' * secret
    rig.site = site_of(folder, f'{text}\n{web}{more}{STEADY}pump.p1.running = "70.5 %"')

    async def main():
        rig.loop, rig.simulator = asyncio.get_running_loop(), Simulator(rig.site, SystemClock())
        async with rig.simulator.serving(free_ports=True) as site:
            load = partial(load_site, site.path)
            with started_daemon(
                site, SystemClock(), rig, source="simulated", load=load
            ) as rig.daemon:
                await rig.daemon.run()

    rig.thread = threading.Thread(target=asyncio.run, args=[main()])
    rig.thread.start()
    try:
        eventually(lambda: rig.request("/healthz")[0] == 200)
        yield rig
    finally:
        rig.stop()
