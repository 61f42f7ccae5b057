"""Draws a station, its instruments, its load, its mode and its faults from a seed."""

import random
from dataclasses import dataclass

from harness.plants import pump
from harness.rig import PUMP, SITE, edited

STRUCK_FROM, LENGTH = 240, 2100
"""Seconds: by when a station has settled, and how long it runs in all."""
STATIONS = ("one pump", "duty and standby", "two of three", "unequal pumps")
MODES = ("pid", "override", "lost sensor")
_SMALLER = """
[pump.p1]
drive = "vfd1"
rated_speed = "1750 rpm"
rated_frequency = "60 Hz"
design_flow = "1000 gpm"
design_head = "76 ft"
shutoff_head = "98 ft"
design_efficiency = "82 %"
motor_rating = "30 hp"
"""


@dataclass
class Draw:
    """One trial. Each fault is the keys of a `[[simulation.faults]]` table, with `at` in s."""

    seed: int
    station: str
    instruments: set[str]
    """Those beside the pressure: "flow", "head", and "power" for every pump."""
    mode: str
    speed: float
    """Of the override, or of the fallback for a lost sensor."""
    faults: list[dict]
    restart_at: int | None
    """When pumpd is killed and started again."""
    text: str
    """The site file."""

    def __str__(self):
        faults = "; ".join(" ".join(f"{k}={v}" for k, v in each.items()) for each in self.faults)
        restart = f", restart at {self.restart_at} s" if self.restart_at else ""
        return (
            f"seed {self.seed}: {self.station}, {sorted(self.instruments)}, {self.mode}{restart}: "
            f"{faults or 'healthy'}"
        )


def draw(seed, healthy=False):
    """Return the trial of this seed. A `healthy` one has the same station, and no fault."""
    choose = random.Random(seed)
    station = choose.choices(STATIONS, (1, 4, 2, 2))[0]
    instruments = {name for name in ("flow", "head", "power") if choose.random() < 0.6}
    mode = choose.choices(MODES, (6, 2, 2))[0]
    load = choose.uniform(0.15, 0.85)
    speed = round(choose.uniform(0.72 + 0.25 * load, 0.95), 2)
    text = _site(choose, station, instruments, load, speed)
    restart_at = choose.randrange(STRUCK_FROM, LENGTH - 600) if choose.random() < 0.2 else None
    if healthy:
        mode = "pid" if mode == "lost sensor" else mode
        return Draw(seed, station, instruments, mode, speed, [], restart_at, text)
    pumps = {"one pump": 1, "two of three": 3}.get(station, 2)
    faults = [_fault(choose, pumps, instruments, n) for n in range(choose.choice((1, 1, 2)))]
    return Draw(seed, station, instruments, mode, speed, faults, restart_at, text)


def _site(choose, station, instruments, load, speed):
    more = {
        "one pump": "",
        "duty and standby": pump(2),
        "two of three": pump(2) + pump(3),
        "unequal pumps": pump(2, _SMALLER),
    }[station]
    names = [f"p{n}" for n in range(1, 2 + more.count("[pump."))]
    keys = f"duty = {2 if station == 'two of three' else 1}"
    if station == "two of three" and (method := choose.choice((None, "speed", "flow"))):
        method = method if "flow" in instruments else "speed"
        keys += f'\nstaging = {{ method = "{method}", delay = "3 min", up_delay = "2 min" }}'
    text = edited(
        SITE,
        pumps=f"{names}\n{keys}",
        database=f'"plant.sqlite"\ncycle = "{choose.choice((1, 2, 2))} s"',
        on_sensor_loss=f'{{ hold = "10 s", then = "{100 * speed:.0f} %" }}',
    )
    for name in {"flow", "head"} - instruments:
        text = text.replace(f'{name} = "io.{name}"\n', "")
    if "power" not in instruments or choose.random() < 0.5:
        text = text.replace(PUMP, edited(PUMP, power=None))
    text += more
    if "power" not in instruments:  # This profile reads no power.
        text = text.replace("abb-ach580", "yaskawa")
    hourly = [min(load * choose.uniform(0.75, 1.25), 0.9) for _ in range(96)]
    wear = "".join(f'pump.{name}.wear = "{choose.uniform(0, 6):.1f} %"\n' for name in names)
    return f"""{text}
[simulation]
seed = {choose.randrange(10**6)}
step = "1 s"
load = {[f"{100 * each:.1f} %" for each in hourly]}
drive_ramp = "{choose.uniform(8, 45):.0f} s"
drive_on_silence = "trip"
drive_watchdog = "15 s"
sensor_lag = "{choose.uniform(0.5, 4):.1f} s"
sensor_noise = "{choose.uniform(0.1, 1):.2f} %"
{wear}"""


def _fault(choose, pumps, instruments, earlier):
    """Return a fault. The first mostly strikes the lead pump, and a second any."""
    number = choose.randint(1, pumps) if earlier or choose.random() < 0.15 else 1
    own, drive = f"p{number}", f"vfd{number}"
    point = choose.choice(["io.dp"] * 3 + [f"io.{x}" for x in sorted(instruments - {"power"})])

    def share(low, high):
        return f"{choose.uniform(low, high):.0f} %"

    kinds = [
        {"kind": "derate", "target": drive, "speed": share(35, 85)},
        {"kind": "terminals", "target": drive, "speed": share(30, 70)},
        {"kind": "trip", "target": drive},
        {"kind": "silence", "target": choose.choice((drive, "plant"))},
        {"kind": "dip", "target": "plant"},
        {"kind": "backward", "target": own},
        {"kind": "strainer", "target": own, "size": share(60, 97)},
        {"kind": "air", "target": own, "size": share(30, 100)},
        {"kind": "dry", "target": own},
        {"kind": "shut_valve", "target": own},
        {"kind": "leaking_check_valve", "target": f"p{pumps}", "size": share(20, 100)},
        {"kind": "burst", "target": "chw", "size": share(10, 100)},
        {"kind": "blocked", "target": "chw"},
        {"kind": "sticks", "target": point, "reads": share(50, 130)},
        {"kind": "zero", "target": point},
    ]
    (fault,) = choose.choices(kinds, (3, 1, 1, 1, 1, 3, 3, 3, 2, 2, 2, 2, 1, 3, 1))
    fault["at"] = STRUCK_FROM + choose.randrange(60 + 400 * earlier)
    course = choose.choice(("lasts", "lasts", "grows", "passes", "comes and goes"))
    if fault["kind"] == "dip":
        fault |= {"duration": "1 s", "every": f"{choose.randint(420, 900)} s"}
    elif course == "passes" or fault["kind"] == "silence":
        fault["duration"] = f"{choose.randint(20, 400)} s"
    elif course == "comes and goes" and fault["kind"] not in ("trip", "backward"):
        spell = choose.randint(20, 60)
        fault |= {"duration": f"{spell} s", "every": f"{spell + choose.randint(60, 180)} s"}
    elif course == "grows":
        fault["onset"] = f"{choose.randint(120, 900)} s"
    return fault
