"""The alarms of a reset's loads: a bad one with its cause and cost, a rogue, and a shortage."""

from dataclasses import field

from config.display import System, duration
from config.site import Site
from config.units import Kind
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import FAULT
from controller.control.cycle import Lasting
from controller.control.setpoint.bad_loads import Fault
from controller.control.setpoint.load import Load
from controller.control.setpoint.loads import Loads
from drivers.stateful import Stateful

ROGUE_SHARE = 0.7
ROGUE_AFTER_HOURS = 40.0
SHORT_AFTER, _ALONE_AFTER = 1200.0, 3600.0
_MOST_NAMED = 5
_LEAST_COST = 0.02


class LoadAlarms(Stateful):
    """Reports what is wrong with one loop's loads."""

    _counted_short: Lasting = field(default_factory=Lasting)

    def __init__(self, site: Site, name: str, alarms: Alarms) -> None:
        loop = site.loops[name]
        assert loop.reset and loop.setpoint, "the loop has a reset"
        self._site, self._name, self._alarms = site, name, alarms
        self._reset, self._maximum = loop.reset, loop.setpoint

    def report(
        self, loads: Loads, setpoint: float, watts_a_pascal: float | None, served: bool, dt: float
    ) -> None:
        """Report for this cycle. `watts_a_pascal` is what more pressure would cost the pumps."""
        for load in loads.valves.values():
            if load.memory.fault and load.importance:
                self._report_bad(load, loads, watts_a_pascal)
            elif self._reset.rule != "track":  # Tracking keeps one valve asking by design.
                self._report_rogue(load, loads)
        at_maximum = served and setpoint >= 0.99 * self._maximum
        tested = loads.bad.tested_for if at_maximum else {}
        short = [
            point
            for point, time in tested.items()
            if time >= SHORT_AFTER
            and (each := loads.valves.get(point))
            and each.fails
            and loads.counts(each)
            and (each.keys.critical or not each.memory.fault)
        ]
        if len(short) == 1 and len(loads.valves) > 2 and tested[short[0]] < _ALONE_AFTER:
            # One valve alone may be a sound coil at its peak, unless its air says otherwise.
            lone = loads.valves[short[0]]
            short *= lone.keys.critical or lone.short_by is not None
        counted = self._reset.requests and at_maximum and loads.count > self._reset.ignore
        if self._counted_short(bool(counted), dt, SHORT_AFTER) or short:
            others = [x.point for x in loads.counted if x.fails and x.point not in short]
            self._report_short(short + others, loads)

    def _report_short(self, points: list[str], loads: Loads) -> None:
        more = f" and {len(points) - _MOST_NAMED} more" * (len(points) > _MOST_NAMED)
        who = f"{', '.join(points[:_MOST_NAMED])}{more} {'are' if points[1:] else 'is'} wide open"
        who = who if points else f"{loads.count:g} load(s) ask for more"
        most = self._site.display(self._maximum, Kind.PRESSURE)
        cause = f"{who}, with the setpoint at its maximum of {most}"
        self._alarms.report(self._name, "loads_short", cause)

    def _report_bad(self, load: Load, loads: Loads, watts_a_pascal: float | None) -> None:
        if not loads.counts(load):
            standing = f"It is set aside, and does not move the setpoint of {self._name}"
        elif load.keys.critical:
            standing = f"It is critical, so it still moves the setpoint of {self._name}"
        else:
            standing = f"It still moves the setpoint of {self._name}"
        finding = _finding(load, self._site.settings.units)
        cause = f"{finding}. {standing}. {self._cost(load, loads, watts_a_pascal)}"
        self._alarms.report(
            load.point, "bad_load", cause, priority=FAULT if load.keys.critical else None
        )

    def _cost(self, load: Load, loads: Loads, watts_a_pascal: float | None) -> str:
        """Say what it costs to hold the maximum for this load, where the others need less."""
        extra = self._maximum - loads.bad.others_need
        if load.memory.fault == Fault.STUCK or extra < _LEAST_COST * self._maximum:
            return "It costs the pumps little energy at present"
        show = self._site.display
        cost = f"{show(extra, Kind.PRESSURE)} more than the others need"
        if watts_a_pascal:
            kilowatts = float(f"{extra * watts_a_pascal / 1000:.2g}")
            daily = float(f"{24 * kilowatts:.2g}")
            cost += f", which at this flow is about {kilowatts:g} kW, or {daily:g} kWh a day"
        return f"Following it {'takes' if loads.counts(load) else 'would take'} up to {cost}"

    def _report_rogue(self, load: Load, loads: Loads) -> None:
        hours = loads.memory.run_hours
        if load.importance and hours > ROGUE_AFTER_HOURS:
            share = loads.memory.request_hours[load.point] / hours
            if share > ROGUE_SHARE:
                cause = f"has asked {self._name} for pressure in {share:.0%} of {hours:.0f} hours"
                self._alarms.report(load.point, "rogue_load", cause)


def _finding(load: Load, units: System) -> str:
    """Say what was seen, and its likely cause."""
    match load.memory.fault:
        case Fault.LEFT_OPEN:
            return (
                f"is {load.reading:.0%} open with its fan off. It was probably left in hand, or "
                "its actuator has failed"
            )
        case Fault.HUNTING:
            return "keeps swinging open and shut. Its own control loop is probably hunting"
        case Fault.STUCK:
            return (
                f"has stayed at {load.reading:.0%} for {duration(round(load.still_for, -2))}. It "
                "is probably stuck, or in hand"
            )
    seen = "stays wide open at a pressure that leaves the other valves room"
    if load.air_error is None:
        return f"{seen}. Its coil is probably too small or fouled, or the valve is left open"
    off = f"{abs(load.air_error):.1f} K" if units == "si" else f"{1.8 * abs(load.air_error):.1f} °F"
    air = f"{off} {'above' if load.air_error > 0 else 'below'} its setpoint"
    likely = "Its coil is probably too small or fouled, or the valve is stuck"
    return f"{seen}, and its air is {air}. {likely}"
