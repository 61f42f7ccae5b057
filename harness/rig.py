"""Sites and closed loops for tests."""

import asyncio
import re
import shutil
from contextlib import asynccontextmanager
from itertools import pairwise
from pathlib import Path

from config.faults import TARGETS, Fault
from controller.control.engine import Engine
from controller.daemon.runner import Daemon
from controller.store.state import MEMORY
from drivers.catalogue import load_site
from drivers.plan import plan
from drivers.reading import Quality, Reading
from drivers.slots import NO_ARRAY, arrays_of
from drivers.write import ObjectWrite
from simulators.clock import VirtualClock
from simulators.encoder import value_of_raw
from simulators.simulator import Simulator

FT = 0.3048
FT_OF_WATER = 2989.06692
GPM = 6.30901964e-5
HP = 745.69987

BUS = """
[site]
mode = "control"
units = "ip"
database = "plant.sqlite"

[bus.plant]
tcp = "127.0.0.1:5020"
timeout = "2 s"

[device]
vfd1 = { bus = "plant", unit_id = 1, profile = "abb-ach580" }
meter1 = { bus = "plant", unit_id = 5, profile = "eastron-sdm630" }

[device.io]
bus = "plant"
unit_id = 10

[device.io.points]
dp = { table = "input", address = 0, scale = 0.001, unit = "mA", range = ["0 psi", "30 psi"] }
head = { table = "input", address = 2, type = "f32", unit = "ft" }
flow = { table = "input", address = 4, type = "f32", word_order = "low-first", unit = "gpm" }
valve1 = { table = "holding", address = 100, scale = 0.01, unit = "%" }
valve2 = { table = "holding", address = 101, scale = 0.01, unit = "%" }
valve3 = { table = "holding", address = 102, scale = 0.01, unit = "%" }
"""
# The pump of a published part-load study.
PUMP = """
[pump.p1]
drive = "vfd1"
power = "meter1.power"
rated_speed = "1150 rpm"
rated_frequency = "60 Hz"
design_flow = "1300 gpm"
design_head = "70 ft"
design_efficiency = "86.9 %"
motor_rating = "30 hp"
motor_efficiency = "94 %"
curve = [
    { flow = "0 gpm", head = "83.4 ft" },
    { flow = "177 gpm", head = "83.3 ft", efficiency = "30 %" },
    { flow = "354 gpm", head = "83.2 ft", efficiency = "50 %" },
    { flow = "703 gpm", head = "81.9 ft", efficiency = "72 %" },
    { flow = "1037 gpm", head = "79.2 ft", efficiency = "83.5 %" },
    { flow = "1300 gpm", head = "70 ft", efficiency = "86.9 %" },
]
"""
LOOP = """
[loop.chw]
pumps = ["p1"]
pressure = "io.dp"
head = "io.head"
flow = "io.flow"
setpoint = "30 ft"
on_sensor_loss = { hold = "10 s", then = "85 %" }
on_exit = "hold"
"""
RESET = """
[loop.chw.reset]
valves = ["io.valve1", "io.valve2", "io.valve3"]
min = "10 ft"
trim = "-1 ft"
respond = "1.5 ft"
respond_max = "3.5 ft"
"""
SITE = BUS + PUMP + LOOP
TCP = 'tcp = "127.0.0.1:5020"'
STEADY = '\n[simulation]\nload = "50 %"\ndiversity = "0 %"\n'


def edited(text=SITE, **values):
    """`text` with the first line that sets each key rewritten, or removed for `None`."""
    for key, value in values.items():
        line = "" if value is None else f"{key} = {value}\n"
        text, found = re.subn(rf"(?m)^{key} = .*\n", lambda _, line=line: line, text, count=1)
        assert found, key
    return text


def write_site(folder, text=SITE):
    path = Path(folder) / "site.toml"
    path.write_text(text, encoding="utf-8")
    return path


def example(folder, name, more="", **replacements):
    """An example site, with `more` in its simulation table, and some keys rewritten."""
    examples = Path(__file__).parents[1] / "config" / "examples"
    for table in examples.glob("*.csv"):
        shutil.copy(table, folder)
    text = (examples / f"{name}.toml").read_text(encoding="utf-8")
    text, _, simulation = edited(text, **replacements).partition("[simulation]")
    return site_of(folder, text + (more or "[simulation]") + simulation)


def site_of(folder, text=SITE):
    return load_site(write_site(folder, text))


def fault(kind, target, **keys):
    return Fault.model_validate({"kind": kind, "target": target, **keys})


def pump_with(keys, text=SITE):
    return text.replace("[pump.p1]\n", f"[pump.p1]\n{keys}\n")


def largest_step(values):
    return max(abs(after - before) for before, after in pairwise(values))


class Recorder:
    """A sink that keeps everything, with channels by name."""

    def __init__(self):
        self.rows, self.events = [], []

    def add(self, time, row):
        cells = {channel.name: getattr(cell, "value", cell) for channel, cell in row.items()}
        self.rows.append({"time": time, **cells})

    def note(self, time, event):
        self.events.append(event)

    def series(self, name, since=0):
        return [row[name] for row in self.rows if row["time"] >= since]

    def codes(self, level):
        return [event.code for event in self.events if event.level == level]

    def raised(self):
        """The first event of each alarm and warning, by its subject and code."""
        events = (event for event in self.events if event.level in ("alarm", "warning"))
        found = {}
        for event in events:
            found.setdefault((event.subject, event.code), event)
        return found


