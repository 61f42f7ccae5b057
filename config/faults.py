"""A fault for the simulator to stage."""

import math
from typing import Annotated, Literal

from config.fields import Delay, Period, Pressure, Share, Word, example, quantity
from config.schema import Table
from config.units import Kind

FaultKind = Literal[
    "silence",
    "late",
    "split",
    "corrupt",
    "exception",
    "power_cut",
    "echo",
    "disconnect",
    "unplug",
    "trip",
    "hand",
    "broken_wire",
    "frozen",
    "drift",
    "no_start",
    "dry",
    "drag",
    "blocked",
    "burst",
    "low_suction",
    "stop_key",
    "terminals",
    "zero",
    "shut_valve",
    "valves_shut",
    "undersized",
    "left_open",
    "hunting",
    "stuck",
    "short_feedback",
    "closes",
    "warm_up",
    "ignores_first",
    "greeting",
    "no_transaction_id",
    "short_length",
    "stray_byte",
    "strict",
    "drops_long",
    "ignores_object",
    "no_flags",
    "operator",
    "ignores_setpoint",
    "derate",
    "backward",
    "strainer",
    "air",
    "leaking_check_valve",
    "sticks",
    "dip",
]
TARGETS = {
    **dict.fromkeys(
        ("silence", "late", "split", "corrupt", "exception", "power_cut"), "device or bus"
    ),
    **dict.fromkeys(("stray_byte", "strict", "drops_long", "no_flags"), "device or bus"),
    **dict.fromkeys(("echo", "disconnect", "unplug", "closes", "warm_up", "ignores_first"), "bus"),
    **dict.fromkeys(("greeting", "no_transaction_id", "short_length", "dip"), "bus"),
    **dict.fromkeys(("trip", "hand", "stop_key", "terminals", "derate"), "drive"),
    **dict.fromkeys(("broken_wire", "frozen", "drift", "zero", "ignores_object"), "point"),
    "sticks": "point",
    **dict.fromkeys(("backward", "strainer", "air", "leaking_check_valve"), "pump"),
    **dict.fromkeys(("no_start", "dry", "drag", "shut_valve"), "pump"),
    **dict.fromkeys(("blocked", "burst", "low_suction", "valves_shut"), "loop"),
    **dict.fromkeys(("undersized", "left_open", "hunting", "stuck", "short_feedback"), "valve"),
    **dict.fromkeys(("operator", "ignores_setpoint"), "supervised loop"),
}


class Fault(Table):
    """One of `[[simulation.faults]]`."""

    kind: Annotated[FaultKind, example('"silence"')]
    target: Annotated[str, example('"vfd1"')]
    at: Delay = 0.0
    duration: Period = math.inf
    every: Period | None = None
    onset: Delay = 0.0
    reads: Annotated[float, quantity(Kind.RATIO, least=0, most=3, bounds="up to 300 %")] = 1.0
    share: Share = 1.0
    delay: Period | None = None
    code: Word | None = None
    speed: Share = 0.8
    setpoint: Pressure | None = None
    size: Share = 0.3
    rate: Annotated[float, quantity(Kind.RATE)] = 0.1 / 3600
