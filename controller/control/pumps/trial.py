"""Why a pump is doubted, how another is tried, and when the first is blamed.

1. A loop that keeps failing gets another pump beside those that run, whatever the cause. So
   does one that misses the outgoing pump of a changeover.
2. Once that has settled, the pumps are eased out one at a time. One that the loop misses is called
   back. The newcomer goes first, unless a pump's own readings accuse it.
3. A pump is blamed if the loop is cured without it, and its own readings accused it or the loop
   missed the newcomer. So a burst, an overload or a false reading blames none.
4. If the loop misses every pump, all run on, and the newcomer is tried less and less often.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.control import thresholds as limit
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import URGENT
from controller.control.assess.condition import Finding, LoopCondition
from controller.control.cycle import Cycle
from controller.model.events import Event
from controller.model.memory import PumpMemory
from drivers.stateful import Stateful


class Choice(NamedTuple):
    """The pumps that a trial may use."""

    serving: Sequence[str]
    """Those that the stage has chosen."""
    spares: Sequence[str]
    """Those that could start now, the best first."""
    unable: Collection[str]
    """Those that cannot run now."""
    can_stage_up: bool


@dataclass
class _Run:
    """A trial that is under way."""

    pumps: list[str]
    first_lack: float
    holding: bool
    newcomers: list[str] = field(default_factory=list)
    accused: dict[str, Finding] = field(default_factory=dict)
    missed: dict[str, float] = field(default_factory=dict)
    """The pumps that were called back, each with its speed before it began to leave."""
    leaving: str | None = None
    accepted: float = 0.0
    """The lack when that pump began to leave."""
    speeds: dict[str, float] = field(default_factory=dict)
    """Each pump's speed then."""
    returning: bool = False
    """Whether the pumps are going back to those speeds, which are known to serve."""
    steady_for: float = 0.0
    steady_at: float = 0.0
    """The speed at which the pumps have been steady."""
    quiet_for: float = 0.0
    """Since a pump was last called back, or a spell began."""
    wait: float = limit.FIRST_RETRY
    all_missed: bool = False


class _NoHelp(NamedTuple):
    """A pump was tried in vain against this `lack`, and is left alone for `wait` from `at`."""

    lack: float
    at: float
    wait: float


