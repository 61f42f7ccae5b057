"""The alarms of the buses and the computer. A silent bus is one alarm, not one for each device."""

import math
from dataclasses import field

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import URGENT
from drivers.health import Troubles
from drivers.reading import Quality, Snapshot
from drivers.stateful import Stateful

_TRIES, _LONGEST_WAIT = 4, 60.0
"""Timeouts for each device in which a whole bus is found silent, and the most seconds to allow."""
_RETURN_TIME = 10.0
"""Seconds in which every device is tried again, once its bus is back."""


class BusAlarms(Stateful):
    """Reports the troubles that the daemon finds outside the engine."""

    _unsure_until: dict[str, float] = field(default_factory=dict)
    """For each bus that misses replies, until when the fault may be the whole bus's."""

    def __init__(self, site: Site, alarms: Alarms) -> None:
        self._site, self._alarms = site, alarms
        self._vital = site.vital_devices if site.controls else set()
        self._points = {
            bus: {
                node.name: [f"{node.name}.{p}" for p in node.points]
                for node in site.devices_on(bus)
            }
            for bus in site.buses
        }

    def report(self, troubles: Troubles, snapshot: Snapshot, now: float) -> None:
        silent: dict[str, dict[str, str]] = {}
        for (subject, code), cause in troubles.items():
            if code == "no_reply":
                silent.setdefault(self._site.devices[subject].device.bus, {})[subject] = cause
            elif code == "commands_lost" and self._site.supervises:
                self._alarms.report(subject, "write_failed", cause)
            elif code == "commands_lost":
                self._alarms.report(subject, code, cause, because=[(subject, "no_reply")])
            else:
                self._alarms.report(subject, code, cause)
        for bus in self._points:
            self._of_bus(bus, silent.get(bus, {}), snapshot, now)

    def _of_bus(self, bus: str, silent: dict[str, str], snapshot: Snapshot, now: float) -> None:
        """Report the bus, or its silent devices once it is clear that the fault is theirs."""
        site, points, closed = self._site, self._points[bus], (bus, "port_closed")
        cycle, report = site.settings.cycle, self._alarms.report
        readings = (
            snapshot[point] for name in points if name not in silent for point in points[name]
        )
        heard = any(reading.value is not None and reading.age < cycle for reading in readings)
        missed = (snapshot[p].quality is Quality.NO_REPLY for each in points.values() for p in each)
        if not silent and (heard or not any(missed)):
            self._unsure_until.pop(bus, None)
            return
        wait = _TRIES * len(points) * site.buses[bus].cost_of_silence
        wait = min(max(wait, _RETURN_TIME), _LONGEST_WAIT) + 3 * cycle
        until = self._unsure_until.setdefault(bus, now + wait if len(points) > 1 else now)
        if len(silent) == len(points) > 1:
            first = next(iter(points))
            cause = f"none of its {len(points)} devices answers. {first} {silent[first]}"
            priority = URGENT if self._vital & silent.keys() else None
            report(bus, "bus_silent", cause, priority=priority, because=[closed])
            self._unsure_until[bus] = now + _RETURN_TIME + wait
        returning = self._alarms.has_stood(bus, "bus_silent", now - _RETURN_TIME - wait)
        unsure = now < until and (returning or not heard)
        # Another device may have been read just before the bus fell silent.
        delay = math.inf if unsure else cycle if len(points) > 1 else 0.0
        for name in points if unsure and not heard else silent:
            cause, because = silent.get(name, "is not answering"), [closed, (bus, "bus_silent")]
            priority = URGENT if name in self._vital else None
            report(name, "no_reply", cause, delay=delay, priority=priority, because=because)
