"""What a loop's pumps do while its control has failed: what `on_exit` declares."""

from collections.abc import Collection, Mapping

from config.site import Site
from controller.control.cycle import Cycle
from controller.control.pumps.common_speed import CommonSpeed
from drivers.drive import State


class SafeState:
    """Works out the speeds from this cycle's feedback alone, as the loop's state is suspect."""

    def __init__(self, site: Site, name: str) -> None:
        self._loop = site.loops[name]
        self._common = CommonSpeed(site, self._loop)
        self.ratios = self._common.ratios

    def speeds(self, cycle: Cycle, untold: Collection[str], ceiling: float) -> Mapping[str, float]:
        """Return the speeds of the pumps that are to run on. It starts none.

        `untold` are the pumps that have had no command yet. They are held as they are found.
        """
        loop, common = self._loop, self._common
        if loop.on_exit == "stop":
            return {}
        running = {name: cycle.applied[name] for name in loop.pumps if name in cycle.applied}
        for name in untold:
            if cycle.feedback[name].state is State.RUNNING:
                running[name] = cycle.feedback[name].speed.value or 0.0
        drives = [name for name in common.drives if name in running]
        in_step = common.in_step(drives, common.found(cycle, drives)[0], loop.on_exit)
        return running | {n: min(speed, ceiling * self.ratios[n]) for n, speed in in_step.items()}
