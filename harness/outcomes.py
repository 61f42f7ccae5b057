"""Runs a drawn trial, and judges it by what became of the water.

The judge knows which pumps were struck and which readings were spoilt, but not how. What the pumps
could have done, it finds by solving the simulator's own circuit.
"""

from collections import Counter
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory

from controller.model.events import Order
from harness.draws import LENGTH, STRUCK_FROM
from harness.rig import FT, Bench, site_of

SETPOINT = 30 * FT
BACK_WITHIN, URGENT_AFTER, FALSE_FOR = 300, 120, 300
"""Seconds that each rule allows."""
_LAG = 15
"""Seconds for a sensor and a cycle or two to show what the water does."""
_SPELLS, _MOST_STARTS = 6, 8
_EVERY = 4


@dataclass
class Verdict:
    """`misses` holds, for each rule that was broken, how. `unseen` is no miss: see `_shows`."""

    draw: object
    misses: dict = field(default_factory=dict)
    longest_short: float = 0.0
    unseen: bool = False


def reach(bench, speeds, at=None):
    """Return the pressure that pumps at these speeds would give, with valves set for `at`."""
    circuit, pumps = bench.circuit, bench.plant.pumps
    kept = [(pump, pump.speed) for pump in pumps.values()]
    valves = [(coil, coil.position) for coil in circuit.loads.coils]
    for name, pump in pumps.items():
        top = bench.simulator.devices[f"vfd{name[1]}"].top_speed
        pump.speed = min(speeds.get(name, 0.0), top)
    for coil, _ in valves:
        coil.position = coil.position_for(at or SETPOINT)
    circuit.solve()
    found = circuit.coil_head
    for pump, speed in kept:
        pump.speed = speed
    for coil, position in valves:
        coil.position = position
    circuit.solve()
    return found


