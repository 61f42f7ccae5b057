"""Proves a loop's pumps by what they deliver."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import field
from typing import NamedTuple

from config.site import Site
from controller.control.alarms.alarm_list import Alarms
from controller.control.alarms.conditions import URGENT
from controller.control.cycle import Cycle, Lasting
from controller.control.pumps.start_limits import StartLimits
from controller.control.sensing.evidence import NO, SLOWEST_JUDGED, YES, Evidence
from controller.hydraulics.floor import speed_ratios
from controller.hydraulics.table import PumpTable
from drivers.stateful import Stateful

DOUBTED_AFTER, _BESIDE_A_TWIN = 20.0, 300.0
TRIAL_TIME, _PROVED_AFTER = 100.0, 30.0
_AFTER_A_TRIAL, _SAME_CAUSE_WITHIN = 3600.0, 900.0
_HELD, _SHORT, _FAR_SHORT, _STARVED = 0.03, 0.05, 0.25, 0.5
_FASTER = 1.12
_SPARE_HEAD = 1.3
_NEW_FOR = 900.0


class Service(NamedTuple):
    """How well a loop is served. `shortfall` is `None` if it has no reading to show that."""

    shortfall: float | None
    shares: Mapping[str, float]
    """Of the common speed, for each pump on a drive."""
    flat_out: bool


class _Doubt(NamedTuple):
    """A pump under suspicion, with the shortfall then, and whether its own readings accuse it."""

    pump: str
    shortfall: float
    witnessed: bool


class DeliveryProof(Stateful):
    """Finds a pump that turns and moves no water.

    A doubted pump runs on while another is started. It is blamed only if that cures the loop, so
    neither a faulty sensor nor a burst pipe can stop a sound pump.
    """

    _idle: dict[str, Lasting] = field(default_factory=lambda: defaultdict(Lasting))
    _working: dict[str, Lasting] = field(default_factory=lambda: defaultdict(Lasting))
    _doubt: _Doubt | None = None
    _trial_for: float = 0.0
    _quiet_until: float = -math.inf
    _blamed: tuple[str, float] = ("", -math.inf)
    """The last pump that was blamed, and when."""

    def __init__(
        self,
        site: Site,
        name: str,
        alarms: Alarms,
        limits: Mapping[str, StartLimits],
        tables: Mapping[str, PumpTable],
    ) -> None:
        self._loop = loop = site.loops[name]
        self._alarms, self._limits, self._tables = alarms, limits, tables
        self._ratios = speed_ratios(site, loop)
        points = filter(None, (*loop.controlled, loop.flow))
        self._late = max((site.points[point].every or 0.0 for point in points), default=0.0)

    @property
    def doubted(self) -> str | None:
        return self._doubt.pump if self._doubt else None

    def update(self, cycle: Cycle, service: Service, wanted: Collection[str]) -> None:
        """Judge the pumps that run under pumpd's control. `wanted` are those of the stage."""
        failed = [name for name, limits in self._limits.items() if limits.memory.undelivered]
        running = [name for name in self._loop.pumps if name in cycle.applied]
        held = (service.shortfall or 0.0) < _SHORT
        if held:
            self._quiet_until = -math.inf
        if self._doubt or failed or len(running) > 1 or not held or service.shortfall is None:
            evidence = Evidence(self._loop, self._tables, cycle)
            verdicts = {n: self._verdict(n, evidence, service, cycle) for n in running}
            self._judge(verdicts, evidence, service, cycle)
            if self._doubt:
                relieved = self._doubt.pump not in wanted and set(wanted) <= evidence.speeds.keys()
                self._follow_trial(self._doubt, verdicts, service, relieved, cycle)
        else:
            for timer in self._idle.values():
                timer(False, cycle.dt, 0.0)
        self._report(wanted)

    def _verdict(
        self, name: str, evidence: Evidence, service: Service, cycle: Cycle
    ) -> tuple[float, bool] | None:
        """If the pump seems to deliver nothing, return how long that must last to count.

        Also return whether the pump's own power or the flow meter says so.
        """
        speed = evidence.speeds.get(name, 0.0)
        if speed < SLOWEST_JUDGED or service.shares.get(name, 1.0) < 1:
            return None
        power, peers = evidence.by_power(name), [n for n in evidence.speeds if n != name]
        own = power if peers or not evidence.complete else power + 2 * evidence.by_meter()
        shortfall = service.shortfall
        if own > 0 or self._loop.arrangement == "series":
            return None
        if shortfall is None:
            return (DOUBTED_AFTER, True) if own < NO and power == NO else None
        lead = {
            n: speed / self._ratios[name] / (evidence.speeds[n] / self._ratios[n]) for n in peers
        }
        carrying = [lead[n] for n in peers if power == NO and evidence.by_power(n) == YES]
        started = self._limits[name].memory.changed_at or -math.inf
        relieving = cycle.now - started < _NEW_FOR and any(
            service.shares.get(n, 1.0) < 1 and lead[n] > 1 for n in peers
        )
        pushes = evidence.shutoff > _SPARE_HEAD * (evidence.pressure or 0.0) or service.flat_out
        if (
            max(carrying, default=0.0) > _FASTER
            or (own < 0 and pushes and shortfall > _FAR_SHORT)
            or (service.flat_out and shortfall > (_SHORT if relieving else _STARVED))
        ):
            return DOUBTED_AFTER, own < 0
        return (_BESIDE_A_TWIN, True) if max(carrying, default=0.0) > 0.99 else None

    def _judge(
        self,
        verdicts: Mapping[str, tuple[float, bool] | None],
        evidence: Evidence,
        service: Service,
        cycle: Cycle,
    ) -> None:
        """Doubt a pump that has seemed idle for long enough, and clear one that delivers."""
        for name, limits in self._limits.items():
            delay, witnessed = verdicts.get(name) or (math.inf, False)
            idle = self._idle[name](delay < math.inf, cycle.dt, delay + self._late)
            if idle and not self._doubt and cycle.now >= self._quiet_until:
                self._doubt = _Doubt(name, service.shortfall or 0.0, witnessed)
                self._trial_for = 0.0
            if limits.memory.undelivered:
                held = service.shortfall is not None and service.shortfall < _SHORT
                alone = evidence.speeds.keys() == {name} and (held or evidence.by_meter() == YES)
                works = alone or (name in evidence.speeds and evidence.by_power(name) == YES)
                if self._working[name](works and delay == math.inf, cycle.dt, _PROVED_AFTER):
                    limits.memory.undelivered = False

    def _follow_trial(
        self,
        doubt: _Doubt,
        verdicts: Mapping[str, tuple[float, bool] | None],
        service: Service,
        relieved: bool,
        cycle: Cycle,
    ) -> None:
        """End the doubt once it is known whether another pump cures the loop."""
        if not relieved:
            self._doubt = doubt if verdicts.get(doubt.pump) else None
            return
        self._trial_for += cycle.dt
        if service.shortfall is None:
            cured = Evidence(self._loop, self._tables, cycle).by_meter() == YES
        else:
            cured = service.shortfall < max(_HELD, 0.4 * doubt.shortfall)
        before, at = self._blamed
        # If its relief was itself blamed just now, neither can carry the loop alone.
        in_turn = (
            before != doubt.pump and before in verdicts and cycle.now - at < _SAME_CAUSE_WITHIN
        )
        if cured and not in_turn:
            self._limits[doubt.pump].memory.undelivered = True
            self._doubt, self._blamed = None, (doubt.pump, cycle.now)
        elif cured or self._trial_for > TRIAL_TIME + self._late:
            if cured:
                self._limits[before].memory.undelivered = False
            self._doubt, self._quiet_until = None, cycle.now + _AFTER_A_TRIAL

    def _report(self, wanted: Collection[str]) -> None:
        for name, limits in self._limits.items():
            accused = self._doubt and self._doubt.pump == name and self._doubt.witnessed
            if accused and name in wanted:
                cause = "turns and moves no water, and no other pump can take its place"
                self._alarms.report(name, "not_delivering", cause, delay=5.0, priority=URGENT)
            elif limits.memory.undelivered:
                cause = "turned and moved no water, so another pump has taken its place"
                self._alarms.report(name, "not_delivering", cause)
