"""A plant in round numbers, for testing one part of the controller against a hand calculation.

At rated speed each pump makes 40 - Q²/1000 metres at Q litres a second, and takes 20 + Q/5 kW at
its shaft. A metre of head is 9.807 kPa.
"""

from functools import cache
from tempfile import TemporaryDirectory

from controller.control.cycle import Cycle
from drivers.drive import Feedback, State
from drivers.reading import UNREAD, Quality, Reading
from harness.rig import edited, site_of

# Two names are quoted, so that an edit of `head` or `flow` finds the loop's key instead.
_DEVICES = """
[site]
mode = "control"
density = "1000 kg/m3"

[bus.plant]
tcp = "127.0.0.1:5020"

[device.io]
bus = "plant"
unit_id = 10

[device.io.points]
dp = { table = "input", address = 0, unit = "kPa" }
"head" = { table = "input", address = 1, unit = "m" }
"flow" = { table = "input", address = 2, unit = "L/s" }
suction = { table = "input", address = 3, unit = "kPa" }
other_flow = { table = "input", address = 4, unit = "L/s" }
shaft1 = { table = "input", address = 5, unit = "kW", measures = "shaft" }
shaft2 = { table = "input", address = 6, unit = "kW", measures = "shaft" }
coil = { table = "holding", address = 100, scale = 0.01, unit = "%" }
bypass = { table = "holding", address = 101, scale = 0.01, unit = "%", writable = true }
high = { table = "coil", address = 0, writable = true }
low = { table = "coil", address = 1, writable = true }
"""
_PUMP = """
[device.vfd#]
bus = "plant"
unit_id = #
profile = "abb-ach580"

[pump.p#]
drive = "vfd#"
power = "io.shaft#"
rated_speed = "1500 rpm"
rated_frequency = "50 Hz"
design_flow = "100 L/s"
design_head = "30 m"
design_efficiency = "73.5 %"
motor_rating = "50 kW"
min_flow = "20 L/s"
curve = [
    { flow = "0 L/s", head = "40 m", shaft_power = "20 kW", npsh_required = "2 m" },
    { flow = "100 L/s", head = "30 m", shaft_power = "40 kW", npsh_required = "4 m" },
    { flow = "150 L/s", head = "17.5 m", shaft_power = "50 kW", npsh_required = "8 m" },
]
"""
_LOOP = """
[loop.chw]
pressure = "io.dp"
head = "io.head"
flow = "io.flow"
setpoint = "100 kPa"
on_sensor_loss = { hold = "10 s", then = "stop" }
on_exit = "hold"
"""
ONE_SPEED = 'starter = { coil = "io.high" }'
TWO_SPEED = 'starter = { coil = "io.high", low_coil = "io.low", low_speed = "60 %" }'
SILENT = Feedback(State.UNKNOWN, Reading(None, Quality.NO_REPLY))


def plant_text(*pumps, loop="", points="", **edits):
    """The site file. Each of `pumps` holds one pump's further keys. `edits` are as for `edited`."""
    text, names = _DEVICES + points, []
    for number, keys in enumerate(pumps or [""], 1):
        table = _PUMP.replace("#", str(number))
        text += (edited(table, drive=None) if "starter" in keys else table) + keys
        names.append(f"p{number}")
    return edited(f"{text}\n{_LOOP}pumps = {names}\n", **edits) + loop


@cache
def parsed(text):
    """The site that `text` describes. It is shared between tests, and its folder is gone."""
    with TemporaryDirectory() as folder:
        return site_of(folder, text)


def round_plant(*pumps, **keys):
    return parsed(plant_text(*pumps, **keys))


def running(speed):
    return Feedback(State.RUNNING, Reading(speed))


def stopped(speed=0.0):
    return Feedback(State.STOPPED, Reading(speed))


def in_hand(speed):
    return Feedback(State.LOCAL, Reading(speed), in_hand=True)


def tripped(in_hand=False):
    return Feedback(State.TRIPPED, Reading(0.0), in_hand=in_hand)


def snapshot_of(site, **readings):
    """The named points of `io` have these values, in SI. No other point has been read."""
    given = {f"io.{name}": Reading(value) for name, value in readings.items() if value is not None}
    return dict.fromkeys(site.points, UNREAD) | given


def cycle_of(site, feedback=(), applied=(), dt=1.0, now=0.0, time=0.0, **readings):
    """One cycle. `feedback` is in the order of the pumps."""
    states = dict(zip(site.pumps, feedback, strict=False))
    return Cycle(site, snapshot_of(site, **readings), states, dict(applied), dt, now, time)


def told(alarms):
    """The messages of the events since the last call."""
    return [event.message for event in alarms.take_events()]