class Trial(Stateful):
    """Tries one loop's spare pumps when it fails, and keeps the verdicts in the pumps' memory."""

    _run: _Run | None = None
    _no_help: dict[str, _NoHelp] = field(default_factory=dict)
    _spells: list[float] = field(default_factory=list)
    """When the loop has lately begun to fail."""
    _spell_open: bool = False
    """Whether a failure now would be a new spell."""
    _replaced_at: dict[str, float] = field(default_factory=dict)
    """When each pump last gave way to a newcomer that the loop had missed."""
    _proving: dict[str, float] = field(default_factory=dict)

    def __init__(self, name: str, alarms: Alarms, memory: Mapping[str, PumpMemory]) -> None:
        self._name, self._alarms, self._memory = name, alarms, memory

    @property
    def under_way(self) -> bool:
        return self._run is not None

    @property
    def ceilings(self) -> Mapping[str, float]:
        """The speeds that the pumps are to return to at once, after one has been called back."""
        return self._run.speeds if self._run and self._run.returning else {}

    def upset(self, loop: LoopCondition) -> float:
        """Return how far short the loop is, beyond what it was before a pump began to leave."""
        if self._run and self._run.leaving:
            return 0.0 if loop.shortfall is None else loop.shortfall - self._run.accepted
        return float(loop.failing) if loop.shortfall is None else loop.shortfall

    def update(self, cycle: Cycle, loop: LoopCondition, choice: Choice) -> list[str] | None:
        """Return the pumps that are to run, or `None` to leave that to the stage."""
        self._count_spells(cycle.now, loop, choice)
        spares = [name for name in choice.spares if self._is_worth_trying(name, loop, cycle.now)]
        if not loop.demand.wanted:
            self._run = None
        elif self._run:
            self._step(self._run, cycle, loop, spares, choice)
        elif spares:
            self._begin_if_due(loop, choice, spares, cycle.now)
        run = self._run
        if run and len(run.pumps) <= loop.demand.stage:
            self._run = None
        self._clear_proved(loop, cycle.dt)
        self._report(loop, choice)
        return [name for name in run.pumps if name != run.leaving] if run else None

    def _begin_if_due(
        self, loop: LoopCondition, choice: Choice, spares: Sequence[str], now: float
    ) -> None:
        outgoing = next((name for name in spares if name in loop.demand.easing), None)
        spent = loop.demand.flat_out and not choice.can_stage_up
        if outgoing and spent and (loop.shortfall or 0.0) > limit.STRAINED:
            grounds = "the pump that relieves it cannot carry the loop"
            missed = {outgoing: loop.pumps[outgoing].speed}
        elif found := self._grounds(loop, spent and not _is_coming_up(loop, choice.serving), now):
            grounds, missed = found, {}
        else:
            return
        lack = _lack(loop, choice.serving)
        self._run = _Run(list(choice.serving), lack, loop.demand.holding, missed=missed)
        self._add(self._run, outgoing or spares[0], grounds)

    def _grounds(self, loop: LoopCondition, spent: bool, now: float) -> str | None:
        """Return why to try another pump, if at all. A `spent` loop has no more speed to give."""
        found = [f"{name} {pump.finding}" for name, pump in loop.pumps.items() if pump.finding]
        delay = limit.DOUBTED_AFTER if found or loop.weak or spent else limit.PATIENCE
        if loop.stalled_for >= delay + loop.late:
            short = f"the loop stays {loop.shortfall or 0:.0%} short of its setpoint"
            weak = "the pumps make far less head than their curves give"
            return found[0] if found else short if loop.short else weak
        if len(self._spells) >= limit.SPELLS and self._spells[-1] == now:
            return f"the loop has failed {len(self._spells)} times in half an hour"
        return None

    def _count_spells(self, now: float, loop: LoopCondition, choice: Choice) -> None:
        """Count each time that running pumps fail a loop that they had served."""
        self._spells = [at for at in self._spells if now - at < limit.SPELLS_WITHIN]
        turning = sum(loop.pumps[name].speed > limit.SLOWEST_JUDGED for name in choice.serving)
        if turning < max(loop.demand.stage, 1) or not loop.failing:
            self._spell_open = turning >= max(loop.demand.stage, 1)
            return
        spent = not loop.short or (loop.demand.flat_out and not choice.can_stage_up)
        if self._spell_open and spent and loop.failing_for >= limit.SPELL:
            self._count_spell(now)

    def _count_spell(self, now: float) -> None:
        self._spells.append(now)
        self._spell_open = False
        if self._run:
            self._run.quiet_for = 0.0

    def _is_worth_trying(self, name: str, loop: LoopCondition, now: float) -> bool:
        """Whether it has not been tried in vain, or that was long ago, or things have changed."""
        if self._memory[name].undelivered and len(self._spells) >= limit.SPELLS:
            return loop.stalled_for >= limit.PATIENCE  # It is not started for each short spell.
        if (tried := self._no_help.get(name)) is None:
            return True
        worse = not self._run and _lack(loop, loop.pumps) > tried.lack + limit.SHORT
        if worse or not loop.failing:
            del self._no_help[name]
            return True
        return now - tried.at >= tried.wait

    def _add(self, run: _Run, name: str, grounds: str) -> None:
        run.pumps.append(name)
        run.newcomers.append(name)
        run.steady_for = 0.0
        self._note(name, f"is tried, as {grounds}")

    def _step(
        self, run: _Run, cycle: Cycle, loop: LoopCondition, spares: Sequence[str], choice: Choice
    ) -> None:
        staying = [name for name in run.pumps if name != run.leaving]
        spares = [name for name in spares if name not in run.pumps]
        lack = _lack(loop, staying)
        for name in [name for name in run.pumps if name in choice.unable]:
            self._drop(run, name, lack, cycle.now)
        # What was seen by other readings proves nothing now.
        if run.holding != loop.demand.holding:
            run.holding, run.missed, run.leaving = loop.demand.holding, {}, None
        run.accused |= _accused(loop)
        speed = max(loop.pumps[name].speed for name in staying)
        # Starved valves take minutes to close again. Only the accused leave before they have.
        waits = not run.leaving and run.accused.keys().isdisjoint(run.pumps)
        run.steady_at = run.steady_at if run.steady_for else speed
        falling = waits and speed < run.steady_at - limit.STEADY
        steady = not falling and _is_steady(loop, staying, run.leaving)
        run.steady_for = run.steady_for + cycle.dt if steady else 0.0
        run.quiet_for += cycle.dt
        above = (loop.pumps[n].speed > at + limit.STEADY for n, at in run.speeds.items())
        run.returning = run.returning and any(above) and run.quiet_for < limit.SETTLED_AFTER
        recovering = loop.short and loop.stalled_for < limit.RECOVERY_WITHIN + loop.late
        settling = max(limit.SETTLED_AFTER, limit.SETTLING_CYCLES * cycle.dt) + loop.late
        if run.leaving:
            self._follow(run, run.leaving, loop, lack, cycle.now)
        elif recovering or run.steady_for < settling:
            return
        elif lack > limit.SHORT and spares:
            self._add(run, spares[0], "the loop still fails")
        elif leaving := self._next_to_leave(run, loop, lack):
            run.leaving, run.accepted, run.steady_for = leaving, max(lack, 0.0), 0.0
            run.speeds = {name: loop.pumps[name].speed for name in run.pumps}

    def _next_to_leave(self, run: _Run, loop: LoopCondition, lack: float) -> str | None:
        """Choose the accused first, then the newcomers, and the rest only if the loop is cured."""
        for name, speed in list(run.missed.items()):
            slower = loop.pumps[name].speed < speed - limit.LOAD_HAS_FALLEN
            if slower or max(lack, 0.0) < run.accepted - limit.SERVED:  # Less is asked of them now.
                del run.missed[name]
        if run.all_missed and run.quiet_for > run.wait:
            run.missed = {name: at for name, at in run.missed.items() if name not in run.newcomers}
            run.wait, run.quiet_for = min(2 * run.wait, limit.LONGEST_RETRY), 0.0
        free = [name for name in run.pumps if name not in run.missed and loop.pumps[name].steered]
        free = [name for name in free if name in run.newcomers or _is_cured(run, lack)]
        run.all_missed = run.all_missed or not free
        return min(free, key=lambda n: (n not in run.accused, n not in run.newcomers), default=None)

    def _follow(self, run: _Run, name: str, loop: LoopCondition, lack: float, now: float) -> None:
        """Call the leaving pump back if the loop misses it, or else let it go."""
        spent = run.holding and loop.demand.flat_out
        if lack > run.accepted + (limit.STRAINED if spent else limit.SHORT):
            run.missed[name], run.leaving = run.speeds[name], None
            run.returning = loop.pumps[name].steered
            if run.steady_for >= limit.SPELL:  # It was spared for a while, so this is a new spell.
                self._count_spell(now)
            run.steady_for = run.quiet_for = 0.0
            return
        if run.steady_for < self._probation(run, name) + loop.late:
            return
        reliefs = [
            n for n in run.newcomers if n != name and n in run.pumps and n not in run.accused
        ]
        # An unlike pump gets its place back, and would take turns if it were never blamed.
        again = now - self._replaced_at.get(name, -math.inf) < limit.SPELLS_WITHIN
        missed = [n for n in reliefs if n in run.missed]
        needed = [n for n in missed if again or _does_better(loop, n, run.speeds[n])]
        self._replaced_at |= {name: now} if missed else {}
        accused = name in run.accused and (reliefs or (name in run.newcomers and not loop.failing))
        if _is_cured(run, lack) and (accused or (needed and name not in run.newcomers)):
            memory = self._memory[name]
            self._spells = self._spells if memory.undelivered else []
            memory.undelivered, memory.finding = True, run.accused.get(name)
            for relief in needed:
                self._memory[relief].undelivered = False
        else:
            self._note(name, "stops, as the loop does as well without it")
        self._drop(run, name, lack, now)

    def _probation(self, run: _Run, name: str) -> float:
        """Return how long the loop must do without a pump. A recurring fault needs its time."""
        if name in run.accused:
            return limit.SETTLED_AFTER
        least = limit.SETTLED_AFTER if name in run.newcomers else limit.PROBATION
        spells = self._spells
        return max(least, limit.GAPS * (spells[-1] - spells[-2])) if len(spells) > 1 else least

    def _drop(self, run: _Run, name: str, lack: float, now: float) -> None:
        run.pumps.remove(name)
        run.missed.pop(name, None)
        run.leaving, run.steady_for = None if name == run.leaving else run.leaving, 0.0
        tried = self._no_help.get(name)
        wait = min(2 * tried.wait, limit.LONGEST_RETRY) if tried else limit.FIRST_RETRY
        self._no_help[name] = _NoHelp(lack, now, wait)

    def _clear_proved(self, loop: LoopCondition, dt: float) -> None:
        """Clear a blamed pump that delivers, or that holds the setpoint alone."""
        turning = [name for name, pump in loop.pumps.items() if pump.speed]
        sound = not (self._run or loop.failing or loop.demand.easing)
        for name, memory in self._memory.items():
            alone = turning == [name] and loop.shortfall is not None
            if sound and memory.undelivered and (alone or loop.pumps[name].delivers):
                self._proving[name] = self._proving.get(name, 0.0) + dt
                memory.undelivered = self._proving[name] < limit.PROVED_AFTER + loop.late
            else:
                self._proving.pop(name, None)

    def _report(self, loop: LoopCondition, choice: Choice) -> None:
        report, run = self._alarms.report, self._run
        resting = self._no_help.keys() - choice.serving - set(choice.unable)
        # No trial is made for a pump that is exercised while its loop is disabled.
        relievable = run or ((choice.spares or resting) and loop.demand.wanted)
        for name, memory in self._memory.items():
            finding = loop.pumps[name].finding
            dry = [(name, "dry_run")] if finding is Finding.DRY else []
            if finding in (Finding.DRY, Finding.NO_FLOW) and not relievable:
                cause = f"{finding}, and no other pump can take its place"
                urgent = URGENT if loop.short or not loop.demand.holding else None
                delay = limit.DOUBTED_AFTER + loop.late
                report(name, "not_delivering", cause, delay=delay, priority=urgent, because=dry)
            elif loop.weak and name in choice.serving and not (run or finding):
                cause = "makes far less head than its curve gives, and no other pump cures that"
                low = [(self._name, "low_pressure")]
                report(name, "not_delivering", cause, delay=limit.PATIENCE, because=low)
            elif memory.undelivered:
                seen = memory.finding or "could not carry the loop"
                cause = f"{seen}, and another pump has taken its place"
                report(name, "not_delivering", cause, because=dry)
        if run and run.all_missed:
            cause = f"needs {', '.join(run.newcomers)} as well as its usual pumps"
            report(self._name, "standby_assists", cause, because=[(self._name, "low_pressure")])
        if len(self._spells) >= limit.SPELLS:
            cause = f"its pumps have failed it {len(self._spells)} times in half an hour"
            own = [
                (name, code) for name in choice.serving for code in ("dry_run", "not_delivering")
            ]
            report(self._name, "keeps_failing", cause, because=own)

    def _note(self, pump: str, message: str) -> None:
        self._alarms.note(Event("info", pump, "trial", message))


