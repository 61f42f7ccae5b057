"""Takes one loop's observations from pumpd's own logs."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from config.errors import InputError
from config.site import Site, pick_loop
from config.units import Kind, Quantity, conversion
from controller.hydraulics.losses import Array, Stage
from controller.hydraulics.models import LoopModel
from controller.model.channels import Channel
from controller.store.blocks import in_whole_blocks
from controller.store.reader import Log, Run, open_log
from controller.verify.campaign.from_log import read_turns
from controller.verify.choices import KINDS, NONE, Choices, check_once, match_name, some_of
from controller.verify.governing import load_shares
from controller.verify.log_arrays import every_cycle, in_blocks
from controller.verify.observations import Observations, Period
from drivers.drive import TURNING

MOST_ROWS, BLOCKS = 200_000, 40_000
"""A log of more cycles is averaged into about so many blocks."""
_LOOP_KINDS = {"flow": Kind.FLOW, "head": Kind.HEAD, "setpoint": Kind.PRESSURE}
_NAMED_ONLY = ("load", "temperature")
_POINT_KINDS = {**KINDS, "power": (Kind.POWER,), "temperature": (Kind.TEMPERATURE, Kind.NUMBER)}


def observe_logs(
    paths: Sequence[Path], choices: Choices, site: Site | None, lead: str = "power"
) -> Observations:
    """Read the chosen runs of one loop from the logs, as one set of observations.

    Each run is judged by the site that it ran with, unless `site` is given.
    """
    place = ", ".join(map(str, paths))
    with ExitStack() as stack:
        logs = [stack.enter_context(open_log(path)) for path in dict.fromkeys(paths)]
        runs = [(log, run) for log in logs for run in log.runs]
        if not runs:
            raise InputError(f"{place}: holds no readings yet. Run the site first.")
        names = list(dict.fromkeys(name for _, run in runs for name in run.site.loops))
        name = pick_loop(names, choices.loop, place)
        runs = [(log, run) for log, run in runs if name in run.site.loops]
        runs = _chosen(runs, choices.runs, place)
        named = _named(choices, [run for _, run in runs], place)
        readers = [_RunReader(log, run, name, named) for log, run in runs]
        cycles = sum(run.cycles for _, run in runs)
        size = in_whole_blocks(-(-cycles // BLOCKS)) if cycles > MOST_ROWS else 1
        pieces = [reader.read(size) for reader in readers]
        turns, on_turns = read_turns([(r.log, r.run, r.powers) for r in readers], name)
        loads = load_shares(runs, name)
    begins: dict[Log, float] = {}
    for (log, _), piece in zip(runs, pieces, strict=True):
        begins.setdefault(log, piece["time"][0])
    # Within a log the runs keep their order, whatever was done to the clock between them.
    order = sorted(range(len(runs)), key=lambda number: begins[runs[number][0]])
    readers, pieces = [readers[n] for n in order], [pieces[n] for n in order]
    fields: dict[str, Any] = {
        key: np.concatenate([p.get(key, np.full(len(p["time"]), np.nan)) for p in pieces])
        for key in {key for piece in pieces for key in piece}
    }
    if np.isnan(fields[lead]).all():
        raise InputError(
            f"{place}: {name} has no good {lead} reading. Name a logged point with --{lead}, "
            "or give it one in the site file and run it again."
        )
    for key in ("speed", *_NAMED_ONLY, *_LOOP_KINDS):
        if np.isnan(fields[key]).all():
            fields[key] = None
    if fields["speed"] is None:
        fields["running"] = None
    others = list(dict.fromkeys(channel for reader in readers for channel in reader.others))
    if others:
        fields["other_names"] = [channel.name for channel in others]
        fields["other_powers"] = np.column_stack([fields.pop(c.name) for c in others])
    for role in _NAMED_ONLY:
        fields[f"{role}_kind"] = next((c.kind for c in named.get(role, ())), Kind.NUMBER)
    sources = {source for reader in readers for source in reader.sources}
    pooled = list(dict.fromkeys(reader.run.name for reader in readers))
    last = readers[-1].run.site
    return Observations(
        subject=name,
        turns=turns,
        loads=loads,
        power_source=sources.pop() if len(sources) == 1 else "mixed",
        periods=[
            Period(r.run.name, r.model(site, choices.exponent), bool(r.run.label)) for r in readers
        ],
        period=np.repeat(np.arange(len(pieces)), [len(piece["time"]) for piece in pieces]),
        in_series=last.loops[name].arrangement == "series",
        simulated=any(reader.run.simulated for reader in readers),
        zone=ZoneInfo(choices.timezone or last.settings.timezone),
        columns={
            role: (" + ".join(channel.name for channel in channels), "")
            for role, channels in named.items()
            if channels
        },
        notes=[f"The rows pool the runs {some_of(pooled, 'and')}. Pick among them with --run."]
        * (len(pooled) > 1)
        + [f"Each row is the mean of up to {size} cycles, of {cycles} in all."] * (size > 1)
        + [
            f'"{channel.name}" is not in the run "{reader.run.name}", and is taken as stopped then.'
            for reader in readers
            for channel in reader.absent
        ]
        + on_turns,
        **fields,
    )


def _chosen(
    runs: list[tuple[Log, Run]], wanted: Sequence[str], place: str
) -> list[tuple[Log, Run]]:
    """Return the runs that `--run` names, or else all. Refuse to pool simulated and real runs."""
    for name in wanted:
        if not any(name in (run.label, str(run.id)) for _, run in runs):
            known = some_of(list(dict.fromkeys(run.name for _, run in runs)))
            raise InputError(f'{place}: --run: no run "{name}". Choose from {known}.')
    runs = [(log, run) for log, run in runs if not wanted or {run.label, str(run.id)} & set(wanted)]
    if len({run.simulated for _, run in runs}) > 1:
        real = " ".join(f"--run {run.id}" for _, run in runs if not run.simulated)
        raise InputError(
            f"{place}: holds both simulated and real runs. For the real ones, add {real}."
        )
    return runs


def _named(choices: Choices, runs: Sequence[Run], place: str) -> dict[str, list[Channel]]:
    """Return, by role, the channels that flags put in place of the loop's own."""
    if "strategy" in choices.columns:
        raise InputError(
            "--strategy: a log's strategies are its runs. Use --baseline with a label."
        )
    channels = list(
        dict.fromkeys(channel for run in runs for channel in run.places if channel.kind)
    )
    named: dict[str, list[Channel]] = {}
    for role, wanted in choices.columns.items():
        fitting = [channel for channel in channels if channel.kind in _POINT_KINDS.get(role, Kind)]
        names = [channel.name for channel in fitting]
        each = choices.powers if role == "power" else [wanted]
        found = [match_name(f"--{role}", name, names, place) for name in each if name != NONE]
        named[role] = [fitting[number] for number in found]
    for run in runs:
        meters = (_meter(channel, run.site) or channel.name for channel in named.get("power", ()))
        check_once("--power", list(meters), place)
    return named


