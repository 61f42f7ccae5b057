"""Turns a controlled site into one that is supervised, over Modbus or BACnet."""

import re

from harness.rig import RESET, SITE, STEADY

_REGISTERS = """
sp = { table = "holding", address = 300, scale = 0.1, unit = "kPa", writable = true }
beat = { table = "holding", address = 301, writable = true }
floor = { table = "holding", address = 302, type = "f32", unit = "%", writable = true }
"""
_TABLE = '[loop.chw.supervise]\nsetpoint = "{0}.sp"\nheartbeat = "{0}.beat"\n{1}\n'


def supervised(text, over="modbus", keys="", device="bas"):
    """The site with its pump run by the controller at `device`, which has every point.

    Over BACnet, each register becomes an analog value with the register's address.
    """
    points = f"[device.{device}.points]\n"
    readings = (
        'speed = { table = "input", address = 310, scale = 0.01, unit = "%" }\n'
        'kw = { table = "input", address = 311, type = "f32", unit = "kW" }'
    )
    text = text.replace('mode = "control"', 'mode = "supervise"')
    text = text.replace(points, f"{points}{readings}{_REGISTERS}")
    text = re.sub(r"(?m)^\[device\.vfd1\]\n(.+\n){3}|^(vfd1|meter1|power|on_\w+) = .*\n", "", text)
    text = text.replace('drive = "vfd1"', f'speed = "{device}.speed"\npower = "{device}.kw"')
    text = text.replace("[loop.chw.reset]", _TABLE.format(device, keys) + "[loop.chw.reset]")
    if over == "modbus":
        return text
    text = re.sub(r'table = "\w+", address = (\d+)', r'object = "analog-value,\1"', text)
    text = re.sub(r', (type|word_order) = "[\w-]+"|, scale = 0\.0?1(?=,)', "", text)
    text = re.sub(r"(?m)^unit_id = 10$", 'address = "127.0.0.1:47901"', text)
    return text.replace('tcp = "127.0.0.1:5020"', 'bacnet = "127.0.0.1:47900"')


def small_site(over="modbus", keys="", simulation="", cycle=5):
    """Three coils at a steady half load. The building's own setpoint is 30 ft, or 89.7 kPa."""
    text = SITE.replace("[site]", f'[site]\ncycle = "{cycle} s"') + RESET
    text += 'delay = "1 min"\nperiod = "2 min"\n'
    return supervised(text, over, keys, "io") + STEADY + f'step = "2.5 s"\n{simulation}\n'
