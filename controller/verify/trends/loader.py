"""Turns trend files into observations."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from config.errors import InputError
from config.pumps import UnratedError
from config.site import Site
from config.units import GRAVITY, WATER_DENSITY, Kind, Quantity
from controller.hydraulics.losses import Array, Stage
from controller.hydraulics.models import LoopModel
from controller.verify.choices import KINDS, NONE, Choices
from controller.verify.models.screening import top
from controller.verify.observations import Observations, Period
from controller.verify.trends import alignment
from controller.verify.trends.daylight import steady_times
from controller.verify.trends.energy import power_from_energy
from controller.verify.trends.layout import tables
from controller.verify.trends.memory import Room
from controller.verify.trends.points import check_one_pump, points_of
from controller.verify.trends.roles import assign
from controller.verify.trends.sheets import read_sheets
from controller.verify.trends.source import TrendSource
from controller.verify.trends.values import Values, read_series

_STAGES: dict[str | None, Stage] = {"drive": "motor", "shaft": "shaft"}
_TOO_MANY_CONFLICTS = 0.2


def observe_files(
    paths: Sequence[Path], choices: Choices, site: Site | None, lead: str = "power"
) -> Observations:
    """Read trend files into a row for each reading of `lead`. With "flow", read only that."""
    place = ", ".join(map(str, paths[:3])) + (", ..." if len(paths) > 3 else "")
    if lead != "power":
        unwanted = {role: NONE for role in KINDS if role != lead}
        choices = replace(choices, columns={**choices.columns, **unwanted})
    if site and not choices.timezone and "timezone" in site.settings.model_fields_set:
        choices = replace(choices, timezone=site.settings.timezone)
    room = Room()
    found = (source for path in paths for source in _sources(path, choices, room))
    points = [point for source in found for point in points_of(source)]
    chosen = assign(points, choices, lead, place)
    notes: list[str] = []
    series = {role: read_series(parts, role, choices, notes) for role, parts in chosen.items()}
    used = [point for parts in chosen.values() for point in parts]
    sources = {point.source for point in used}
    for point in chosen[lead]:
        check_one_pump(point, [part.column for part in used if part.source is point.source])
    if all(source.timed for source in sources):
        fields = _in_time(series, lead, choices, place, notes)
    elif (
        any(source.timed for source in sources)
        or len({len(_joined(v)) for v in series.values()}) > 1
    ):
        untimed = next(source for source in sources if not source.timed)
        raise InputError(f"{untimed.place}: has no times to line it up by. Name them with --time.")
    else:
        fields = {role: _joined(values) for role, values in series.items()}
        fields["weight"] = np.ones(len(fields[lead]))
        notes.append("The table has no times, so its rows are taken in order and weigh the same.")
    model = None
    if site:
        loop = site.pick_loop(choices.loop, choices.exponent)
        model = LoopModel(site, loop, _STAGES.get(choices.power_source, "supply"))
        if len(loop.duty_pumps) > 1 and lead == "power":
            notes.append(
                f"Power and flow are taken as those of {len(loop.duty_pumps)} pumps together."
            )
    fields.setdefault("power", np.full(len(fields[lead]), np.nan))
    _finish(fields, series, model, place, notes)
    strategy = fields.pop("strategy", np.zeros(len(fields["power"])))
    labels = [*(series["strategy"].labels if "strategy" in series else []), ""]
    return Observations(
        subject=paths[0].name if len(paths) == 1 else series[lead].name,
        power_source=choices.power_source or "unknown",
        periods=[Period(label, model) for label in labels],
        period=np.nan_to_num(strategy, nan=len(labels) - 1).astype(np.intp),
        columns={role: (values.name, values.unit.text) for role, values in series.items()},
        notes=notes,
        load_kind=series["load"].unit.unit.kind if "load" in series else Kind.NUMBER,
        **fields,
    )


def _sources(path: Path, choices: Choices, room: Room) -> list[TrendSource]:
    found = [TrendSource(table, choices) for table in tables(read_sheets(path, room))]
    if not found:
        raise InputError(f"{path}: has no rows of readings. Check that the export holds data.")
    return [source for source in found if source.timed] or found


def _joined(values: Values, part: str = "value") -> Any:
    return np.concatenate([getattr(stretch, part) for stretch in values.stretches])


def _in_time(
    series: dict[str, Values], lead: str, choices: Choices, place: str, notes: list[str]
) -> dict[str, Any]:
    stretches = [stretch for values in series.values() for stretch in values.stretches]
    steady, zone = steady_times(stretches, choices.timezone, place, notes)
    if any(alignment.lost_its_seconds(t, s.value) for t, s in zip(steady, stretches, strict=True)):
        steady = [alignment.with_seconds(time) for time in steady]
        notes.append("The times have lost their seconds, so each minute's rows are spread over it.")
    times = {
        role: np.concatenate([steady.pop(0) for _ in v.stretches]) for role, v in series.items()
    }
    # Rows in which nothing was measured, such as a logger's events, are no readings.
    filled = np.concatenate(
        [times[r][~_joined(v, "blank")] for r, v in series.items() if r in KINDS]
    )
    tracks, dropped = {}, {"unreadable time": series[lead].unreadable_times}
    for role, values in series.items():
        value, blank = _joined(values), _joined(values, "blank")
        keep = ~blank
        if blank.any():
            keep[blank] = np.isin(times[role][blank], filled)
        tracks[role] = track = alignment.track(times[role][keep], value[keep], blank[keep])
        _check(track, values, role, place)
        if role == lead:
            dropped |= {"no readings": int((~keep).sum()), "repeated time": track.repeats}
    if series[lead].unit.unit.kind is Kind.ENERGY:
        tracks[lead] = power_from_energy(tracks[lead], notes)
    time, weight, columns = alignment.align(tracks, lead, choices.hold)
    for role, column in columns.items():
        if np.isnan(column).all():
            raise InputError(
                f'{place}: "{series[role].name}" has no good reading at the times of the {lead}. '
                f"Check the files' dates and zones, or do without with --{role} none."
            )
    if not tracks[lead].periodic and len(time) > 2:
        notes.append(
            "The log is irregular, so each value is held until the next and weighted by time."
        )
    dropped = {reason: count for reason, count in dropped.items() if count}
    return {
        "time": time,
        "weight": weight,
        "zone": zone,
        "dropped": dropped,
        "periodic": tracks[lead].periodic,
        **columns,
    }


def _check(track: alignment.Track, values: Values, role: str, place: str) -> None:
    if track.conflicts > _TOO_MANY_CONFLICTS * len(track.time):
        raise InputError(
            f'{place}: "{values.name}" has different values for the same time, {track.conflicts} '
            "times. If these are several pumps, compare one file at a time, or pick rows with "
            "--where COLUMN=VALUE. If the times of day are in another column, name it with --time."
        )
    if values.unreadable_times and not len(track.time):
        raise InputError(
            f'{place}: no reading of "{values.name}" has a time that can be true. Check the unit '
            "of the times, or name another column with --time."
        )
    if np.isnan(track.value).all():
        raise InputError(
            f'{place}: "{values.name}" holds no good number. Name another with --{role}.'
        )


def _finish(
    fields: dict[str, Any],
    series: dict[str, Values],
    model: LoopModel | None,
    place: str,
    notes: list[str],
) -> None:
    """Brings head to metres, and speed to a share of rated speed."""
    if "time" not in fields and "power" in series and series["power"].unit.unit.kind is Kind.ENERGY:
        raise InputError(
            f"{place}: an energy needs times to become a power. Name them with --time."
        )
    if "head" in series and series["head"].unit.unit.kind is Kind.PRESSURE:
        fields["head"] /= model.site.weight if model else WATER_DENSITY * GRAVITY
    if "speed" not in series:
        return
    name, (text, unit), speed = series["speed"].name, series["speed"].unit, fields["speed"]
    if unit.kind is Kind.FREQUENCY and _is_mains(speed, fields["power"]):
        notes.append(
            f'"{name}" stays at the mains frequency while power varies. It is not used as speed.'
        )
        del fields["speed"], series["speed"]
        return
    if unit.kind is Kind.RATIO and 0 < top(speed) <= 0.015:
        notes.append(f'"{name}" never passes 1.5 %, so it is read as a fraction of rated speed.')
        speed = 100 * speed
    rated = 1.0 if unit.kind is Kind.RATIO else top(speed) or 1.0
    if model:
        pump = model.loop.pumps[0]
        try:
            rated = 1 / model.site.pumps[pump].ratio(Quantity(1.0, unit.kind))
        except UnratedError as error:
            raise InputError(
                f'{model.site.path}: pump.{pump}: "{name}" is in Hz, and {error}'
            ) from None
        if top(speed) and not 0.1 < top(speed) / rated < 1.5:
            raise InputError(
                f'{place}: "{name}", read in {text}, reaches {top(speed) / rated:.0%} of {pump}\'s '
                "rated speed. Check its unit (--speed-unit), and the pump's rating."
            )
    fields["speed"], fields["rated_speed"] = speed / rated, Quantity(rated, unit.kind)


def _is_mains(frequency: Array, power: Array) -> bool:
    low, high = np.nanquantile(frequency, [0.005, 0.995])
    steady = high - low > 0 and any(
        mains - 0.3 < low and high < mains + 0.3 and low < mains < high for mains in (50, 60)
    )
    return bool(steady and np.nanquantile(power, 0.05) < 0.85 * top(power))
