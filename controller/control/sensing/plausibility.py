"""Spoils the readings that only their history shows to be bad, and reports every bad one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from config.site import Site
from config.units import Kind, conversion
from controller.control.alarms.alarm_list import Alarms, silence_of
from controller.control.sensing.counter import Counter, definition_of
from controller.control.thresholds import LEAST_JUDGED_READING
from controller.model.memory import CounterMemory, Memory
from drivers.reading import Quality, Reading, Snapshot
from drivers.stateful import Stateful

DEAF_AFTER = 60.0
DEAF_SPAN = 0.1
"""A controlled pressure is frozen if it ignores this change of speed, for that long."""

_FASTEST = {Kind.ENERGY: 1e8, Kind.VOLUME: 10.0}
_HELD = 0.1
_PUMP_OVERLOAD = 5.0
_SENSOR_FAULTS = (Quality.OUT_OF_RANGE, Quality.NOT_FINITE, Quality.FROZEN, Quality.FLAGGED)
_WIRE_FAULTS = (Quality.NO_REPLY, Quality.REFUSED, Quality.STALE)


@dataclass
class _Stillness:
    """How long a point has kept one value while a pump ran, and at which speeds."""

    value: float
    time: float = 0.0
    slowest: float = math.inf
    fastest: float = 0.0


class Plausibility(Stateful):
    """Checks the buses' snapshot for frozen readings and jumped totals, before it is used."""

    _still: dict[str, _Stillness]

    def __init__(self, site: Site, alarms: Alarms, memory: Memory) -> None:
        self._site, self._alarms, self._memory = site, alarms, memory
        self._pumps_of = {
            point: loop.pumps
            for loop in site.loops.values()
            for point in (loop.controlled if loop.flow_setpoint else loop.pressures)
        }
        self._nothing = {
            point: LEAST_JUDGED_READING
            * (loop.flow_setpoint or loop.setpoint or 0.0)
            * (conversion(loop.held_kind, site.points[point].kind, site.settings.density) or 1.0)
            for loop in site.loops.values()
            for point in (loop.controlled if loop.flow_setpoint else loop.pressures)
        }
        self._setpoint_of = {
            site.loops[name].pressure: keys.setpoint for name, keys in site.supervised.items()
        }
        self._no_speeds = not any(pump.device or pump.speed for pump in site.pumps.values())
        self._watched = [
            name
            for name, point in site.points.items()
            if point.frozen_after or name in self._pumps_of
        ]
        self._still = {name: _Stillness(math.nan) for name in self._watched}
        self._counters = {name: self._counter(name) for name, p in site.points.items() if p.counts}
        # A drive may offer its scaling in two units, of which one is then out of range.
        self._unreported = {
            f"{name}.{point}"
            for name, node in site.devices.items()
            for point in (node.drive.reference.points if node.drive else ())
        }

    def fit_state(self, old: Self) -> None:
        """Watch the new site's points. A frozen reading stays frozen."""
        still = self._still
        self._still = {name: still.get(name, _Stillness(math.nan)) for name in self._watched}

    def __call__(self, snapshot: Snapshot, speeds: Mapping[str, float], dt: float) -> Snapshot:
        """Return the checked snapshot, and report its bad points.

        `speeds` holds the pumps that are known to be running.
        """
        checked = dict(snapshot)
        for name in self._still:
            value = snapshot[name].value
            if self._is_held(name, snapshot):
                self._still[name] = _Stillness(math.nan)
            elif value is not None and self._frozen(name, value, speeds, dt):
                checked[name] = Reading(None, Quality.FROZEN)
        for name, counter in self._counters.items():
            if (value := checked[name].value) is not None:
                total, code = counter.update(value, self._memory.clock)
                quality = Quality.JUMPED if total is None else Quality.GOOD
                checked[name] = Reading(total, quality, snapshot[name].age)
                if code and total is not None:
                    raw, kept = (
                        self._site.display(number, self._site.points[name].kind)
                        for number in (value, total)
                    )
                    self._alarms.report(name, code, f"the device now shows {raw}, for {kept}")
        self._report(checked)
        return checked

    def unchecked(self, snapshot: Snapshot) -> Snapshot:
        """Return the readings as they came, but withhold the totals, which lack their carry."""
        return {**snapshot, **dict.fromkeys(self._counters, Reading(None, Quality.WITHHELD))}

    def _is_held(self, name: str, snapshot: Snapshot) -> bool:
        """Whether another controller has the pressure at its setpoint.

        It may report a rounded value, which then stays the same however the speed moves.
        """
        if not (target := self._setpoint_of.get(name)) or self._site.points[name].frozen_after:
            return False
        points, pressure, wanted = self._site.points, snapshot[name].value, snapshot[target].value
        factor = conversion(points[target].kind, points[name].kind, self._site.settings.density)
        return bool(pressure and wanted and abs(wanted * (factor or 1.0) / pressure - 1) < _HELD)

    def _frozen(self, name: str, value: float, speeds: Mapping[str, float], dt: float) -> bool:
        still, point = self._still[name], self._site.points[name]
        if value != still.value:
            self._still[name] = _Stillness(value)
            return False
        pumps = self._pumps_of.get(name, speeds)
        speed = max((speeds.get(pump, 0.0) for pump in pumps), default=0.0)
        if speed:  # In a plant at rest, a sound sensor stands still too.
            still.slowest, still.fastest = min(still.slowest, speed), max(still.fastest, speed)
        if speed or self._no_speeds:
            still.time += dt
        if point.range and value >= max(end.value for end in point.range):
            return False  # The transmitter is at the top of its range, and the pump must slow.
        if point.frozen_after:
            return still.time >= point.frozen_after
        # A pump that has failed gives a true zero, at any speed.
        deaf = still.fastest - still.slowest >= DEAF_SPAN and value > self._nothing[name]
        return deaf and still.time >= DEAF_AFTER + (point.every or 0.0)

    def _counter(self, name: str) -> Counter:
        site, point, device = self._site, self._site.points[name], name.partition(".")[0]
        kept = self._memory.counters.get(name)
        if kept is None or kept.definition != definition_of(point):
            kept = self._memory.counters[name] = CounterMemory(definition_of(point))
        metered = sum(
            pump.motor_rating or pump.design_shaft_power(site.weight)
            for pump in site.pumps.values()
            if point.kind is Kind.ENERGY
            and device in (pump.drive, (pump.power or "").partition(".")[0])
        )
        return Counter(point, _PUMP_OVERLOAD * metered or _FASTEST[point.kind], kept)

    def _report(self, snapshot: Snapshot) -> None:
        unread: dict[str, list[str]] = {}
        bad = [name for name, reading in snapshot.items() if reading[0] is None]
        for name in (name for name in bad if name not in self._unreported):
            quality = snapshot[name].quality
            if quality in _SENSOR_FAULTS:
                users = [n for n, loop in self._site.loops.items() if name in loop.controlled]
                lost = [(loop, "sensor_lost") for loop in users]
                self._alarms.report(name, "bad_reading", quality.meaning, because=lost)
            elif quality in _WIRE_FAULTS:
                unread.setdefault(name.partition(".")[0], []).append(name)
        for device, (first, *others) in unread.items():
            more = f" (one of {len(others) + 1} bad points)" if others else ""
            cause = f"{first}{more} {snapshot[first].quality.meaning}"
            self._alarms.report(device, "unreadable", cause, because=silence_of([device]))
