"""What a loop does while it cannot read what it holds."""

from dataclasses import field

from config.fields import Action
from config.site import Site
from controller.control.alarms.alarm_list import Alarms, silence_of
from controller.control.alarms.conditions import CONDITIONS
from controller.control.cycle import Cycle, Lasting
from controller.control.setpoint.target import Aim
from controller.model.memory import LoopMemory
from drivers.reading import Quality
from drivers.stateful import Stateful


class SensorWatch(Stateful):
    """Applies `on_sensor_loss` while a loop's controlled reading is bad."""

    _lost: Lasting = field(default_factory=Lasting)
    _last_change: tuple[float, float] | None = None
    """The last new reading, and the speed that went with it."""
    held: float | None = None
    """The speed to hold, or `None` if no pump has run."""

    def __init__(self, site: Site, name: str, alarms: Alarms, memory: LoopMemory) -> None:
        loop, self._memory = site.loops[name], memory
        self._drives = {site.pumps[pump].drive for pump in loop.pumps}
        self._name, self._plan, self._alarms = name, loop.on_sensor_loss, alarms

    def update(
        self, aim: Aim, cycle: Cycle, speed: float | None, in_hand: bool, steering: bool
    ) -> Action | None:
        """The action that applies, or `None` while the reading is good."""
        expired = self._lost(aim.measured is None, cycle.dt, self._plan.hold)
        reading = cycle.snapshot[aim.sensor]
        if aim.measured is not None:
            self.held = None
            new = not self._last_change or reading.value != self._last_change[0]
            if speed is not None and steering and new:
                self._last_change = reading.value or 0.0, speed
            return None
        if in_hand or self.held is None:
            # The PID has been chasing a frozen reading since it last changed. And a loop that is
            # wanted again, after a sleep or a stop, has no speed of its own to hold.
            chased = reading.quality is Quality.FROZEN and not in_hand
            self.held = (
                self._last_change[1] if self._last_change and (chased or speed is None) else speed
            )
            if reading.quality is Quality.CONTRADICTED and not in_hand:
                self.held = self._memory.speed or 0.0
            elif self.held is None and expired and aim.sensor.partition(".")[0] in self._drives:
                self.held = self._memory.speed or 0.0  # It is lost with its pump, not the loop.
        self._alarms.report(
            self._name,
            "sensor_lost",
            f"{aim.sensor} {reading.quality.meaning}",
            delay=min(self._plan.hold, CONDITIONS["sensor_lost"].delay),
            because=[*silence_of([aim.sensor]), (aim.sensor, "contradicted")],
        )
        if expired:
            self._alarms.report(
                self._name, "fallback", f"without {aim.sensor}, on_sensor_loss applies"
            )
        return self._plan.then if expired else "hold"
