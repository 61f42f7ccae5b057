"""A year's load: how long is spent at each flow."""

from typing import NamedTuple

import numpy as np

from config.display import duration
from config.errors import InputError
from config.options import YEAR, Options
from config.units import Kind
from controller.hydraulics.losses import Array
from controller.hydraulics.models import LoopModel
from controller.verify.observations import Observations

AT_REST = 0.02
"""A flow up to this share of design is taken as none."""
_BINS = 200
_STRAY_SHARE = 0.02


class LoadProfile(NamedTuple):
    """The seconds a year at each flow, with notes on how they were found."""

    flow: Array
    seconds: Array
    notes: list[str]


def from_bins(options: Options, model: LoopModel) -> LoadProfile:
    """Build the year's load from the bins in `options.load`."""
    flow = np.array([model.flow_of(entry.flow) for entry in options.load])
    if not (flow > 0).any():
        raise InputError(
            f'{model.site.path}: there is no load. Give bins, as --bin "50 %=2000 h" or as '
            "options.load, or name a log or a trend file after the site."
        )
    seconds = np.array([entry.time for entry in options.load])
    return LoadProfile(
        flow, seconds, [f"The pumps run {seconds[flow > 0].sum() / 3600:.0f} h a year."]
    )


def from_observations(rows: Observations, model: LoopModel) -> LoadProfile:
    """Build the load from the measured flows, scaled to a year. Time at rest stays at rest."""
    assert rows.flow is not None, "flow was the lead"
    good = ~np.isnan(rows.flow)
    flow, weight = rows.flow[good], rows.weight[good]
    flow = np.where(flow > AT_REST * model.design_flow, flow, 0.0)
    if not flow.any():
        raise InputError(
            f"{rows.subject}: the flow never leaves zero. Check its column and its unit."
        )
    span = f"{len(flow)} rows" if rows.time is None else duration(weight.sum())
    name = rows.columns.get("flow", (f"{rows.subject}.flow",))[0]
    hours = 8760 * weight[flow > 0].sum() / weight.sum()
    notes = [
        f'The year is extrapolated from {span} of "{name}", and has {hours:.0f} running hours. '
        "Other seasons may differ.",
        *rows.on_gaps(),
        *rows.notes,
    ]
    beyond = float(weight[flow > model.design_flow].sum() / weight.sum())
    if 0 < beyond <= _STRAY_SHARE:
        flow = np.minimum(flow, model.design_flow)
        design = model.site.display(model.design_flow, Kind.FLOW)
        notes.append(f"Flow is capped at the design {design} for {beyond:.1%} of the time.")
    place = np.ceil(flow / flow.max() * _BINS).astype(int)
    seconds, moment = np.bincount(place, weight), np.bincount(place, weight * flow)
    used = seconds > 0
    return LoadProfile(moment[used] / seconds[used], seconds[used] * YEAR / weight.sum(), notes)
