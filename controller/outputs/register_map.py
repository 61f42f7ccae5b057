"""The Modbus server's map. Other systems are programmed against it: add to it, and move nothing."""

import math
import struct
from collections.abc import Sequence
from typing import Any

from config.access import Remote, ServerKeys
from config.display import Display
from config.loops import Loop
from config.site import Site
from controller.control.alarms.conditions import CONDITIONS
from controller.control.status import counted

VERSION = 1
BLOCK, FIRST_FLOAT = 100, 10
FIRST_LOOP, FIRST_PUMP = 1000, 20000
NONE = 0x8000
WRITABLE: dict[int, Remote] = {50: "enable", 51: "requests", 52: "setpoint"}
MODES = (
    *("pid", "fixed", "override", "waiting", "hold", "fallback", "stop", "disabled", "asleep"),
    *("failed", "paused", "supervising", "baseline", "overridden"),
)
STATES = ("unknown", "stopped", "running", "tripped", "local")
LOOP_FLOATS = (
    *("pressure_kpa", "setpoint_kpa", "flow_lps", "head_m", "floor_pct", "power_kw"),
    *("predicted_kw", "temperature_degc", "requests"),
    *("flow_setpoint_lps", "temperature_setpoint_degc"),
)
PUMP_FLOATS = ("speed_pct", "command_pct", "power_kw", "predicted_kw", "run_hours")
ALARM_BITS = {code: bit for bit, code in enumerate(CONDITIONS)}
ALARM_WORDS = (6, 7, 8, 9, 60, 61, 62, 63)
"""The offsets of the alarm bits, sixteen to each."""
_SETPOINT_STEP = 0.1

Part = dict[str, Any]


def names(site: Site, server: ServerKeys, table: str) -> Sequence[str]:
    """The loops or the pumps, in the order of their blocks."""
    listed: Sequence[str] | None = getattr(server, table)
    return list(getattr(site, table)) if listed is None else listed


def setpoint_of(loop: Loop, word: int) -> float:
    signed = word - 0x10000 * (word >= 0x8000)
    return Display().unit(loop.held_kind).to_si(signed * _SETPOINT_STEP)


def site_block(status: Part | None, heartbeat: int) -> list[int]:
    if status is None:
        return _block([VERSION, heartbeat, 0b100], [], {}, ())
    flags = (
        (status["mode"] == "control") | (status["source"] != "plant") << 1 | status["stale"] << 2
    ) | (status["mode"] == "supervise") << 3
    waiting = sum(
        not (a["acknowledged"] or a["suppressed"]) and a["priority"] < 4 for a in status["alarms"]
    )
    return _block([VERSION, heartbeat, flags, waiting], status["alarms"], {}, ())


def loop_block(status: Part, name: str) -> list[int]:
    loop = status["loops"][name]
    running = sum(status["pumps"][pump].get("state") == "running" for pump in loop["pumps"])
    mode = MODES.index(loop["mode"]) + 1 if "mode" in loop else 0
    overridden = any(each["source"] == "override" for each in loop["overrides"])
    alarms = [alarm for alarm in status["alarms"] if alarm["subject"] in (name, *loop["pumps"])]
    block = _block([mode, running, overridden], alarms, loop, LOOP_FLOATS)
    for offset, what in WRITABLE.items():
        value = remote_value(loop, what)
        step = _SETPOINT_STEP if what == "setpoint" else 1
        block[offset] = NONE if value is None else round(value / step) & 0xFFFF
    return block


def remote_value(loop: Part, what: str) -> float | None:
    """Return what an automation system has written to a loop, in the status's unit."""
    for each in loop["overrides"]:
        if (each["source"], each["what"]) == ("remote", what):
            return float(next(value for key, value in each.items() if key.startswith(what)))
    return None


def pump_block(status: Part, name: str) -> list[int]:
    pump = status["pumps"][name]
    words = [STATES.index(pump.get("state", "unknown")), bool(pump["locked_by"])]
    return _block(words, [a for a in status["alarms"] if a["subject"] == name], pump, PUMP_FLOATS)


def _block(
    words: list[int], alarms: Sequence[Part], part: Part, floats: Sequence[str]
) -> list[int]:
    """Return a block: four words of its own, its alarms' count, priority and bits, then floats."""
    bits = sum({1 << ALARM_BITS[alarm["code"]] for alarm in alarms if alarm["active"]})
    priorities = [alarm["priority"] for alarm in counted(alarms)]
    block = [*words, *[0] * (4 - len(words)), len(priorities), min(priorities, default=0)]
    block += [0] * (FIRST_FLOAT - len(block))
    for key in floats:
        block += struct.unpack(
            ">2H", struct.pack(">f", math.nan if part.get(key) is None else part[key])
        )
    block = [*map(int, block), *[0] * (BLOCK - len(block))]
    for word, offset in enumerate(ALARM_WORDS):
        block[offset] = bits >> 16 * word & 0xFFFF
    return block