def _meter(channel: Channel, site: Site) -> str | None:
    """Return the point that a power channel is read from."""
    owner = channel.name.partition(".")[0]
    return site.power_point(site.pumps[owner]) if owner in site.pumps else channel.name


class _RunReader:
    def __init__(self, log: Log, run: Run, loop: str, named: dict[str, list[Channel]]) -> None:
        self.log, self.run, self._name, self._named = log, run, loop, named
        site = run.site
        self._pumps = site.loops[loop].pumps
        # Pumps behind one meter are counted once.
        metered = {site.power_point(site.pumps[pump]): pump for pump in self._pumps}
        own = {point: Channel(f"{pump}.power", Kind.POWER) for point, pump in metered.items()}
        powers = named.get("power", list(own.values()))
        several = len(named.get("power", ())) > 1 and any(c in run.places for c in powers)
        self.absent = [channel for channel in powers if several and channel not in run.places]
        self.powers: list[Channel | None] = [c for c in powers if c not in self.absent] or [None]
        points = [_meter(channel, site) for channel in powers]
        self.others = [c for point, c in own.items() if point not in points and c in run.places]
        self._points = [point for point in points if point and point in site.points]
        self.sources = {site.source_of(point) for point in self._points}

    def model(self, other: Site | None, exponent: float | None) -> LoopModel:
        """Return the loop's model, set to predict power at the stage where it was measured.

        The stage matters because a drive's reading leaves out its own loss.
        """
        stages: set[Stage] = {self.run.site.points[point].measures for point in self._points}
        site = other or self.run.site
        loop = site.pick_loop(self._name if len(site.loops) > 1 else None, exponent)
        return LoopModel(site, loop, stages.pop() if len(stages) == 1 else "supply")

    def read(self, size: int) -> dict[str, Any]:
        site = self.run.site
        named = {role: next(iter(channels), None) for role, channels in self._named.items()}
        speeds = [named.get("speed", Channel(f"{p}.speed", Kind.RATIO)) for p in self._pumps]
        loops = {key: Channel(f"{self._name}.{key}", kind) for key, kind in _LOOP_KINDS.items()}
        roles = {key: named.get(key, loops.get(key)) for key in (*loops, *_NAMED_ONLY)}
        roles |= {channel.name: channel for channel in self.others}
        wanted = [c for c in (*self.powers, *speeds, *roles.values()) if c]
        if size == 1:
            time, weight, values = every_cycle(self.log, self.run, wanted)
        else:
            edges = {c: TURNING if c.kind is Kind.RATIO else 0.0 for c in speeds if c}
            time, weight, values = in_blocks(self.log, self.run, wanted, size, edges)

        def column(channel: Channel | None, kind: Kind | None = None) -> Array:
            if channel is None or channel.kind is None or channel not in values:
                return np.full(len(time), np.nan)
            factor = conversion(channel.kind, kind or channel.kind, site.settings.density)
            return values[channel] * (
                factor or site.pumps[self._pumps[0]].ratio(Quantity(1, channel.kind))
            )

        speed = np.array([column(channel, Kind.RATIO) for channel in speeds])
        turning = speed > TURNING
        return {
            "time": time,
            "weight": weight,
            "power": np.sum([column(channel) for channel in self.powers], axis=0),
            "speed": (speed * turning).sum(axis=0) / np.maximum(turning.sum(axis=0), 1),
            "running": (1 << np.arange(len(self._pumps))) @ turning,
            **{key: column(channel, _LOOP_KINDS.get(key)) for key, channel in roles.items()},
        }
