"""Which of a loop's pumps are told to run: its stage, filled by rotation, with failover."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import field
from typing import Self

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import CONDITIONS
from controller.control.cycle import Cycle, Lasting
from controller.control.pumps.delivery import DeliveryProof, Service
from controller.control.pumps.exercise import Exerciser
from controller.control.pumps.lineups import Lineups
from controller.control.pumps.rotation import Eligibility, Rotation
from controller.control.pumps.staging import Stager, StagingInputs
from controller.control.pumps.start_limits import StartLimits
from controller.hydraulics.table import PumpTable
from controller.model.events import Event
from controller.model.memory import LoopMemory
from drivers.drive import State
from drivers.stateful import Stateful

FIRST_FEEDBACK_WAIT = 10.0
SILENT_FOR = 10.0
_UNPROVEN_FOR = 86400.0
_BETWEEN_CHANGEOVERS = 7200.0
_SETTLED_AFTER, _SERVED = 120.0, 0.05


class Sequencer(Stateful):
    """Chooses which of a loop's pumps run, and relieves those that fail."""

    _healthy: list[str]
    order: list[str]
    _rotation: Rotation = field(default_factory=Rotation)
    _age: float = 0.0
    _settled: object = None
    _failed_at: dict[str, float] = field(default_factory=dict)
    _unproven_at: dict[str, float] = field(default_factory=dict)
    _silent: dict[str, Lasting] = field(default_factory=lambda: defaultdict(Lasting))
    _stalled: dict[str, Lasting] = field(default_factory=lambda: defaultdict(Lasting))
    wanted: dict[str, float] = field(default_factory=dict)
    """The pumps of the stage, each with its fixed speed, or 0 on a drive."""

    def __init__(
        self,
        site: Site,
        name: str,
        alarms: Alarms,
        limits: Mapping[str, StartLimits],
        tables: Mapping[str, PumpTable],
        memory: LoopMemory,
    ) -> None:
        self._name, self._alarms, self._limits, self._memory = name, alarms, limits, memory
        self._loop = loop = site.loops[name]
        self._lineups = lineups = Lineups(site, loop, tables)
        flow = site.design_point(loop)[0]
        self._stager = Stager(loop.staging, lineups, flow) if loop.staging else None
        self._proof = DeliveryProof(site, name, alarms, limits, tables)
        self._exerciser = Exerciser(loop.exercise, limits, alarms) if loop.exercise else None
        self._healthy = list(loop.pumps)
        self.order = list(loop.pumps)

    def fit_state(self, old: Self) -> None:
        """If the loop's stages have changed, take the one that now runs."""
        lineups, stager = self._lineups, self._stager
        same = (lineups.models, lineups.ladder) == (old._lineups.models, old._lineups.ladder)
        if not (same and bool(stager) == bool(old._stager)):
            self._settled = None
            if stager:
                enough = len(old.wanted) >= len(lineups.ladder[0])
                stager.change_to(lineups.as_found(old.wanted) if enough else lineups.ladder[0])

    @property
    def commanded(self) -> set[str]:
        """The wanted pumps, and those that wait to be relieved."""
        return self._rotation.commanded

    @property
    def failed(self) -> Collection[str]:
        return self._failed_at.keys()

    @property
    def exercising(self) -> str | None:
        return self._exerciser.pump if self._exerciser else None

    @property
    def unproven(self) -> Collection[str]:
        """The pumps that did not start when last told to."""
        return self._unproven_at.keys()

    def awaiting_first_feedback(self, cycle: Cycle) -> bool:
        """Whether pumpd has just started and a drive, which may be running, is still unread."""
        if self._age >= FIRST_FEEDBACK_WAIT:
            return False
        unheard = (cycle.feedback[name].state is State.UNKNOWN for name in self._loop.pumps)
        return any(unheard)

    def clear_failure(self, pump: str) -> None:
        self._unproven_at.pop(pump, None)

    def swap_lead(self, by: str) -> str | None:
        """Retire the pump with the most hours if one like it stands by, or else return why not."""
        models = self._lineups.models
        spare = {
            models[n] for n in self.order if n not in self.commanded and n not in self._failed_at
        }
        serving = [name for name in self.wanted if models[name] in spare]
        if self._rotation.retiring:
            self._note("changeover", f"a changeover is already under way, so {by} starts none")
            return "a changeover is already under way"
        if not serving:
            self._note("changeover", f"no like pump stands by for the changeover by {by}")
            return "no like pump stands by" if self.wanted else "no pump runs"
        self._rotation.retiring = max(serving, key=lambda name: self._limits[name].run_hours)
        self._note("changeover", f"{self._rotation.retiring} hands over, by {by}")
        return None

    def update(
        self,
        cycle: Cycle,
        run: bool,
        load: StagingInputs | None,
        service: Service,
        may_exercise: bool,
    ) -> None:
        """Choose the stage and its pumps. Without a `load` the stage stays as it is."""
        pumps, lineups, stager = self._loop.pumps, self._lineups, self._stager
        self._watch_calendar(cycle)
        self._proof.update(cycle, service, self.wanted)
        if self._exerciser:
            self._exercise(self._exerciser, cycle, service, run, may_exercise)
        if stager and not run:
            stager.change_to(lineups.ladder[0])
        elif stager and load and (reason := stager.update(load, self._healthy, cycle.dt)):
            wanted = lineups.fill(stager.stage, self.order, self._healthy)
            if wanted != self.wanted:
                self._note("staged", f"staged to {', '.join(wanted)}, by {reason}")
        states = [(cycle.feedback[name].state, self._is_held(name)) for name in pumps]
        facts = states, run, stager and stager.stage, self._rotation.retiring, self.exercising
        if facts != self._settled:
            self._choose(cycle, run)
            # While every pump does as it is told, only these facts can change the choice.
            told = [(State.RUNNING if n in self.wanted else State.STOPPED, False) for n in pumps]
            calm = self._age >= FIRST_FEEDBACK_WAIT and not self._failed_at and states == told
            self._settled = facts if calm and self.commanded == self.wanted.keys() else None
        self._age += cycle.dt

    def _is_held(self, name: str) -> bool:
        """Whether anything but its drive's state stands in the pump's way."""
        limits = self._limits[name]
        return limits.barred or limits.stopped_at_drive or self._is_idle(name)

    def _is_idle(self, name: str) -> bool:
        """Whether it is thought to move no water. An exercise gives it another chance."""
        blamed = self._limits[name].memory.undelivered and name != self.exercising
        return blamed or name == self._proof.doubted

    def _exercise(
        self, exerciser: Exerciser, cycle: Cycle, service: Service, run: bool, allowed: bool
    ) -> None:
        """Begin an exercise while all is calm, and afterwards hand the duty back."""
        steady = set(service.shares.values()) <= {1.0} and self.commanded == self.wanted.keys()
        if (name := exerciser.pump) is None:
            calm = steady and not (self._proof.doubted or self._rotation.retiring)
            served = not run or (service.shortfall is None or service.shortfall < _SERVED)
            if allowed and calm and served and self._age >= _SETTLED_AFTER:
                exerciser.begin_if_due(cycle)
        else:
            failed = name in self._failed_at or self._is_held(name)
            obstacle = "it has failed" if failed else None if allowed else "the loop may not run"
            exerciser.follow(cycle, steady and cycle.feedback[name].turns, obstacle)
            if exerciser.pump is None:
                self._rotation.retiring = name
        self._rotation.favoured = exerciser.pump

    def _choose(self, cycle: Cycle, run: bool) -> None:
        pumps = {name: self._standing(name, cycle) for name in self._loop.pumps}
        pumps = {name: pump for name, pump in pumps.items() if not self._limits[name].barred}
        if self._age < FIRST_FEEDBACK_WAIT:
            auto = [name for name in pumps if cycle.feedback[name].state is State.RUNNING]
            by_hand = [name for name in pumps if cycle.feedback[name].turns and name not in auto]
            self._adopt(cycle, auto + by_hand[: max(len(self._lineups.ladder[0]) - len(auto), 0)])
        self.order = self._rotation.order(pumps)
        self._healthy = [name for name in self.order if pumps[name].failed_at is None]
        stage = self._stager.stage if self._stager else self._lineups.ladder[-1]
        self.wanted = self._lineups.fill(stage, self.order, self._healthy) if run else {}
        if self.awaiting_first_feedback(cycle) and len(stage) < len(pumps):
            self.wanted = {n: speed for n, speed in self.wanted.items() if n in self.commanded}
        if (extra := self.exercising) in pumps and extra not in self.wanted:
            self.wanted[extra] = self._lineups.slots(extra)[0].speed
        # A doubted pump runs on until its relief has shown that it does better.
        proven = [name for name, pump in pumps.items() if pump.proven and not self._proof.doubted]
        self._rotation.command(list(self.wanted), proven, pumps)

    def _adopt(self, cycle: Cycle, turning: list[str]) -> None:
        """Takes the plant over as it is found."""
        if not self.commanded.issuperset(turning) and not any(
            n in cycle.applied for n in set(turning) - self.commanded
        ):
            self.commanded.update(turning)
            fewest, most = (len(self._lineups.ladder[end]) for end in (0, -1))
            if self._stager and len(turning) >= fewest:
                speeds = {n: cycle.feedback[n].speed.value or 0.0 for n in turning[:most]}
                self._stager.change_to(self._lineups.as_found(speeds))

    def _standing(self, name: str, cycle: Cycle) -> Eligibility:
        drive, limits, dt, now = cycle.feedback[name], self._limits[name], cycle.dt, cycle.now
        # With the whole bus down there is nothing to fail over to, and the timer must not run.
        others = any(cycle.feedback[n].state is not State.UNKNOWN for n in self._loop.pumps)
        silent = self._silent[name](drive.state is State.UNKNOWN and others, dt, SILENT_FOR)
        stalled = drive.state is State.STOPPED and name in cycle.applied
        stalled = stalled and not limits.stop_ramp.under_way
        if self._stalled[name](stalled, dt, max(CONDITIONS["not_started"].delay, 3 * dt)):
            self._unproven_at.setdefault(name, now)
        elif drive.turns or now - self._unproven_at.get(name, now) > _UNPROVEN_FOR:
            self.clear_failure(name)
        off = drive.state is State.LOCAL and not drive.turns
        if (
            silent
            or off
            or drive.state is State.TRIPPED
            or limits.out_of_starts
            or limits.stopped_at_drive
            or self._is_idle(name)
            or name in self._unproven_at
        ):
            self._failed_at.setdefault(name, now)
        else:
            self._failed_at.pop(name, None)
        delayed = limits.must_rest or drive.state in (State.UNKNOWN, State.LOCAL)
        return Eligibility(limits.run_hours, drive.turns, self._failed_at.get(name), delayed)

    def _watch_calendar(self, cycle: Cycle) -> None:
        moment, last = self._loop.changeover, self._memory.changed_over_at
        due = last is None or cycle.now - last > _BETWEEN_CHANGEOVERS
        if moment and due and self._age >= FIRST_FEEDBACK_WAIT and moment.holds(cycle.local_time):
            self._memory.changed_over_at = cycle.now
            self.swap_lead("the schedule")

    def _note(self, code: str, message: str) -> None:
        self._alarms.note(Event("info", self._name, code, message))
