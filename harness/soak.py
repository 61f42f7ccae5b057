"""Random faults against the real daemon, buses and log, judged by what the simulator knows."""

import math
import random
from collections import Counter, defaultdict, deque
from itertools import pairwise

from config.faults import TARGETS
from controller.model.channels import ELAPSED
from controller.model.events import Order
from controller.store.reader import open_log
from controller.store.writer import new_run
from harness.plants import pump, running
from harness.rig import FT_OF_WATER, PUMP, RESET, edited, pump_with, site_of
from harness.wire import RTU, play

FROZEN_AFTER = 20
_RECENT = 15
_DRIVES = {"p1": "vfd1", "p2": "vfd2"}
_TARGETS = {
    "device or bus": ["plant", "panel", "vfd1", "vfd2", "meter1", "io"],
    "bus": ["plant", "panel"],
    "drive": list(_DRIVES.values()),
    "point": ["io.dp", "io.head", "io.flow", "meter1.power"],
    "pump": list(_DRIVES),
    "loop": ["chw"],
    "valve": ["io.valve1", "io.valve2", "io.valve3"],
}
_NOT_ON_RTU = ("no_transaction_id", "short_length", "drops_long", "ignores_object", "no_flags")
_KINDS = [kind for kind in TARGETS if kind not in _NOT_ON_RTU and TARGETS[kind] in _TARGETS]
_LONGEST = {"point": 300, "pump": 300, "loop": 300, "valve": 7200}
_AFTERMATH = 120
_RESOLUTION = {"io.dp": 13, "io.head": 1e-4, "io.flow": 1e-6, "meter1.power": 0.01}
_RESOLUTION |= {f"io.valve{n}": 1e-4 for n in (1, 2, 3)}
_RESOLUTION |= {f"{drive}.frequency": 0.01 for drive in _DRIVES.values()}
_AUTO_RESET = 'auto_reset = { attempts = 10, within = "1 h", delay = "20 s" }'
_STOPS = 'protection.actions = { dead_head = "stop", dry_run = "stop", far_from_best = "off" }'
SITE = (
    edited(pump_with(_AUTO_RESET, RTU), pumps=f'["p1", "p2"]\nduty = 1\n{_STOPS}')
    .replace('meter1 = { bus = "plant"', 'meter1 = { bus = "panel"')
    .replace('unit = "mA"', f'unit = "mA", frozen_after = "{FROZEN_AFTER} s"')
    + RESET
    + pump(2, pump_with(_AUTO_RESET, PUMP))
    + '[bus.panel]\ntcp = "127.0.0.1:5021"\n'
    + '[simulation]\nstep = "0.5 s"\nloop.chw.building = true\n'
)


class StopJudge:
    """Counts the times that pumpd blames a healthy pump, or stops it with none to take over.

    A pump is healthy unless it, its drive, its drive's bus or the pipework has a fault, or had one
    just now. A faulty sensor, meter or valve is no reason to stop it.
    """

    def __init__(self, rig, counts):
        self._rig, self._counts = rig, counts
        self._faulty_until, self._blamed = defaultdict(float), set()
        for name, drive in _DRIVES.items():
            self._watch(name, rig.simulator.devices[drive])

    def struck(self, target, seconds):
        until = self._rig.now + seconds + _AFTERMATH
        self._faulty_until[target] = max(self._faulty_until[target], until)

    def healthy(self, name):
        parts = name, _DRIVES[name], "plant", "chw"
        return all(self._faulty_until[part] <= self._rig.now for part in parts)

    def _watch(self, name, drive):
        write, (other,) = drive.write, _DRIVES.keys() - {name}

        def written(address, values):
            ran = drive.running
            write(address, values)
            relief = self._rig.plant.pumps[other]
            if ran and not drive.running and self.healthy(name):
                self._counts["handovers" if relief.flow > 0 else "healthy pumps stopped"] += 1

        drive.write = written

    def each_second(self):
        """Judge each new blame. An operator resets a pump once it is mended."""
        for name, memory in self._rig.daemon.engine.memory.pumps.items():
            if not (memory.stopped_by or memory.undelivered):
                self._blamed.discard(name)
            elif name not in self._blamed:
                self._blamed.add(name)
                self._counts["healthy pumps stopped" if self.healthy(name) else "pumps blamed"] += 1
            elif self.healthy(name):
                self._rig.daemon.obey(Order("reset", name))


