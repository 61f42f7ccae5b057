"""Drawn buildings: their site files, the least energy that would serve them, and a trial."""

import math
import random
from dataclasses import dataclass

from scipy.optimize import brentq

from harness.rig import Bench, site_of
from harness.supervising import supervised
from simulators.building import FEWEST_COILS, MOST_COILS
from simulators.water import SUPPLY_AIR

SAMPLE = 60
_SETTLING = 1800
_SHORT_BY = 1.0
# Flow, head and efficiency, as shares of the design point's flow and head.
_CURVE = [(0.25, 1.22, 45), (0.5, 1.19, 68), (0.75, 1.12, 79), (1, 1, 82), (1.25, 0.81, 77)]
FAULTS = ("healthy", "undersized", "left_open", "hunting")


def valve(number):
    return f"bas.valve{number}"


def _loads(count, with_air, critical):
    if not with_air:
        return f"valves = {[valve(n) for n in range(count)]}\n"
    rows = (
        f'{{ valve = "{valve(n)}", in_use = "bas.fan{n}", temperature = "bas.air{n}", '
        f'setpoint = "13 °C", critical = {str(n in critical).lower()} }}'
        for n in range(count)
    )
    return f"loads = [{', '.join(rows)}]\n"


def building_site(seed, method="track", count=None, cycle=20, critical=(), more=""):
    """The site file of a drawn building.

    `method` is "fixed", "track", or "ignore N" for Guideline 36, and may end in " with air".
    """
    draw = random.Random(f"site {seed}")
    drawn = draw.randint(FEWEST_COILS, MOST_COILS)
    count = count or drawn
    flow, head = 4.0 * count, draw.uniform(22, 34)
    setpoint = 9.81 * head * draw.uniform(0.4, 0.52)
    least = 0.25 * setpoint
    rule = method.removesuffix(" with air")
    steps = 'rule = "track"'
    if (
        rule != "track"
    ):  # The Guideline's -2, +3 and +7 % of a range whose lower half is the pressure's.
        span = 2 * (setpoint - least)
        steps = (
            f'ignore = {rule.partition(" ")[2] or 0}\ntrim = "{-0.02 * span:.2f} kPa"\n'
            f'respond = "{0.03 * span:.2f} kPa"\nrespond_max = "{0.07 * span:.2f} kPa"'
        )
    points = [
        f'{name}{n} = {{ table = "input", address = {at * count + n}, {keys} }}'
        for at, (name, keys) in enumerate(
            [("valve", 'unit = "%"'), ("fan", "scale = 1"), ("air", 'scale = 0.1, unit = "°C"')]
        )
        for n in range(count * (at == 0 or rule != method))
    ]
    curve = [
        f'{{ flow = "{flow * q} L/s", head = "{head * h:.2f} m", efficiency = "{e} %" }}'
        for q, h, e in _CURVE
    ]
    points, curve = "\n".join(points), ", ".join(curve)
    return f"""
[site]
mode = "control"
cycle = "{cycle} s"
database = "plant.sqlite"
[bus.plant]
tcp = "127.0.0.1:5020"
[device.vfd1]
bus = "plant"
unit_id = 1
profile = "abb-ach580"
[device.bas]
bus = "plant"
unit_id = 10
[device.bas.points]
dp = {{ table = "input", address = 200, scale = 0.01, unit = "kPa" }}
{points}
[pump.p1]
drive = "vfd1"
rated_speed = "1470 rpm"
rated_frequency = "50 Hz"
design_flow = "{flow} L/s"
design_head = "{head:.2f} m"
design_efficiency = "82 %"
curve = [{{ flow = "0 L/s", head = "{1.23 * head:.2f} m" }}, {curve}]
[loop.chw]
pumps = ["p1"]
pressure = "bas.dp"
setpoint = "{setpoint:.1f} kPa"
protection.actions.far_from_best = "off"
[loop.chw.reset]
min = "{setpoint if rule == "fixed" else least:.1f} kPa"
{_loads(count, rule != method, critical)}{steps}
{more}
[simulation]
seed = {seed}
start = "0 h"
step = "{min(cycle, 10)} s"
weather = "6 %"
drive_watchdog = "0 s"
loop.chw.building = true
"""


