"""Finds the outdoor temperature among a file's points, and reads a typical year."""

import re
from collections.abc import Sequence

import numpy as np

from config.units import Kind
from controller.hydraulics.losses import Array
from controller.verify.trends.names import spaced, unit_of
from controller.verify.trends.points import Series

_OUTDOORS = r"\b(oa|osa|out ?door\w*|outside\w*|ambient\w*|amb|weather|ext[eé]ri\w+|external)\b"
_A_TEMPERATURE = r"temp|\b(t|tmp|db|dbt)\b"
_DRY_BULB = (
    r"\b(oat|osat|oadb|oatemp|odb|dbt|tdb|tamb|tout ?door|t oa)\b|dry ?bulb|"
    r"au(ß|ss)en(luft)? ?temp|buitentemp|室外(干球)?温度|干球"
)
_WET_BULB = r"\b(wbt?|oawbt?|twb|owb)\b|wet ?bulb|feuchtkugel|湿球"
_SOMETHING_ELSE = re.compile(
    r"water|wasser|\b(chw|cw|hw|cdw|hhw)|supply|return|mixed|discharge|leaving|entering|room|zone|"
    r"indoor|inside|space|coil|motor|drive|vfd|bearing|panel|cabinet|set ?point|lockout|limit|"
    r"enable|reset|approach|dew|humidity|enthalpy|damper|flow|source|uncert|flag|status|pressure|"
    r"\b(sp|spt|stpt|min|max|rh|hi|lo|high|low|ra|sa|ma|cfm|delta|diff|soll\w*)\b"
)
_DAY = 86400.0
_YEAR = 365.25 * _DAY
_MONTHS = np.array([31.0, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) * _DAY
_COMMON_YEAR = np.datetime64("2001-01")


def outdoor_temperature(series: Sequence[Series]) -> Series | None:
    """Return the one outdoor dry bulb, or failing that the one wet bulb. In doubt, return none."""
    dry, wet = [], []
    for parts in series:
        point = parts[0]
        name = spaced(point.name)
        outdoors = bool(re.search(_OUTDOORS, name))
        is_dry, is_wet = re.search(_DRY_BULB, name), re.search(_WET_BULB, name)
        if not (outdoors or is_dry or is_wet) or _SOMETHING_ELSE.search(name):
            continue
        unit = unit_of(point, "temperature")
        if point.column.holds != "number" or (unit and unit.unit.kind is not Kind.TEMPERATURE):
            continue
        if is_wet:
            wet.append(parts)
        elif is_dry or unit or re.search(_A_TEMPERATURE, name) or name == "ambient":
            dry.append(parts)
    found = dry or wet
    if len(found) > 1:
        found = [p for p in found if re.search(r"\b(oa|osa|out|au(ß|ss)en)", spaced(p[0].name))]
    return found[0] if len(found) == 1 else None


def in_one_year(wall: Array) -> Array:
    """Join a typical year's months, each of which is dated in the year that it was taken from."""
    steps = np.diff(wall)
    jumps = np.abs(steps) > 300 * _DAY
    if not 0 < jumps.sum() < 12 or jumps.all():
        return wall
    usual = np.median(steps[~jumps])
    astray = (steps[jumps] - usual + _YEAR / 2) % _YEAR - _YEAR / 2
    if (np.abs(astray) > 4 * _DAY).any() or len(wall) * usual > 1.05 * _YEAR:
        return wall
    moments = wall.astype("datetime64[s]")
    months = moments.astype("datetime64[M]")
    place = months.astype(int) % 12
    place += 12 * np.cumsum(np.diff(place, prepend=0) < 0)
    return np.asarray((_COMMON_YEAR + place + (moments - months)).astype(float))


def spans_of_a_year(rows: int) -> Array | None:
    """Return the seconds of each row, if so many are the hours, days or months of a year."""
    if rows == len(_MONTHS):
        return np.array(_MONTHS)
    each = {365: _DAY, 366: _DAY, 8760: 3600.0, 8784: 3600.0}.get(rows)
    return np.full(rows, each) if each else None