def _lack(loop: LoopCondition, pumps: Collection[str]) -> float:
    """Return the shortfall, or what stands for it where nothing is held.

    That is all of it if too few of `pumps` seem sound, and from a half up if they are weak.
    """
    if loop.shortfall is not None:
        return loop.shortfall
    if sum(not loop.pumps[name].finding for name in pumps) < loop.demand.stage:
        return 1.0
    return (1 + loop.weakness) / 2 if loop.weak else 0.0


def _accused(loop: LoopCondition) -> dict[str, Finding]:
    """Return the lasting findings. No flow is the pipework's, unless another pump has one."""
    served = loop.shortfall is not None and not loop.short
    flows = served or any(pump.delivers for pump in loop.pumps.values())
    return {
        name: pump.finding
        for name, pump in loop.pumps.items()
        if pump.finding
        and pump.found_for >= limit.ACCUSED_AFTER
        and (flows or pump.finding is not Finding.NO_FLOW)
    }


def _is_coming_up(loop: LoopCondition, serving: Collection[str]) -> bool:
    """Whether one of these pumps is still being eased in, or ramps, and so has more to give."""
    return any(name in loop.demand.easing or loop.pumps[name].ramping for name in serving)


def _is_steady(loop: LoopCondition, staying: Collection[str], leaving: str | None) -> bool:
    """Whether the pumps have come to their speeds, or never will, and the leaving one is off."""
    pumps = [loop.pumps[name] for name in staying]
    arrived = all(pump.finding or (pump.speed and not pump.ramping) for pump in pumps)
    return arrived and not (loop.demand.easing or (leaving and loop.pumps[leaving].steered))


def _does_better(loop: LoopCondition, relief: str, before: float) -> bool:
    """Whether the relief carries the load that it shared at the speed `before`, and with ease.

    If it now turns more slowly, the load has only fallen. If it must turn much faster, and nearly
    flat out, the other pump was doing its share.
    """
    if not loop.demand.holding:  # The speed is given, so it shows neither.
        return True
    gain = loop.pumps[relief].speed - before
    with_ease = gain < limit.LOAD_HAS_FALLEN or loop.demand.effort < limit.WITH_EASE
    return gain > -limit.LOAD_HAS_FALLEN and with_ease


def _is_cured(run: _Run, lack: float) -> bool:
    return lack <= max(limit.SHORT, limit.CURED * run.first_lack)
