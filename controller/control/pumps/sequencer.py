"""Which of a loop's pumps are told to run: its stage, filled by rotation, with failover."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import field
from typing import Self

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import CONDITIONS
from controller.control.assess.condition import LoopCondition
from controller.control.assess.evidence import Design
from controller.control.cycle import Cycle, Lasting
from controller.control.pumps.changeover import Changeover
from controller.control.pumps.exercise import Exerciser
from controller.control.pumps.lineups import Lineups, Stage
from controller.control.pumps.rotation import Eligibility, in_order, to_command
from controller.control.pumps.staging import Stager, StagingInputs
from controller.control.pumps.start_limits import StartLimits
from controller.control.pumps.trial import Choice, Trial
from controller.control.thresholds import SERVED
from controller.model.events import Event
from controller.model.memory import LoopMemory
from drivers.drive import State
from drivers.stateful import Stateful

FIRST_FEEDBACK_WAIT = 10.0
"""Seconds after the start in which every drive that answers has been read."""
SILENT_FOR = 10.0
"""Seconds after which a silent drive is relieved. A few lost replies must not change pumps."""
_SETTLED_AFTER = 120.0
"""Seconds after the start before an exercise may begin."""


class Sequencer(Stateful):
    """Chooses which of a loop's pumps run, and relieves those that fail."""

    wanted: dict[str, float] = field(default_factory=dict)
    """The pumps that are to serve, each with its fixed speed, or 0 on a drive."""
    commanded: set[str] = field(default_factory=set)
    """The wanted pumps, and those that wait to be relieved."""
    pumps: dict[str, Eligibility] = field(default_factory=dict)
    """How each pump stood in the last cycle."""
    _age: float = 0.0
    _silent: dict[str, Lasting] = field(default_factory=lambda: defaultdict(Lasting))
    _stalled: dict[str, Lasting] = field(default_factory=lambda: defaultdict(Lasting))

    def __init__(
        self,
        site: Site,
        name: str,
        alarms: Alarms,
        limits: Mapping[str, StartLimits],
        design: Design,
        memory: LoopMemory,
    ) -> None:
        self._name, self._alarms, self._limits = name, alarms, limits
        self._loop = loop = site.loops[name]
        self._lineups = lineups = Lineups(site, loop, design.tables)
        self._stager = Stager(loop.staging, lineups, design.flow) if loop.staging else None
        kept = {pump: each.memory for pump, each in limits.items()}
        self.trial = Trial(name, alarms, kept)
        self._changeover = Changeover(site, name, lineups.models, alarms, memory)
        self._exerciser = Exerciser(loop.exercise, limits, alarms) if loop.exercise else None

    def fit_state(self, old: Self) -> None:
        """If the loop's stages have changed, take the one that now runs."""
        lineups, stager = self._lineups, self._stager
        same = (lineups.models, lineups.ladder) == (old._lineups.models, old._lineups.ladder)
        if stager and not (same and old._stager):
            running = dict(list(old.wanted.items())[: len(lineups.ladder[-1])])
            enough = len(running) >= len(lineups.ladder[0])
            stager.change_to(lineups.as_found(running) if enough else lineups.ladder[0])

    @property
    def stage(self) -> Stage:
        return self._stager.stage if self._stager else self._lineups.ladder[-1]

    @property
    def failed(self) -> list[str]:
        """The pumps that cannot run now."""
        return [name for name, pump in self.pumps.items() if pump.obstacle]

    @property
    def exercising(self) -> str | None:
        return self._exerciser.pump if self._exerciser else None

    def awaiting_first_feedback(self, cycle: Cycle) -> bool:
        """Whether pumpd has just started and a drive, which may be running, is still unread."""
        if self._age >= FIRST_FEEDBACK_WAIT:
            return False
        return any(cycle.feedback[name].state is State.UNKNOWN for name in self._loop.pumps)

    def swap_lead(self, by: str, now: float) -> str | None:
        """Begin a changeover, or else return why not."""
        if self.trial.under_way:
            return "the loop has fallen short, and pumpd is trying which pumps it needs"
        return self._changeover.order(by, self.wanted, self.pumps, now)

    def update(
        self, cycle: Cycle, loop: LoopCondition, load: StagingInputs | None, may_exercise: bool
    ) -> None:
        """Choose the stage and its pumps. Without a `load` the stage stays as it is."""
        lineups, run, settled = self._lineups, loop.demand.wanted, self._age >= FIRST_FEEDBACK_WAIT
        if not settled:
            self._adopt(cycle)
        self.pumps = pumps = {name: self._standing(name, cycle) for name in self._loop.pumps}
        if settled and self._changeover.is_scheduled(cycle):
            self._changeover.order("the schedule", self.wanted, pumps, cycle.now)
        if self._exerciser:
            self._exercise(self._exerciser, cycle, loop, may_exercise)
        free = {name: pump for name, pump in pumps.items() if not self._limits[name].barred}
        order = in_order(free, self._changeover.retiring, self.exercising)
        healthy = [name for name in order if pumps[name].failed_at is None]
        if tried := self.trial.update(cycle, loop, self._choice(loop, order)):
            self.wanted = {n: self.wanted.get(n, lineups.slots(n)[-1].speed) for n in tried}
        else:
            self._stage(cycle, run, load, order, healthy)
        if (extra := self.exercising) in healthy and extra not in self.wanted and not tried:
            self.wanted[extra] = lineups.slots(extra)[0].speed
        self.commanded = to_command(self.wanted, free)
        if settled:
            self._changeover.follow(self.commanded, pumps, self.trial.under_way, cycle.now)
        self._age += cycle.dt

    def _choice(self, loop: LoopCondition, order: list[str]) -> Choice:
        unable = self.failed
        spares = [
            name
            for name in order
            if not (name in self.wanted or name in unable or self.pumps[name].delayed)
        ]
        staged = self._stager and loop.demand.holding and self._stager.can_stage_up
        return Choice(list(self.wanted), spares, unable, bool(staged))

    def _stage(
        self,
        cycle: Cycle,
        run: bool,
        load: StagingInputs | None,
        order: list[str],
        healthy: list[str],
    ) -> None:
        lineups, stager, reason = self._lineups, self._stager, None
        if stager and not run:
            stager.change_to(lineups.ladder[0])
        elif stager and load:
            reason = stager.update(load, healthy, cycle.dt)
        wanted = lineups.fill(self.stage, order, healthy) if run else {}
        if reason and wanted != self.wanted:
            message = f"staged to {', '.join(wanted)}, by {reason}"
            self._alarms.note(Event("info", self._name, "staged", message))
        if self.awaiting_first_feedback(cycle) and len(self.stage) < len(order):
            wanted = {name: speed for name, speed in wanted.items() if name in self.commanded}
        self.wanted = wanted

    def _exercise(
        self, exerciser: Exerciser, cycle: Cycle, loop: LoopCondition, allowed: bool
    ) -> None:
        """Begin an exercise while all is calm, and afterwards hand the duty back."""
        steady = not loop.demand.easing and self.commanded == self.wanted.keys()
        if (name := exerciser.pump) is None:
            calm = steady and not (self.trial.under_way or self._changeover.retiring)
            served = not loop.demand.wanted or (loop.shortfall or 0.0) < SERVED
            if allowed and calm and served and self._age >= _SETTLED_AFTER:
                exerciser.begin_if_due(cycle)
            return
        failed = self.pumps[name].obstacle or self.trial.under_way
        obstacle = "it has failed" if failed else None if allowed else "the loop may not run"
        exerciser.follow(cycle, steady and cycle.feedback[name].turns, obstacle)
        if exerciser.pump is None:
            self._changeover.hand_back(name, cycle.now)

    def _adopt(self, cycle: Cycle) -> None:
        """Take the plant over as it is found."""
        free = [name for name in self._loop.pumps if not self._limits[name].barred]
        fewest, most = (len(self._lineups.ladder[end]) for end in (0, -1))
        auto = [name for name in free if cycle.feedback[name].state is State.RUNNING]
        by_hand = [name for name in free if cycle.feedback[name].turns and name not in auto]
        turning = auto + by_hand[: max(fewest - len(auto), 0)]
        new = set(turning) - self.commanded
        if new and new.isdisjoint(cycle.applied):
            self.commanded.update(turning)
            if self._stager and len(turning) >= fewest:
                speeds = {n: cycle.feedback[n].speed.value or 0.0 for n in turning[:most]}
                self._stager.change_to(self._lineups.as_found(speeds))

    def _standing(self, name: str, cycle: Cycle) -> Eligibility:
        drive, limits = cycle.feedback[name], self._limits[name]
        obstacle, memory = self._obstacle(name, cycle), limits.memory
        # An exercise gives a pump that has failed before another chance.
        doubted = (memory.undelivered or memory.unproven) and name != self.exercising
        failed_at = self.pumps[name].failed_at if name in self.pumps else None
        failed_at = cycle.now if failed_at is None else failed_at
        return Eligibility(
            hours=limits.run_hours,
            commanded=name in self.commanded,
            proven=drive.turns,
            failed_at=failed_at if obstacle or doubted else None,
            obstacle=obstacle,
            delayed=limits.must_rest or drive.state in (State.UNKNOWN, State.LOCAL),
        )

    def _obstacle(self, name: str, cycle: Cycle) -> str | None:
        drive, limits, dt = cycle.feedback[name], self._limits[name], cycle.dt
        # With the whole bus down there is nothing to fail over to, and the timer must not run.
        unheard = drive.state is State.UNKNOWN and any(
            cycle.feedback[other].state is not State.UNKNOWN for other in self._loop.pumps
        )
        stalled = drive.state is State.STOPPED and name in cycle.applied
        stalled = stalled and not limits.stop_ramp.under_way
        stalled = self._stalled[name](stalled, dt, max(CONDITIONS["not_started"].delay, 3 * dt))
        limits.memory.unproven = stalled or (limits.memory.unproven and not drive.turns)
        obstacles = {
            "is locked out": limits.locked_by,
            "was stopped by a protection": limits.barred,
            "was stopped at its drive": limits.stopped_at_drive,
            "has used its starts for the hour": limits.out_of_starts,
            "does not start": stalled,
            "has tripped": drive.state is State.TRIPPED,
            "is switched off at its keypad": drive.state is State.LOCAL and not drive.turns,
            "cannot be read": self._silent[name](unheard, dt, SILENT_FOR),
        }
        return next((words for words, holds in obstacles.items() if holds), None)
