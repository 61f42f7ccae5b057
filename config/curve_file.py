"""Reads a pump's curve from a CSV file, as the rows that a site file could have held."""

import csv
import re
from functools import lru_cache

from config.errors import InputError
from config.headings import Spelt, spelt, unit_in
from config.units import Kind

# The first key whose pattern a heading matches. Then the kinds of unit that it can have.
_COLUMNS = {
    "npsh_required": (r"npsh", (Kind.HEAD, Kind.PRESSURE)),
    "efficiency": (r"eff|\beta\b|η|wirkungsgrad", (Kind.RATIO,)),
    "input_power": (r"input|electric|\bp1\b", (Kind.POWER,)),
    "shaft_power": (r"shaft|brake|bhp|\bp2\b", (Kind.POWER,)),
    "power": (r"power|leistung", (Kind.POWER,)),
    "flow": (r"flow|capacity|\bq\b|gpm|durchfluss|förderstrom", (Kind.FLOW,)),
    "head": (r"head|\bh\b|tdh|\bdp\b|pressure|höhe", (Kind.HEAD, Kind.PRESSURE)),
}
_LONGEST = 1_000_000
_EXAMPLE = 'Write headings such as "flow (gpm)", "head (ft)" and "efficiency (%)".'


def curve_rows(text: str, file: str) -> list[dict[str, str]]:
    """Return the rows of a curve file. Raise `InputError` if a column or unit is unclear."""
    if len(text) > _LONGEST:
        raise InputError(
            f"{file}: longer than the limit of {_LONGEST} characters for a curve. "
            "Check that it is the right file, or keep fewer rows."
        )
    separator = next((mark for mark in "\t;" if text.count(mark) > 2), ",")
    try:
        table = [
            [c.strip() for c in row] for row in csv.reader(text.split("\n"), delimiter=separator)
        ]
    except csv.Error as error:
        raise InputError(f"{file}: not a CSV file: {error}. Save the curve as CSV.") from None
    for start, headings in enumerate(table, 1):
        keys = [_key(heading) for heading in headings]
        if {"flow", "head"} <= set(keys):
            below = next((row for row in table[start:] if any(row)), [])
            units = [spelt(cell) for cell in below] + [None] * len(keys)
            columns = _columns(headings, keys, units, f"{file}: line {start}")
            return _rows(table[start + any(units) :], start + any(units), headings, columns, file)
    raise InputError(f"{file}: no line names both a flow and a head column. {_EXAMPLE}")


@lru_cache(1000)
def _key(heading: str) -> str | None:
    name = re.split(r"[(\[]", heading.lower().replace("_", " "))[0]
    return next((key for key, (pattern, _) in _COLUMNS.items() if re.search(pattern, name)), None)


def _columns(
    headings: list[str], keys: list[str | None], units: list[Spelt | None], place: str
) -> dict[int, tuple[str, str]]:
    """For each column that is used, its key and its unit."""
    columns = {}
    for number, (heading, key) in enumerate(zip(headings, keys, strict=True)):
        if key == "power":
            raise InputError(
                f'{place}: "{heading}" is unclear. Call it shaft power or input power.'
            )
        if key and keys.count(key) > 1:
            raise InputError(f"{place}: two columns give the {key}. Keep the one at rated speed.")
        if key:
            unit = units[number] or unit_in(heading, _COLUMNS[key][1])
            columns[number] = key, unit.text if unit else ""
    return columns


def _rows(
    table: list[list[str]],
    offset: int,
    headings: list[str],
    columns: dict[int, tuple[str, str]],
    file: str,
) -> list[dict[str, str]]:
    rows = []
    for line, cells in enumerate(table, offset + 1):
        if any(cells[len(headings) :]):
            raise InputError(f"{file}: line {line}: more cells than headings. Remove stray commas.")
        row = {}
        for number, (key, unit) in columns.items():
            cell = cells[number] if number < len(cells) else ""
            if cell[-1:].isdigit() and not unit:
                raise InputError(f'{file}: "{headings[number]}" has no unit. {_EXAMPLE}')
            if cell.strip("-"):
                row[key] = f"{cell} {unit}" if cell[-1].isdigit() else cell
        if row and cells != headings:
            rows.append(row)
    return rows