def needed_flow(coil):
    """The flow that brings its air to the setpoint, with no pull-down, or inf if none would."""
    most = 5 * coil.design_flow
    if not coil.fan or coil.load <= 0:
        return 0.0
    if coil.settles_at(most) > SUPPLY_AIR:
        return math.inf
    return brentq(lambda flow: coil.settles_at(flow) - SUPPLY_AIR, 0, most, rtol=1e-5)


def ideal_power(circuit, least, bad=None):
    """The steady state with the neediest sound valve just wide open, or the sensor at `least`.

    The `bad` coil takes what it needs, as far as its valve passes that at this pressure.
    """
    building, pump = circuit.loads, circuit.pumps[0]
    needs = {coil: needed_flow(coil) for coil in building.coils}
    if bad and "left_open" in bad.faults:
        needs[bad] = math.inf
    flows, bleeds = needs | ({bad: 0.0} if bad else {}), dict.fromkeys(range(2), 0.0)
    for _ in range(6):
        losses = {}
        for side, riser in enumerate(building.risers):
            rising, lost = bleeds[side] + sum(flows[coil] for coil in riser.coils), 0.0
            for coil, pipe in zip(riser.coils, riser.pipes, strict=True):
                losses[coil] = lost = lost + pipe * rising**2
                rising -= flows[coil]
        sound = (coil for coil in building.coils if coil is not bad)
        foot = max(
            least + losses[building.risers[0].coils[building.sensor_floor]],
            *(losses[c] + c.head * (flows[c] / c.design_flow) ** 2 for c in sound),
        )
        for side, riser in enumerate(building.risers):
            bleeds[side] = riser.bleed * math.sqrt(max(foot - losses[riser.coils[-1]], 0))
        if bad:
            passed = bad.design_flow * math.sqrt(max(foot - losses[bad], 0) / bad.head)
            flows[bad] = min(needs[bad], passed)
    kept, pump.flow = (pump.speed, pump.flow), sum(flows.values()) + sum(bleeds.values())

    def spare(speed):
        pump.speed = speed
        return pump.head_at(pump.flow) - foot - circuit.mains * pump.flow**2

    spare(brentq(spare, 0.05, 3))
    power, (pump.speed, pump.flow) = pump.power(), kept
    return power


@dataclass
class Trial:
    """`short` is in coil-hours a day for every twenty coils, and leaves out the bad one."""

    excess: float
    short: float
    bad: str | None
    alarms: list
    writes: float
    """Of a supervised setpoint, in the last 24 hours."""


def spoil(bench, seed, kind):
    """Give one coil, drawn from the seed, this fault. Return its valve's point."""
    draw = random.Random(f"fault {seed}")
    point = valve(draw.randrange(len(bench.circuit.loads.coils)))
    bench.strike(kind, point, size=f"{draw.uniform(35, 55):.0f} %")
    return point


def building_trial(folder, seed, method, fault="healthy", days=3, over=None, budget="", **keys):
    """Run a drawn building from midnight, with the fault there from the start.

    With `over`, which is "modbus" or "bacnet", pumpd only supervises it, with any `budget` key.
    """
    text = building_site(seed, method, **keys)
    bench = Bench(site_of(folder, supervised(text, over, budget) if over else text))
    point = spoil(bench, seed, fault) if fault != "healthy" else None
    circuit, bad = bench.circuit, bench.simulator.wiring.coils.get(point)
    least = 0.25 * bench.site.loops["chw"].setpoint / bench.site.weight
    sound = [coil for coil in circuit.loads.coils if coil is not bad]
    bench.run(_SETTLING)
    before, ideal, short = circuit.pumps[0].energy, 0.0, 0
    for minute in range(round(days * 1440)):
        bench.run(SAMPLE)
        bench.rows[:-1], bench.writes[:] = [], []
        short += sum(c.fan and c.supply_air > SUPPLY_AIR + _SHORT_BY for c in sound)
        if minute % 5 == 2:
            ideal += 5 * SAMPLE * ideal_power(circuit, least, bad)
    alarms = [event for event in bench.events if event.level in ("alarm", "warning")]
    used = circuit.pumps[0].energy - before
    short *= 20 / len(circuit.loads.coils) / 60 / days
    return Trial(used / ideal - 1, short, point, alarms, bench.rows[-1].get("chw.writes", 0))
