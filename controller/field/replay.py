"""Runs a log's readings through the control code again."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import sqlalchemy as sa

from config.errors import InputError, listed
from config.site import Site
from config.units import Kind
from controller.control.engine import RULES, Engine
from controller.model.channels import ELAPSED, Cell, Channel, channel
from controller.store.reader import Log, Run
from controller.store.state import MEMORY, ORDER
from drivers.reading import UNREAD, Reading
from drivers.slots import arrays_of

TOLERANCE = 1e-6
MOST_SPELLS = 1000
_MOST_NOTES = 10


@dataclass
class Spell:
    """Cycles in a row in which one command differs. The values are those furthest apart."""

    command: str
    kind: Kind | None
    first_ms: int
    last_ms: int
    logged: float | None
    replayed: float | None
    cycles: int = 1

    @property
    def gap(self) -> float:
        return abs((self.replayed or 0.0) - (self.logged or 0.0))


@dataclass
class Replay:
    cycles: int = 0
    differing: int = 0
    spells: list[Spell] = field(default_factory=list)
    """The first `MOST_SPELLS`."""
    notes: list[str] = field(default_factory=list)


def replay(log: Log, wanted: Sequence[Run], site: Site | None) -> list[Replay]:
    """Replay each `wanted` run, with `site` in place of its own if one is given.

    A run that began with a reload goes on from the one before it, so that is replayed first.
    """
    inputs = {run.id: log.inputs(run) for run in log.runs}
    needed = {run.id for run in wanted}
    follows = {
        run.id: before.id
        for before, run in pairwise(log.runs)
        if any(given.kind == "reload" for given in inputs[run.id])
    }
    for later, earlier in reversed(follows.items()):
        needed |= {earlier} if later in needed else set()
    results: dict[int, Replay] = {}
    engine, whole = None, not any(event.code == "log_gap" for _, event in log.events())
    exact = False
    for run in (run for run in log.runs if run.id in needed):
        own, given = site or run.site, deque(inputs[run.id])
        _require_points(log, run, own)
        memory = given.popleft().data if given and given[0].kind == "memory" else None
        kept = MEMORY.validate_json(memory) if memory else None
        other_rules = (kept.rules if kept else 0) != RULES and own.settings.mode != "observe"
        if engine is None or run.id not in follows:
            engine = Engine(own, kept)
            exact = whole and bool(memory) and not any(each.kind == "reload" for each in given)
        exact = exact and not run.summarised
        results[run.id] = result = Replay()
        if other_rules:
            result.notes.append(
                f"It was logged by a version of pumpd ({run.version}) that decided differently, "
                "chiefly when a pump or a sensor failed. A difference may come from that alone."
            )
        if not exact:
            result.notes.append("Some of the run's rows are lost or summarised, so it may differ.")
        engine = _replay_run(log, run, own, engine, given, result)
    return [results[run.id] for run in wanted]


def _require_points(log: Log, run: Run, site: Site) -> None:
    missing = [
        name for name, point in site.points.items() if Channel(name, point.kind) not in run.places
    ]
    if missing:
        raise InputError(
            f"{log.path}: run {run.name} has no {listed(missing[:5])}, which {site.path} reads. "
            "A replay can change how points are used, but cannot add one."
        )


def _replay_run(
    log: Log, run: Run, site: Site, engine: Engine, inputs: deque[sa.Row[Any]], result: Replay
) -> Engine:
    """Fill in `result`, and return the engine as the run leaves it."""
    commands = [channel(pump, "command", Kind.RATIO) for pump in site.pumps]
    commands += [
        channel(name, "bypass", Kind.RATIO)
        for name, loop in site.loops.items()
        if loop.protection.bypass
    ]
    commands += [channel(name, "command", Kind.PRESSURE) for name in site.supervised]
    read = [*site.points, *arrays_of(site)]
    open_spells: dict[str, Spell] = {}
    for time, cells in log.cycles(run):
        while inputs and inputs[0].time_ms == time:
            if (given := inputs.popleft()).kind == "reload":
                engine = engine.reloaded(site)
            else:
                engine.obey(ORDER.validate_json(given.data))
        snapshot = {
            name: cell if isinstance(cell := cells.get(name), Reading) else UNREAD for name in read
        }
        outcome = engine.step(snapshot, _number(cells[ELAPSED.name]) or 0.0, None, time / 1000)
        for bug in outcome.bugs:
            if (note := f"A bug struck {bug.subject}: {bug.summary}.") not in result.notes:
                result.notes += [note] * (len(result.notes) < _MOST_NOTES)
        row = outcome.row
        pairs = ((each, _number(cells.get(each.name)), _number(row.get(each))) for each in commands)
        now = [Spell(*each, time, time, old, new) for each, old, new in pairs]
        now = [s for s in now if s.gap > TOLERANCE or (s.logged is None) != (s.replayed is None)]
        open_spells = {s.command: _joined(open_spells.get(s.command), s, result) for s in now}
        result.cycles, result.differing = result.cycles + 1, result.differing + bool(now)
    return engine


def _joined(spell: Spell | None, now: Spell, result: Replay) -> Spell:
    if spell is None:
        result.spells += [now] * (len(result.spells) < MOST_SPELLS)
        return now
    if now.gap > spell.gap:
        spell.logged, spell.replayed = now.logged, now.replayed
    spell.last_ms, spell.cycles = now.last_ms, spell.cycles + 1
    return spell


def _number(cell: Cell) -> float | None:
    return cell.value if isinstance(cell, Reading) else None