class Bench(Recorder):
    """The engine against the simulator's registers, with no socket between them."""

    def __init__(self, site, memory=None, start=0.0):
        super().__init__()
        self.site, self.clock = site, VirtualClock(start)
        self.simulator = Simulator(site, self.clock)
        self.plant, self.drive = self.simulator.plant, self.simulator.devices.get("vfd1")
        self.circuit = next(iter(self.plant.circuits.values()))
        self.engine = Engine(site, memory)
        self.writes, self._readings = [], {}
        devices = self.simulator.devices
        self._requests = [(devices[n], r) for n, node in site.devices.items() for r in plan(node)]

    def run(self, seconds):
        cycle = self.site.settings.cycle
        for _ in range(round(seconds / cycle)):
            self.simulator.catch_up()
            snapshot = self.poll()
            dead = {(name, "no_reply"): "is silent" for name in sorted(self._silent())}
            outcome = self.outcome = self.engine.step(
                snapshot, cycle if self.rows else 0, dead, self.clock.wall()
            )
            self.add(self.clock.elapsed, outcome.row)
            self.rows[-1]["true_head"] = self.circuit.coil_head
            self.events += outcome.events
            for name, writes in outcome.commands.items():
                for write in writes if (name, "no_reply") not in dead else ():
                    self.writes.append(write)
                    self._send(name, write)
            self.clock.elapsed += cycle
        return self.rows[-1]

    def _send(self, name, write):
        device = self.simulator.devices[name]
        if isinstance(write, ObjectWrite):
            points = self.site.devices[name].points
            short, point = next(item for item in points.items() if item[1].object == write.object)
            value = None if write.value is None else value_of_raw(point, write.value)
            self.simulator.wiring.outputs[f"{name}.{short}"].write(value, write.priority)
        elif write.function == 5:
            device.set_output("coil", write.address, *write.values)
        else:
            device.write(write.address, write.values)

    def strike(self, kind, target, **keys):
        """Start a fault. One that only a wire could show is refused, as it would do nothing."""
        on_a_wire = TARGETS[kind] in ("bus", "device or bus") or kind == "ignores_object"
        assert "share" not in keys and (not on_a_wire or kind in ("silence", "power_cut", "dip"))
        self.simulator.faults.start(fault(kind, target, **keys))

    def restart(self):
        """Go on with a new engine, which has only what the state folder would have kept."""
        kept = MEMORY.validate_json(MEMORY.dump_json(self.engine.memory))
        self.engine = Engine(self.site, kept)

    def _silent(self):
        """The devices that neither hear nor answer now."""
        faults = self.simulator.faults
        return {
            name
            for name, device in self.simulator.devices.items()
            if device.silent
            or not device.powered
            or faults.find("silence", name, self.site.devices[name].device.bus)
        }

    def step_load(self, load, at_once=False):
        """The valves stroke to the new load, or with `at_once` jump to it."""
        self.plant.load, held = load, self.circuit.coil_head
        self.plant.advance_to(self.plant.time + self.site.simulation.step)
        for coil in self.plant.circuits["chw"].loads.coils if at_once else ():
            coil.position = coil.position_for(held)

    def poll(self):
        silent = self._silent()
        for device, request in self._requests:
            if request.device in silent:
                self._readings |= {
                    name: Reading(None, Quality.NO_REPLY) for name, _ in request.points
                }
                request.due = 0
            elif request.due <= self.clock.elapsed:
                request.due = self.clock.elapsed + request.every
                self._readings |= self._read(device, request)
        for array, target in arrays_of(self.site).items():
            output = self.simulator.wiring.outputs[target]
            slots = sum(1 << n - 1 for n in output.slots) if output.has_array else NO_ARRAY
            lost = self._readings[target].value is None
            self._readings[array] = self._readings[target] if lost else Reading(slots)
        return self._readings

    def _read(self, device, request):
        if not request.points[0][1].object:
            return request.decode(device.read(request.table, request.address, request.count))
        values = {name: self.simulator.wiring.sensed(name) for name, _ in request.points}
        return {
            name: Reading(None, Quality.FLAGGED) if value is None else Reading(value)
            for name, value in values.items()
        }


@asynccontextmanager
async def served(site):
    """A simulator on a virtual clock, and the site that reaches it."""
    clock = VirtualClock()
    simulator = Simulator(site, clock)
    async with simulator.serving(free_ports=True) as reachable:
        yield simulator, reachable, clock


def run_daemon(site, seconds, prepare=lambda simulator: None):
    """Runs the real daemon over the site's transport. Returns the simulator and the record."""

    async def main():
        async with served(site) as (simulator, reachable, clock):
            prepare(simulator)
            record = Recorder()
            await Daemon(reachable, clock, record).run(seconds)
            return simulator, record

    return asyncio.run(main())
