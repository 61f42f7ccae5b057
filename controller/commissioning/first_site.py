"""A first site file."""

import json
from pathlib import Path
from string import Template

from config.display import System
from config.network import Bus

_STAND_INS = {
    "si": ("1470 rpm", "50 Hz", "60 L/s", "24 m", "29 m", "22 kW", "110 kPa", "0 kPa", "250 kPa"),
    "ip": ("1750 rpm", "60 Hz", "950 gpm", "80 ft", "97 ft", "30 hp", "15 psi", "0 psi", "30 psi"),
}
_NAMES = ("rpm", "hertz", "flow", "head", "shutoff", "rating", "setpoint")


def first_site(file: str, bus: Bus, drive: str, meter: str, units: System) -> str:
    """Return the text of a first site file, with example pump data for the user to replace."""
    template = Template(Path(__file__).with_name("starter.toml").read_text(encoding="utf-8"))
    *values, low, high = _STAND_INS[units]
    return template.substitute(
        dict(zip(_NAMES, values, strict=True)),
        range=json.dumps([low, high]),
        file=json.dumps(file, ensure_ascii=False).strip('"'),
        bus=bus_lines(bus)
        + ("" if bus.serial else '\n# Or: serial = "/dev/ttyUSB0", with baud and parity'),
        drive=drive,
        meter=meter,
        units=units,
    )


def bus_lines(bus: Bus) -> str:
    """Return the keys of a `[bus.*]` table, as lines of TOML."""
    keys: dict[str, object] = {"tcp" if bus.tcp else "rtu_over_tcp": bus.address}
    if bus.serial:
        keys = bus.model_dump(include={"serial", "baud", "parity", "stop_bits"})
    if bus.echo:
        keys["echo"] = True
    return "\n".join(f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in keys.items())
