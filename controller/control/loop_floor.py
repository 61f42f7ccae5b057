"""A loop's floor in each cycle, which moves with its setpoint, its supply and its pumps."""

from config.loops import Loop
from config.site import Site
from controller.control.cycle import Cycle
from controller.control.decision import PumpStates
from controller.control.pumps.sequencer import Sequencer
from controller.control.sensing.inlet import InletHead
from controller.control.setpoint.target import Aim
from controller.hydraulics.floor import Floor, series_floor
from drivers.stateful import Stateful


class LoopFloor(Stateful):
    """Works out a loop's least common speed, allowing for the head that a supply gives."""

    _inlet_head: float = 0.0

    def __init__(self, site: Site, loop: Loop) -> None:
        self._site, self._loop = site, loop
        self._floor_for = Floor.of(site, loop)
        self._inlet = InletHead(loop, self._floor_for)
        self.at_design = self._floor_for(loop.highest_setpoint)

    def update(
        self, cycle: Cycle, pumps: PumpStates, aim: Aim | None, sequencer: Sequencer
    ) -> float:
        """Return this cycle's floor. In series it depends on which pumps run."""
        pressure = aim.pressure if aim else 0.0
        alone = len(pumps.running) == 1 or self._loop.arrangement != "series"
        self._inlet_head = self._inlet(cycle, pumps.actual * alone, aim.shortfall if aim else 0.0)
        pressure -= self._inlet_head * self._site.weight
        if self._loop.arrangement == "series":
            wanted = {n: at for n, at in sequencer.wanted.items() if n not in sequencer.failed}
            if tuple(wanted.values()) not in ((), (0.0,) * len(self._loop.duty_pumps)):
                return series_floor(self._site, self._floor_for, pressure, wanted)
        return self._floor_for(pressure)

    def for_sleep(self, cycle: Cycle, aim: Aim, floor: float) -> float:
        """Return the floor to judge a sleep by: `floor`, unless the supply's head is a guess.

        A floor that rests on such a guess says nothing of whether water is drawn.
        """
        guessed = self._inlet_head and self._inlet.measured(cycle) is None
        return self._floor_for(aim.pressure) if guessed else floor