class Judge:
    """Holds one running trial to the rules in "A loop that falls short" of docs/plants.md."""

    def __init__(self, draw, bench):
        self.draw, self.bench, self.verdict = draw, bench, Verdict(draw)
        self._struck = {each["target"].replace("vfd", "p") for each in draw.faults}
        self._sound = [name for name in bench.site.pumps if name not in self._struck]
        self._lasted, self._spells, self._blamed = Counter(), [], set()
        self._starts, self._running, self._before = [], set(), set()

    def _miss(self, rule, how):
        self.verdict.misses.setdefault(rule, f"at {self.bench.clock.elapsed:.0f} s, {how}")

    def _lasts(self, name, holds):
        self._lasted[name] = self._lasted[name] + _EVERY if holds else 0
        return self._lasted[name]

    def restarted(self):
        """Alarms are not kept, so a new run has their delays again."""
        self._lasted["starved"] = 0

    def look(self):
        bench, now = self.bench, self.bench.clock.elapsed
        row, head = bench.rows[-1], bench.circuit.coil_head
        running = {name for name, pump in bench.plant.pumps.items() if pump.speed > 0.2}
        self._starts += [now] * len(running - self._running) * (now > STRUCK_FROM)
        self._running = running
        if now <= STRUCK_FROM:
            self._before = running
            return
        alarms = [each for each in bench.engine.alarms.standing if each.active]
        worst = min((each.priority for each in alarms if not each.suppressed), default=5)
        self._judge_shortage(row, head)
        if self._lasts("starved", head < 0.45 * SETPOINT and worst > 1) > URGENT_AFTER + _LAG:
            self._miss("starved", f"the loop is at {head / FT:.1f} ft with no urgent alarm")
        read = row["chw.pressure"] and row["chw.pressure"] / bench.site.weight
        chased = row["chw.mode"] == "pid" and read and abs(read - head) > 0.3 * SETPOINT
        if self._lasts("chased", chased) > FALSE_FOR:
            self._miss("false reading", f"the PID has taken the loop to {head / FT:.0f} ft")
        for each in alarms:
            if each.code == "contradicted" and each.subject not in self._struck:
                self._miss("sound reading", f"{each.subject} {each.cause}")
        self._judge_blame()

    def _judge_shortage(self, row, head):
        short = head < 0.88 * SETPOINT and self._could_carry(row)
        if short and row["chw.mode"] != "pid" and not self._shows(row, head):
            self.verdict.unseen |= self._lasts("unseen", True) > BACK_WITHIN
            short = False
        else:
            self._lasts("unseen", False)
        lasted = self._lasts("short", short)
        self.verdict.longest_short = max(self.verdict.longest_short, lasted)
        if lasted > BACK_WITHIN:
            self._miss(
                "short", f"the loop is at {head / FT:.1f} ft, and sound pumps could carry it"
            )
        flat_out = dict.fromkeys(self._running, 1.0)
        if lasted == 4 * _EVERY and reach(self.bench, flat_out) < 0.9 * SETPOINT:
            self._spells.append(self.bench.clock.elapsed)

    def _could_carry(self, row):
        """Whether the sound pumps could hold the setpoint, at the speed that the mode allows."""
        site, bench = self.bench.site, self.bench
        if any(row[f"{name}.state"] == "unknown" for name in self._sound):
            return False
        speed = 1.0 if row["chw.mode"] == "pid" else self.draw.speed
        stage = len(site.loops["chw"].duty_pumps) if speed == 1 else max(len(self._before), 1)
        ratios = bench.engine.loops["chw"].controller.ratios
        chosen = self._sound[:stage]
        top = max((ratios[name] for name in chosen), default=1.0)
        return reach(bench, {name: speed * ratios[name] / top for name in chosen}) > SETPOINT

    def _shows(self, row, head):
        """Whether the readings could show the shortage, in a loop that holds no pressure.

        A weak pump then looks like a sound one at another load, unless its drive is slow, it moves
        next to nothing, or a pressure or head is far down.
        """
        plant, has = self.bench.plant, self.draw.instruments - {p[3:] for p in self._struck}
        pressure = self.draw.mode == "override" and "io.dp" not in self._struck
        for name in self._struck & set(plant.pumps):
            pump, command = plant.pumps[name], row[f"{name}.command"] or 0.0
            alone = self._running == {name}
            idle = pump.flow < 0.002 and ("power" in has or ("flow" in has and alone))
            if command and (pump.speed < command - 0.1 or idle):
                return True
        return (pressure or "head" in has) and head < 0.3 * SETPOINT

    def _judge_blame(self):
        blamed = {name for name, kept in self.bench.engine.memory.pumps.items() if kept.undelivered}
        for name in (blamed - self._blamed) - self._struck:
            # A fault elsewhere, such as another's check valve, may be cured by stopping it too.
            speed = 1.0 if self.bench.rows[-1]["chw.mode"] == "pid" else self.draw.speed
            then, since = (
                reach(self.bench, dict.fromkeys(pumps, speed))
                for pumps in (self._before | {name}, self._running - {name})
            )
            if then > 0.95 * SETPOINT or since < then:
                self._miss("blame", f"{name} is blamed, and no other pump does better")
        self._blamed = blamed

    def finish(self):
        grave = [e for e in self.bench.events if e.level == "alarm"]
        forced = any(each["target"] == "plant" for each in self.draw.faults)
        if not self.draw.faults and grave:
            self._miss("healthy", f"{grave[0].subject} has the alarm {grave[0].code}")
        staged = self.bench.codes("info").count("staged")
        if not self.draw.faults and len(self._starts) > staged:
            self._miss("healthy", "a pump was started for no reason")
        if len(self._starts) > _MOST_STARTS + staged and not forced:
            self._miss("turns", f"pumps have been started {len(self._starts)} times")
        if len(self._spells) >= _SPELLS and self._spells[-1] > LENGTH - 300 and not forced:
            self._miss("comes and goes", f"the loop has been short {len(self._spells)} times")
        return self.verdict


def trial(draw, watch=lambda bench: None):
    """Run `draw`, and return its verdict. `watch` is shown the bench at each look."""
    with TemporaryDirectory() as folder:
        bench = Bench(site_of(folder, draw.text))
    judge, waiting = Judge(draw, bench), sorted(draw.faults, key=lambda each: -each["at"])
    for now in range(0, LENGTH, _EVERY):
        if now == 120 and draw.mode == "override":
            assert not bench.engine.obey(Order("override", "chw", "speed", "x", draw.speed, 7200))
        if now == 120 and draw.mode == "lost sensor":
            bench.strike("broken_wire", "io.dp")
        while waiting and waiting[-1]["at"] <= now:
            keys = {key: value for key, value in waiting.pop().items() if key != "at"}
            if not (draw.mode == "lost sensor" and keys["target"] == "io.dp"):
                bench.strike(**keys)
        if draw.restart_at and now <= draw.restart_at < now + _EVERY:
            bench.restart()
            judge.restarted()
        bench.run(_EVERY)
        judge.look()
        watch(bench)
        bench.rows[:-1], bench.writes[:] = [], []
    return judge.finish()
