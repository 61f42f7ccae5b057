"""Turns trend files into observations."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from config.errors import InputError
from config.headings import mass_flow_in
from config.site import Site
from config.units import GRAVITY, WATER_DENSITY, Kind
from controller.hydraulics.losses import Array, Stage
from controller.hydraulics.models import LoopModel
from controller.verify.choices import KINDS, NONE, Choices
from controller.verify.observations import Observations, Period
from controller.verify.trends.files import sources_in
from controller.verify.trends.memory import Room
from controller.verify.trends.names import WORDS
from controller.verify.trends.points import Series, check_one_pump, points_of
from controller.verify.trends.roles import assign
from controller.verify.trends.rows import RowsInOrder, RowsInTime
from controller.verify.trends.source import TrendSource
from controller.verify.trends.speeds import as_share, explains_power
from controller.verify.trends.values import Values, read_series
from controller.verify.trends.weather import in_one_year

_STAGES: dict[str | None, Stage] = {"drive": "motor", "shaft": "shaft"}
_MOST_PUMPS = 16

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
    notes: list[str] = []
    sources = [source for path in paths for source in sources_in(path, choices, room, notes)]
    points = [point for source in sources for point in points_of(source)]
    if lead == "power" and (empty := _empty_speed(sources, choices.columns.get("speed"))):
        notes.append(f'"{empty}" is empty in every row. It is not used as speed.')
        choices = replace(choices, columns={**choices.columns, "speed": NONE})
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
    fields.setdefault("power", np.full(len(fields[lead]), np.nan))
    series = {role: parts[0] for role, parts in read.items()}
    _finish(fields, series, model, place, notes)
    if assigned.pumps_running and "speed" in series:
        with suppress(InputError):
            count = read_series(assigned.pumps_running, "pumps running", choices, [])
            if _set_running(fields, rows.beside(count, "pumps running")):
                read["pumps running"], series["pumps running"] = [count], count
    if model and len(model.loop.duty_pumps) > 1 and lead == "power" and "running" not in fields:
        notes.append(
            f"Power and flow are taken as those of {len(model.loop.duty_pumps)} pumps together."
        )
    notes += [note for source in sources for note in source.notes]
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


def _empty_speed(sources: Sequence[TrendSource], wanted: str | None) -> str | None:
    """Return the heading of the speed that is `wanted`, or of the only one, if it has no number."""
    pattern = WORDS["speed"] if wanted is None else re.escape(wanted)
    columns = (column for source in sources for column in source.table.columns)
    found = [column for column in columns if re.search(pattern, column.heading, re.I)]
    if not found or any(column.holds != "nothing" for column in found):
        return None
    others = (c.heading for source in sources for c in source.data)
    by_unit = wanted is None and any(re.search(r"(?i)hz|rpm", heading) for heading in others)
    return None if by_unit else found[0].heading


def _set_running(fields: dict[str, Any], count: Array) -> bool:
    """Set which pumps run from their `count`, if the power is that of all of them."""
    whole = (count == count.round()) & (count >= 0) & (count <= _MOST_PUMPS)
    if whole.mean() < 0.9 or not explains_power(count, fields["speed"], fields["power"]):
        return False
    fields["running"] = 2 ** np.where(whole, np.maximum(count, 1), 1).astype(np.int64) - 1
    fields["speed"] = np.where(whole, fields["speed"], np.nan)
    return True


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
    if "power" in series and "flow" in series and not (fields["flow"] > 0).any():
        notes.append(f'"{series.pop("flow").name}" is never above 0. It is not used as flow.')
        del fields["flow"]
    if "speed" in series:
        if share := as_share(fields, series["speed"], model, place, notes):
            fields["speed"], fields["rated_speed"] = share
        else:
            del fields["speed"], series["speed"]
