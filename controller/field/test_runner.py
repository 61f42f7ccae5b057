"""Takes one loop through a test, by overrides that pass the gate, and hands it back as it was."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from config.site import Site
from config.units import Kind, conversion
from controller.control.alarms.conditions import FAULT
from controller.control.decision import Mode
from controller.control.engine import Engine
from controller.control.loop import LoopController
from controller.model.channels import Channel, Row, channel
from controller.model.events import Event, Order
from controller.model.memory import Override
from drivers.drive import State
from drivers.reading import Reading

T = TypeVar("T")
_FIRST_FEEDBACK_WAIT, _LONGEST_START, _LONGEST_RETURN = 10.0, 150.0, 90.0
_SETTLED_FOR, _SETTLED = 15.0, 0.05
_LONGEST_STEP = 600.0
_THERE, _NOTABLY = 0.003, 0.01
_EXPECTED = ("low_pressure", "setpoint_missed", "unclean_stop")
_ABORTING = ("local", "locked_out", "trial")
"""Events that are no fault, but change which pumps the test is moving."""


class Sample(NamedTuple):
    """One cycle, in SI. `command` and `speed` are the weakest running pump's."""

    time: float
    command: float
    speed: float
    floor: float
    held: float | None
    pressure: float | None
    flow: float | None
    head: float | None
    power: float | None
    speeds: dict[str, float]
    strain: float
    """The highest of the watched pressures, each as a share of its limit."""
    skip_bands: Sequence[tuple[float, float]]


class AbortError(Exception):
    """The test cannot go on."""


Procedure = Callable[[Sample], Generator[float, Sample, T]]
"""Given the plant as it starts, it yields a speed each cycle, and is sent what came of it."""


def _is_at(sample: Sample, speed: float) -> bool:
    target = max(speed, sample.floor)
    return max(abs(sample.speed - target), abs(sample.command - target)) < _THERE


