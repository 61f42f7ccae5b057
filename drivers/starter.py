"""A motor on contactors, at one speed or two."""

from config.site import Site
from drivers.drive import Feedback, State
from drivers.reading import Reading, Snapshot
from drivers.stateful import Stateful
from drivers.write import Write


class Starter(Stateful):
    """One pump's starter: what its points mean, and which coils to switch. Does no I/O."""

    switched_to: float | None = None
    """The speed whose coil was last read closed."""

    def __init__(self, site: Site, name: str) -> None:
        pump = site.pumps[name]
        assert pump.starter and pump.device, "the pump has a starter"
        self.device, self._keys = pump.device, pump.starter
        self._speeds = dict(zip(pump.starter.coils, (1.0, pump.low_speed or 1.0), strict=False))
        self._addresses = {coil: site.points[coil].address for coil in self._speeds}
        self.speeds = sorted(self._speeds.values())

    def feedback(self, snapshot: Snapshot) -> Feedback:
        """Work out the state and speed from the coils and contacts, and set `switched_to`."""
        keys = self._keys
        for point in (*keys.coils, keys.proof, keys.fault, keys.hand):
            if point and snapshot[point].value is None:
                quality = snapshot[point].quality
                return Feedback(
                    State.UNKNOWN, Reading(None, quality), detail=f"{point} {quality.meaning}"
                )

        def on(point: str | None) -> bool:
            return bool(point and snapshot[point].value)

        self.switched_to = max((s for coil, s in self._speeds.items() if on(coil)), default=None)
        running = on(keys.proof) if keys.proof else self.switched_to is not None
        speed = Reading((self.switched_to or 1.0) * running)
        state = State.LOCAL if on(keys.hand) else State.RUNNING if running else State.STOPPED
        return Feedback(State.TRIPPED if on(keys.fault) else state, speed, in_hand=on(keys.hand))

    def writes(self, speed: float | None) -> tuple[Write, ...]:
        """Return the coil writes that run the pump at `speed`, or stop it for `None`.

        Those that open a coil come first, because a write that fails holds back those after it.
        """
        closed = {coil: each == speed for coil, each in self._speeds.items()}
        in_order = sorted(closed, key=closed.__getitem__)
        return tuple(Write(5, self._addresses[coil], (int(closed[coil]),)) for coil in in_order)
