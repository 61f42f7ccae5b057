"""Random faults against the real daemon, buses and log, judged by what the simulator knows."""

import math
import random
from collections import Counter, defaultdict, deque
from itertools import pairwise

from config.faults import TARGETS
from controller.model.channels import ELAPSED
from controller.store.reader import open_log
from controller.store.writer import new_run
from harness.rig import FT_OF_WATER, RESET, pump_with, site_of
from harness.wire import RTU, play

FROZEN_AFTER = 20
_RECENT = 15
_TARGETS = {
    "device or bus": ["plant", "panel", "vfd1", "meter1", "io"],
    "bus": ["plant", "panel"],
    "drive": ["vfd1"],
    "point": ["io.dp", "io.head", "io.flow"],
}
_KINDS = [kind for kind, target in TARGETS.items() if target in _TARGETS]
_RESOLUTION = {"io.dp": 13, "io.head": 1e-4, "io.flow": 1e-6, "meter1.power": 0.01}
_RESOLUTION |= {f"io.valve{n}": 1e-4 for n in (1, 2, 3)}
SITE = (
    pump_with('auto_reset = { attempts = 10, within = "1 h", delay = "20 s" }', RTU)
    .replace('meter1 = { bus = "plant"', 'meter1 = { bus = "panel"')
    .replace('unit = "mA"', f'unit = "mA", frozen_after = "{FROZEN_AFTER} s"')
    + RESET
    + '[bus.panel]\ntcp = "127.0.0.1:5021"\n[simulation]\nstep = "0.5 s"\n'
)


class Judge:
    """A sink that holds each good value against those that its own sensor has lately given."""

    def __init__(self):
        self.counts, self._served = Counter(), defaultdict(deque)
        self._floors = deque([1.0], maxlen=_RECENT)
        self._repeated = None, 0

    def attach(self, rig):
        wiring, words, write = rig.simulator.wiring, rig.simulator.wiring.sensed, rig.drive.write

        def sensed(name):
            self._served[name].append((rig.now, value := words(name)))
            while self._served[name][0][0] < rig.now - _RECENT:
                self._served[name].popleft()
            return value

        def written(address, values):
            for reference in values[1 - address :]:
                self.counts["references"] += 1
                self.counts["outside limits"] += not min(self._floors) <= reference / 20000 <= 1
            write(address, values)

        def hertz(true=rig.drive.hertz):
            self._served["vfd1.frequency"].append((rig.now, true()))
            while self._served["vfd1.frequency"][0][0] < rig.now - _RECENT:
                self._served["vfd1.frequency"].popleft()
            return true()

        wiring.sensed, rig.drive.write = sensed, written
        rig.drive._cells.pop(("holding", 20325))
        rig.drive.serve("holding", 20325, 1, lambda: [round(100 * hertz())])

    def add(self, time, row):
        cells = {channel.name: getattr(cell, "value", cell) for channel, cell in row.items()}
        self._floors.append(math.sqrt(cells["chw.setpoint"] / FT_OF_WATER / 83.4) - 1e-9)
        self.counts["cycles"] += 1
        self.counts["in control"] += cells["chw.mode"] == "pid"
        for name, step in (*_RESOLUTION.items(), ("vfd1.frequency", 0.01)):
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
            self._repeated = pressure, (self._repeated[1] + (cells["p1.state"] == "running")) * same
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
        while rig.now < seconds:
            await rig.run(1 + int(choose.expovariate(1 / between)))
            kinds[:] = kinds or choose.sample(_KINDS, len(_KINDS))
            kind = kinds.pop()
            rig.strike(
                kind,
                choose.choice(_TARGETS[TARGETS[kind]]),
                duration=f"{choose.uniform(1, 120):.1f} s",
                share=choose.choice(["100 %", "20 %"])
                if kind in ("late", "corrupt", "silence")
                else "100 %",
                delay=f"{choose.uniform(0.31, 3):.2f} s",
            )
            judge.counts["faults"] += 1
            rig.rows[:-1], rig.commands[:] = [], []
        await rig.run(150)

    with new_run(site, 0, source="simulated") as log:
        play(site, story, judge, log)
    with open_log(site.database) as log:
        times = [time for piece, _ in log.read(log.runs[0], [ELAPSED]) for time in piece]
    judge.counts["missing rows"] = judge.counts["cycles"] - len(times)
    judge.counts["gaps"] = sum(not 0 < late - early < 2000 for early, late in pairwise(times))
    return judge.counts
