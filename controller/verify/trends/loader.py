"""Turns trend files into observations."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from config.errors import InputError
from config.headings import mass_flow_in
from config.pumps import UnratedError
from config.site import Site
from config.units import GRAVITY, WATER_DENSITY, Kind, Quantity
from controller.hydraulics.losses import Array, Stage
from controller.hydraulics.models import LoopModel
from controller.verify.choices import KINDS, Choices
from controller.verify.models.screening import top
from controller.verify.observations import Observations, Period
from controller.verify.trends.layout import tables
from controller.verify.trends.memory import Room
from controller.verify.trends.points import Series, check_one_pump, points_of
from controller.verify.trends.roles import assign
from controller.verify.trends.rows import RowsInOrder, RowsInTime
from controller.verify.trends.sheets import read_sheets
from controller.verify.trends.source import TrendSource
from controller.verify.trends.values import Values, read_series
from controller.verify.trends.weather import in_one_year

_STAGES: dict[str | None, Stage] = {"drive": "motor", "shaft": "shaft"}

Rows = RowsInTime | RowsInOrder


def observe_files(
    paths: Sequence[Path], choices: Choices, site: Site | None, lead: str = "power"
) -> Observations:
    """Read trend files into a row for each reading of `lead`. Any but power is read alone."""
    place = ", ".join(map(str, paths[:3])) + (", ..." if len(paths) > 3 else "")
    if lead != "power":
        choices = replace(choices, columns={r: n for r, n in choices.columns.items() if r == lead})
    if site and not choices.timezone and "timezone" in site.settings.model_fields_set:
        choices = replace(choices, timezone=site.settings.timezone)
    room = Room()
    found = (source for path in paths for source in _sources(path, choices, room))
    points = [point for source in found for point in points_of(source)]
    notes: list[str] = []
    assigned = assign(points, choices, lead, place, notes)
    chosen = dict(assigned.chosen)
    outdoors = chosen.pop("temperature", []) if lead == "power" else []
    read = {
        role: [read_series(parts, role, choices, notes) for parts in each]
        for role, each in chosen.items()
    }
    rows = _rows(chosen, read, lead, choices, place, notes)
    fields = rows.fields
    for parts in outdoors:
        if beside := _temperature(parts, rows, choices, notes):
            read["temperature"], fields["temperature"] = [beside[0]], beside[1]
    if assigned.other_powers:
        fields |= _other_powers(assigned.other_powers, read["power"][0], rows, choices)
    model = None
    if site:
        loop = site.pick_loop(choices.loop, choices.exponent)
        model = LoopModel(site, loop, _STAGES.get(choices.power_source, "supply"))
        if len(loop.duty_pumps) > 1 and lead == "power":
            notes.append(
                f"Power and flow are taken as those of {len(loop.duty_pumps)} pumps together."
            )
    fields.setdefault("power", np.full(len(fields[lead]), np.nan))
    series = {role: parts[0] for role, parts in read.items()}
    _finish(fields, series, model, place, notes)
    for role in series.keys() & {"load", "temperature"}:
        fields[f"{role}_kind"] = series[role].unit.unit.kind
    strategy = fields.pop("strategy", np.zeros(len(fields["power"])))
    labels = [*(series["strategy"].labels if "strategy" in series else []), ""]
    return Observations(
        subject=paths[0].name if len(paths) == 1 else _described(read[lead])[0],
        power_source=choices.power_source or "unknown",
        periods=[Period(label, model) for label in labels],
        period=np.nan_to_num(strategy, nan=len(labels) - 1).astype(np.intp),
        columns={role: _described(read[role]) for role in series},
        notes=list(dict.fromkeys(notes)),
        other_flows=assigned.other_flows,
        **fields,
    )


def _sources(path: Path, choices: Choices, room: Room) -> list[TrendSource]:
    found = [TrendSource(table, choices) for table in tables(read_sheets(path, room))]
    if not found:
        raise InputError(f"{path}: has no rows of readings. Check that the export holds data.")
    return [source for source in found if source.timed] or found


def _described(parts: Sequence[Values]) -> tuple[str, str]:
    """Return the names and the units of the series that are added up for one role."""
    units = dict.fromkeys(values.unit.text for values in parts)
    return " + ".join(values.name for values in parts), " and ".join(units)


def _rows(
    chosen: Mapping[str, Sequence[Series]],
    read: Mapping[str, Sequence[Values]],
    lead: str,
    choices: Choices,
    place: str,
    notes: list[str],
) -> Rows:
    used = [point for each in chosen.values() for parts in each for point in parts]
    for point in (point for parts in chosen[lead] for point in parts):
        check_one_pump(point, [part.column for part in used if part.source is point.source])
    untimed = [point.source for point in used if not point.source.timed]
    if len(untimed) == len(used):
        return RowsInOrder(read, lead, place, notes)
    if untimed:
        raise InputError(
            f"{untimed[0].place}: has no times to line it up by. Name them with --time."
        )
    if lead not in KINDS:
        for stretch in read[lead][0].stretches:
            stretch.wall = in_one_year(stretch.wall)
        choices = replace(choices, timezone=None)  # A typical year knows no daylight saving.
    return RowsInTime(read, lead, choices, place, notes)


def _temperature(
    parts: Series, rows: Rows, choices: Choices, notes: list[str]
) -> tuple[Values, Array] | None:
    """Read the temperature of each row. One that nobody asked for is left out if it is faulty."""
    try:
        values = read_series(parts, "temperature", choices, own_notes := list[str]())
        column = rows.beside(values, "temperature")
        if np.isnan(column).all():
            raise InputError(
                f'{parts[0].source.place}: "{values.name}" has no good reading at the times of the '
                "power. Check the files' dates and zones, or do without with --temperature none."
            )
    except InputError:
        if "temperature" in (*choices.columns, *choices.units):
            raise
        return None
    notes += own_notes
    return values, column


def _other_powers(
    others: Sequence[Series], power: Values, rows: Rows, choices: Choices
) -> dict[str, Any]:
    """Read the powers that were not chosen. One that states no unit takes that of `power`."""
    choices = replace(choices, units={"power": power.unit.text})
    columns = {}
    for parts in others:
        with suppress(InputError):
            columns[parts[0].name] = rows.beside(read_series(parts, "power", choices, []), "power")
    if not columns:
        return {}
    return {"other_powers": np.column_stack(list(columns.values())), "other_names": list(columns)}


def _finish(
    fields: dict[str, Any],
    series: dict[str, Values],
    model: LoopModel | None,
    place: str,
    notes: list[str],
) -> None:
    """Bring a mass flow to a volume flow, head to metres, and speed to a share of rated speed."""
    if "flow" in series and mass_flow_in(f"({series['flow'].unit.text})"):
        density = model.site.settings.density if model else WATER_DENSITY
        fields["flow"] *= WATER_DENSITY / density
        notes.append(f'"{series["flow"].name}" is a mass flow, taken at {density:.0f} kg/m³.')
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
