"""The topics and what they carry, with Home Assistant's description of each value."""

import hashlib
import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from config.site import Site
from controller.control.status import Status, counted

Payloads = Iterator[tuple[str, dict[str, Any]]]

_SENSORS = {
    "kpa": ("kPa", "pressure"),
    "lps": ("L/s", "volume_flow_rate"),
    "m": ("m", None),
    "kw": ("kW", "power"),
    "pct": ("%", None),
    "degc": ("°C", "temperature"),
}
"""By a key's ending: its unit, and Home Assistant's class of device."""
_WORDS = ("mode", "state")


def level(name: str) -> str:
    """Return a name as one level of a topic. MQTT's special signs are written as in a URL."""
    special = re.compile(r"[/#+%$]")
    return "".join(
        x if x.isprintable() and not special.match(x) else quote(x, safe="") for x in name
    )


def root(site: Site) -> str:
    assert site.mqtt, "the site publishes"
    return site.mqtt.topic or f"pumpd/{level(site.title)}"


def identity(*names: str) -> str:
    """Return a short name of plain letters that stands for these."""
    return f"pumpd{hashlib.sha256(ascii(names).encode()).hexdigest()[:16]}"


def values(site: Site, status: Status) -> Payloads:
    """Yield the topic of each loop and pump, with its part of the status."""
    stamp = {"time": status["time"], "source": status["source"]}
    for table in ("loop", "pump"):
        for name, part in status[f"{table}s"].items():
            plain = {key: value for key, value in part.items() if not isinstance(value, list)}
            yield f"{root(site)}/{table}/{level(name)}", {"name": name, **stamp, **plain}


def alarms(status: Status) -> dict[str, Any]:
    """Return the alarms as an operator sees them, with a count of those that are active."""
    listed = [alarm for alarm in status["alarms"] if not alarm["suppressed"]]
    active = [alarm["priority"] for alarm in counted(listed)]
    return {"active": len(active), "worst_priority": min(active, default=None), "alarms": listed}


def discovery(site: Site, status: Status) -> Payloads:
    """Yield Home Assistant's description of each value that has had a reading."""
    device = identity(root(site))
    shared = {
        "availability_topic": f"{root(site)}/online",
        "device": {"identifiers": [device], "name": site.title, "manufacturer": "pumpd"},
    }

    def sensor(topic: str, key: str, name: str, **more: str) -> tuple[str, dict[str, Any]]:
        unique, template = identity(topic, key), f"{{{{ value_json.{key} }}}}"
        own = {"name": name, "unique_id": unique, "state_topic": topic, "value_template": template}
        return f"homeassistant/sensor/{device}/{unique}/config", own | more | shared

    yield sensor(f"{root(site)}/alarms", "active", "Active alarms")
    for topic, part in values(site, status):
        for key in (key for key, value in part.items() if value is not None):
            what, _, ending = key.rpartition("_")
            if what and ending in _SENSORS:
                unit, kind = _SENSORS[ending]
                more = {"unit_of_measurement": unit, "state_class": "measurement"}
                more |= {"device_class": kind} if kind else {}
                yield sensor(topic, key, f"{part['name']} {what.replace('_', ' ')}", **more)
            elif key in _WORDS:
                yield sensor(topic, key, f"{part['name']} {key}")