class FieldTestRunner(Generic[T]):
    """Runs a procedure on one loop, as a sink of the daemon's rows.

    Once `attach`ed, it ends with a `result`, or with the reason why it `aborted`.
    """

    def __init__(
        self,
        site: Site,
        name: str,
        limits: Mapping[str, float],
        procedure: Procedure[T],
        tell: Callable[[str], None],
    ) -> None:
        """Prepare a test of the loop `name`. `limits` are the highest pressures, by point."""
        self._site, self._name, self._loop = site, name, site.loops[name]
        self._limits, self._procedure, self._tell = limits, procedure, tell
        self._script = self._run()
        next(self._script)
        self._time, self._ordered = 0.0, math.nan
        self._leaving = False
        self.result: T | None = None
        self.aborted: str | None = None

    def attach(
        self, engine: Engine, give: Callable[[Order], object], stop: Callable[[], None]
    ) -> None:
        controller = engine.loops[self._name].controller
        assert controller, "the site is in control mode"
        self._engine, self._give, self._stop = engine, give, stop
        self._controller: LoopController = controller
        controller.on_exit = "hold"
        self._operators: dict[str, Override] = dict(controller.overrides.standing)

    def abort(self, reason: str) -> None:
        if not (self._leaving or self.aborted):
            self.aborted = reason

    def note(self, time: float, event: Event) -> None:
        grave = event.level == "alarm" and (event.priority or FAULT) <= FAULT
        if (grave and event.code not in _EXPECTED) or event.code in _ABORTING:
            self.abort(f"{event.subject}: {event.message}")

    def add(self, time: float, row: Row) -> None:
        self._time = self._engine.memory.clock
        try:
            self._script.send(row)
        except StopIteration:
            self._stop()

    def _run(self) -> Generator[None, Row, None]:
        row = yield
        began, found = self._time, None
        try:
            while State.UNKNOWN in self._states(row) and self._time - began < _FIRST_FEEDBACK_WAIT:
                row = yield
            if State.UNKNOWN in self._states(row):
                raise AbortError("a drive cannot be read.")
            sample = self._sample(row)
            found = sample.speed if sample.speeds else None
            self._controller.on_exit = "hold" if found else "stop"
            if found is None:
                sample = yield from self._start()
            steps = self._procedure(sample._replace(command=found or sample.command))
            speed = next(steps)
            while True:
                self._order(speed)
                sample = self._checked((yield), testing=True)
                speed = steps.send(sample)
        except StopIteration as end:
            self.result = end.value
        except AbortError as error:
            self.abort(str(error))
        yield from self._hand_back(found)

    def _start(self) -> Generator[None, Row, Sample]:
        self._tell("Starting the pump, and waiting for the loop to settle.")
        began = unsettled = self._time
        while True:
            sample = self._checked((yield), testing=False)
            if (
                not sample.speeds
                or abs(self._controller.decision.shortfall) > _SETTLED
                or abs(sample.speed - sample.command) > 0.01
            ):
                unsettled = self._time
            if self._time - unsettled >= _SETTLED_FOR or (
                sample.speeds and self._time - began > _LONGEST_START
            ):
                return sample
            if self._time - began > _LONGEST_START:
                raise AbortError(
                    f"no pump has started: the loop is {self._controller.decision.mode}."
                )

    def _hand_back(self, found: float | None) -> Generator[None, Row, None]:
        self._leaving, began = True, self._time
        if found:
            self._tell(f"Returning to {found:.1%}.")
            self._order(found)
            sample = self._sample((yield))
            while sample.speeds and not _is_at(sample, found):
                if self._time - began >= _LONGEST_RETURN:
                    break
                sample = self._sample((yield))
            if not sample.speeds or abs(sample.speed - found) > _NOTABLY:
                now = f"at {sample.speed:.1%}" if sample.speeds else "not running"
                self._tell(f"Warning: the pump is {now}, and not as it was found.")
        # Not by orders: those would give the PID one more cycle.
        standing = self._controller.overrides.standing
        standing.pop("override speed", None)
        standing.update({key: kept for key, kept in self._operators.items() if "override" in key})

    def _order(self, speed: float) -> None:
        if speed != self._ordered:
            self._ordered = speed
            self._give(Order("override", self._name, "speed", "the test", speed, _LONGEST_STEP))

    def _states(self, row: Row) -> list[object]:
        return [row[channel(pump, "state")] for pump in self._loop.pumps]

    def _checked(self, row: Row, testing: bool) -> Sample:
        sample = self._sample(row)
        for point, pressure in self._pressures(row).items():
            if pressure > (limit := self._limits[point]):
                now, most = (self._site.display(p, Kind.PRESSURE) for p in (pressure, limit))
                self.abort(f"the pressure of {now} at {point} is above the limit of {most}.")
        if testing and not (sample.speeds and self._controller.decision.mode is Mode.OVERRIDE):
            self.abort("the pump is no longer running under the test.")
        if self.aborted:
            raise AbortError(self.aborted)
        return sample

    def _pressures(self, row: Row) -> dict[str, float]:
        found = {}
        for point in self._limits:
            kind = self._site.points[point].kind
            factor = conversion(kind, Kind.PRESSURE, self._site.settings.density) or 1.0
            if isinstance(cell := row[Channel(point, kind)], Reading) and cell.value is not None:
                found[point] = cell.value * factor
        return found

    def _sample(self, row: Row) -> Sample:
        def value(subject: str, name: str, kind: Kind) -> float | None:
            cell = row.get(channel(subject, name, kind))
            return cell.value if isinstance(cell, Reading) else None

        site, name, controller = self._site, self._name, self._controller
        running = [
            p
            for p, state in zip(self._loop.pumps, self._states(row), strict=True)
            if state == State.RUNNING
        ]
        speeds = {pump: value(pump, "speed", Kind.RATIO) or 0.0 for pump in running}
        drives = [pump for pump in running if site.pumps[pump].drive] or list(self._loop.pumps)
        lead = max(drives, key=controller.ratios.__getitem__)
        powers = list(
            {
                site.power_point(site.pumps[p]): value(p, "power", Kind.POWER) for p in running
            }.values()
        )
        return Sample(
            self._time,
            value(lead, "command", Kind.RATIO) or 0.0,
            speeds.get(lead, 0.0),
            max(
                controller.decision.floor * controller.ratios[lead], site.pumps[lead].speed_range[0]
            ),
            controller.decision.aim.measured if controller.decision.aim else None,
            value(name, "pressure", Kind.PRESSURE),
            value(name, "flow", Kind.FLOW),
            value(name, "head", Kind.HEAD),
            None if None in powers else sum(power or 0.0 for power in powers),
            speeds,
            max((now / self._limits[at] for at, now in self._pressures(row).items()), default=0.0),
            site.pumps[lead].skip_bands,
        )
