"""Whether pumpd can see enough of a loop to supervise it."""

from dataclasses import field

from config.site import Site
from controller.control.alarms.alarm_list import Alarms, silence_of
from controller.control.alarms.conditions import CONDITIONS, FAULT
from controller.control.cycle import Cycle, Lasting
from controller.control.setpoint.loads import Loads
from controller.control.setpoint.target import Aim
from controller.control.supervise.shared_point import SharedPoint
from drivers.stateful import Stateful

_UNREAD_FOR = 30.0


class Fitness(Stateful):
    """Finds the reason, if there is one, to leave the setpoint to the building."""

    _no_pressure: Lasting = field(default_factory=Lasting)
    _no_read_back: Lasting = field(default_factory=Lasting)

    def __init__(self, site: Site, name: str, alarms: Alarms) -> None:
        self._name, self._alarms = name, alarms
        self._hold = site.loops[name].on_sensor_loss.hold

    def fault(self, cycle: Cycle, aim: Aim, loads: Loads | None, point: SharedPoint) -> str | None:
        """Return what makes pumpd unfit. A reading that is lost only briefly does not."""
        if aim.measured is None:
            self._report_sensor(cycle, aim.sensor)
        no_pressure = self._no_pressure(aim.measured is None, cycle.dt, self._hold)
        no_read_back = self._no_read_back(point.seen is None, cycle.dt, _UNREAD_FOR)
        faults = {
            f"{aim.sensor} cannot be read": no_pressure,
            f"{point.name} cannot be read back": no_read_back,
            f"{point.name} holds a value far from the loop's setpoint, so its unit or scale "
            "may be wrong": point.is_implausible,
            f"{point.name} does not take what is written": point.refused,
        }
        found = next((words for words, holds in faults.items() if holds), None)
        return found or (_unseen(loads) if loads else None)

    def _report_sensor(self, cycle: Cycle, sensor: str) -> None:
        self._alarms.report(
            self._name,
            "sensor_lost",
            f"{sensor} {cycle.snapshot[sensor].quality.meaning}",
            delay=min(self._hold, CONDITIONS["sensor_lost"].delay),
            priority=FAULT,
            because=silence_of([sensor]),
        )


def _unseen(loads: Loads) -> str | None:
    """Return which loads are lost, if they are most of them or a critical one."""
    lost = loads.lost
    if 2 * len(lost) > loads.heeded:
        return f"{len(lost)} of the {loads.heeded} load(s) cannot be read"
    critical = (
        point for point in lost if point in loads.valves and loads.valves[point].keys.critical
    )
    return next((f"{point} is critical, and cannot be read" for point in critical), None)