class Judge:
    """A sink that holds each good value against those that its own sensor has lately given."""

    def __init__(self):
        self.counts, self._served = Counter(), defaultdict(deque)
        self._floors = deque([1.0], maxlen=_RECENT)
        self._repeated = None, 0

    def attach(self, rig):
        wiring, words = rig.simulator.wiring, rig.simulator.wiring.sensed
        wiring.sensed = lambda name: self._serve(rig.now, name, words(name))
        for name in _DRIVES.values():
            self._watch_drive(rig, name, rig.simulator.devices[name])

    def _serve(self, now, name, value):
        served = self._served[name]
        served.append((now, value))
        while served[0][0] < now - _RECENT:
            served.popleft()
        return value

    def _watch_drive(self, rig, name, drive):
        write = drive.write

        def written(address, values):
            write(address, values)
            for reference in values[1 - address :] if drive.commanded else ():
                self.counts["references"] += 1
                self.counts["outside limits"] += not min(self._floors) <= reference / 20000 <= 1

        def frequency():
            return [round(100 * self._serve(rig.now, f"{name}.frequency", drive.hertz()))]

        drive.write = written
        drive._cells.pop(("holding", 20325))
        drive.serve("holding", 20325, 1, frequency)

    def add(self, time, row):
        cells = {channel.name: getattr(cell, "value", cell) for channel, cell in row.items()}
        self._floors.append(math.sqrt(cells["chw.setpoint"] / FT_OF_WATER / 83.4) - 1e-9)
        self.counts["cycles"] += 1
        self.counts["in control"] += cells["chw.mode"] == "pid"
        for name, step in _RESOLUTION.items():
            if (value := cells[name]) is not None:
                self.counts["good values"] += 1
                self.counts["wrong values"] += not any(
                    true is not None
                    and abs(min(true, _top(name)) - value) <= step
                    and time - at <= _RECENT
                    for at, true in reversed(self._served[name])
                )
        if (pressure := cells["io.dp"]) is not None and pressure < 30 * 6894.76:
            same = pressure == self._repeated[0]
            self._repeated = pressure, (self._repeated[1] + bool(running(cells))) * same
            self.counts["wrong values"] += self._repeated[1] > FROZEN_AFTER + 2

    def note(self, time, event):
        self.counts["events"] += 1


def _top(name):
    """A 30 psi transmitter saturates at 20.5 mA."""
    return 30 * 6894.757 * 16.5 / 16 if name == "io.dp" else math.inf


def soak(folder, seconds, seed, between=300):
    """Returns the counts of what happened. A fault starts about every `between` seconds."""
    site, judge, choose = site_of(folder, SITE), Judge(), random.Random(seed)
    kinds = []

    async def story(rig):
        judge.attach(rig)
        stops = StopJudge(rig, judge.counts)

        async def wait(seconds):
            for _ in range(seconds):
                await rig.run(1)
                stops.each_second()

        while rig.now < seconds:
            await wait(1 + int(choose.expovariate(1 / between)))
            kinds[:] = kinds or choose.sample(_KINDS, len(_KINDS))
            kind = kinds.pop()
            target = choose.choice(_TARGETS[TARGETS[kind]])
            lasts = choose.uniform(1, _LONGEST.get(TARGETS[kind], 120))
            some = kind in ("late", "corrupt", "silence")
            share = choose.choice(["100 %", "20 %"]) if some else "100 %"
            delay = f"{choose.uniform(0.31, 3):.2f} s"
            rig.strike(kind, target, duration=f"{lasts:.1f} s", share=share, delay=delay)
            # Water that runs back through one pump is the other's loss, as a burst pipe's would be.
            stops.struck("chw" if kind == "leaking_check_valve" else target, lasts)
            judge.counts["faults"] += 1
            rig.rows[:-1], rig.commands[:] = [], []
        await wait(150)

    with new_run(site, 0, source="simulated") as log:
        play(site, story, judge, log)
    with open_log(site.database) as log:
        times = [time for piece, _ in log.read(log.runs[0], [ELAPSED]) for time in piece]
    judge.counts["missing rows"] = judge.counts["cycles"] - len(times)
    judge.counts["gaps"] = sum(not 0 < late - early < 2000 for early, late in pairwise(times))
    return judge.counts
