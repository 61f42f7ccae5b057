"""Takes a campaign's periods from a log."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from config.campaign import Campaign
from config.loops import Loop
from config.reset import LoadKeys
from config.site import Site
from config.units import Kind
from controller.control.setpoint.load import air_shortfall
from controller.hydraulics.losses import Array
from controller.model.channels import Channel
from controller.store.blocks import BLOCK
from controller.store.reader import Log, Run
from controller.verify.campaign.estimate import LEAST_COVER, MeasuredPeriod
from controller.verify.log_arrays import Arrays, in_blocks

STARVED, SHORT_AIR = 0.99, 1.0
_BLOCK_TIME = 300.0
_DEFINING = {
    "setpoint", "sensors", "control_curve", "flow_setpoint", "temperature_setpoint", "fixed_speed",
    "reset", "staging", "duty", "enable", "sleep",
}  # fmt: skip
"""The loop's keys that make a strategy what it is."""

Source = tuple[Log, Run, Sequence[Channel | None]]
"""A run, with the channels of its power."""


class _Blocks(NamedTuple):
    period: Array
    strategy: Array
    weight: Array
    power: Array
    flow: Array
    starved: Array
    """1 with a valve wide open in vain, 0 with none, and NaN where that is unknown."""


def read_turns(runs: Sequence[Source], loop: str) -> tuple[list[MeasuredPeriod], list[str]]:
    """Return the last campaign's periods that are mostly logged, and notes on what is left out."""
    runs = [source for source in runs if source[1].site.campaign_of(loop)]
    if not runs:
        return [], []
    site = runs[-1][1].site
    campaign = site.campaign_of(loop)
    assert campaign
    alike = [source for source in runs if _terms(source[1].site, loop) == _terms(site, loop)]
    notes = ["The campaign or its loop was changed, so its earlier runs are left out."] * (
        len(alike) < len(runs)
    )
    pieces = [_blocks(source, loop) for source in alike]
    names = {
        period: log.word(code)
        for (log, _, _), piece in zip(alike, pieces, strict=True)
        for period, code in dict(zip(piece.period, piece.strategy, strict=True)).items()
    }
    table = np.concatenate(pieces, axis=1)
    turns = [
        _turn(_Blocks(*table[:, table[0] == period]), name, campaign)
        for period, name in sorted(names.items())
    ]
    whole = [t for t in turns if t.seconds >= LEAST_COVER * (campaign.period - campaign.settle)]
    if not whole:
        notes.append("The campaign has no whole period yet in which its strategy was in force.")
    elif short := len(turns) - len(whole):
        notes.append(f"{short} period(s) of the campaign were cut short, and are left out.")
    return whole, notes


def _terms(site: Site, name: str) -> object:
    loop = site.loops[name]
    return site.campaign, site.settings.mode, [getattr(loop, key) for key in _DEFINING]


def _blocks(source: Source, name: str) -> _Blocks:
    """Return the run's blocks of cycles that count in the campaign and have a power reading."""
    log, run, powers = source
    loop = run.site.loops[name]
    period, counted = (Channel(f"{name}.{mark}", Kind.NUMBER) for mark in ("period", "counted"))
    strategy, flow = Channel(f"{name}.strategy"), Channel(f"{name}.flow", Kind.FLOW)
    reset = loop.reset
    heeded = [x for x in reset.all_loads if reset.importance.get(x.valve, 1)] if reset else []
    valves = [Channel(load.valve, Kind.RATIO) for load in heeded]
    airs = [
        Channel(x, Kind.TEMPERATURE)
        for load in heeded
        for x in (load.temperature, load.setpoint)
        if isinstance(x, str)
    ]
    splits: dict[Channel, float | None] = {period: None, counted: None}
    splits |= dict.fromkeys(valves, STARVED)
    size = max(round(_BLOCK_TIME / run.site.settings.cycle), 1)
    size = size // BLOCK * BLOCK or size
    wanted = [period, counted, strategy, flow, *filter(None, powers), *valves, *airs]
    rows = in_blocks(log, run, wanted, size, splits)
    power = np.sum([rows(channel) for channel in powers], axis=0)
    positions = np.array([rows(valve) for valve in valves] or [rows(None)])
    none_open = np.where(np.isnan(positions).any(axis=0), np.nan, 0.0)
    served = np.array([_air_is_good(load, loop, rows) for load in heeded] or [np.array(False)])
    starved = np.where(((positions > STARVED) & ~served).any(axis=0), 1.0, none_open)
    # Only where a pressure is held does the load set the flow. Elsewhere the strategy does.
    load = rows(flow if loop.setpoint else None)
    table = np.array([rows(period), rows(strategy), rows.weight, power, load, starved])
    return _Blocks(*table[:, (rows(counted) == 1) & ~np.isnan(power)])


def _air_is_good(load: LoadKeys, loop: Loop, rows: Arrays) -> NDArray[np.bool_]:
    """Return where a coil's air is known to be near its setpoint, however open its valve is."""
    air, wanted = (
        rows(Channel(x, Kind.TEMPERATURE))
        if isinstance(x, str)
        else np.full_like(rows(None), x or np.nan)
        for x in (load.temperature, load.setpoint)
    )
    short = np.vectorize(air_shortfall, otypes=[float])
    with np.errstate(invalid="ignore"):
        return np.asarray(short(air, wanted, loop.more_flow) <= SHORT_AIR)


def _turn(blocks: _Blocks, strategy: str, campaign: Campaign) -> MeasuredPeriod:
    seconds = float(blocks.weight.sum())

    def mean(values: Array) -> float:
        known = ~np.isnan(values)
        if blocks.weight[known].sum() < LEAST_COVER * seconds:
            return math.nan
        return float(np.average(values[known], weights=blocks.weight[known]))

    return MeasuredPeriod(
        int(blocks.period[0]),
        strategy,
        campaign,
        seconds,
        mean(blocks.power),
        mean(blocks.flow),
        mean(blocks.flow**2),
        mean(blocks.starved) * seconds,
    )
