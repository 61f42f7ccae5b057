"""Reads a typical year's weather or load, in the units of the data that it is to be used with."""

import csv
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from config.errors import InputError
from config.options import YEAR
from config.schedule import DAY
from config.text import decode, read_bytes
from config.units import Kind, parse_unit
from controller.hydraulics.losses import Array
from controller.verify.choices import Choices
from controller.verify.observations import Observations, Period
from controller.verify.savings.hours import HOUR, Hours
from controller.verify.sources import observe

_LEAST_DAYS = 330
_A_YEAR_FROM = 1672531200.0  # 2023-01-01. Like most typical years, it begins on a Sunday.
_ROWS_OF_A_YEAR = 12, 52, 365, 366, 8760, 8784
_EPW_HEADER, _EPW_MISSING = 8, 99.0
_WET_BULB = re.compile(r"(?i)wet|\bwbt?\b|feucht")


def read_year(path: Path, role: str, data: Observations) -> Hours:
    """Return the year's hours, with `role` as it is in `data`. Raises `InputError`."""
    name, unit = data.columns.get(role, ("", ""))
    if path.suffix.lower() == ".epw":
        if role == "flow":
            raise InputError(f"{path}: holds weather, and no flow.")
        rows = _from_epw(path, role, wet_bulb=bool(_WET_BULB.search(name.replace("_", " "))))
    else:
        rows = _from_table(path, role, name, {})
        if _kind(rows, role) is Kind.NUMBER and _kind(data, role) is not Kind.NUMBER and unit:
            rows = _from_table(path, role, name, {role: unit})
    own, wanted = _kind(rows, role), _kind(data, role)
    if own is not wanted:
        remedy = (
            f"Give that column's unit with --{role}-unit."
            if wanted is Kind.NUMBER
            else "Name another file."
        )
        raise InputError(f'{path}: its values are not in the same unit as "{name}". {remedy}')
    if rows.time is None:
        rows = _spread_over_a_year(rows, path)
    rows = replace(rows, power=np.zeros(len(rows)))[~np.isnan(getattr(rows, role))]
    if (days := rows.weight.sum() / DAY) < _LEAST_DAYS:
        raise InputError(f"{path}: holds {days:.0f} days of readings. Name a file of a whole year.")
    return Hours(rows)


def _kind(rows: Observations, role: str) -> Kind:
    return {"load": rows.load_kind, "temperature": rows.temperature_kind}.get(role, Kind.FLOW)


def _from_table(path: Path, role: str, name: str, units: dict[str, str]) -> Observations:
    """Read the column that is named as in the data, or else the one that looks like `role`."""
    with suppress(InputError):
        return observe([path], Choices({role: name}, units), lead=role)
    return observe([path], Choices(units=units), lead=role)


def _spread_over_a_year(rows: Observations, path: Path) -> Observations:
    if len(rows) not in _ROWS_OF_A_YEAR:
        raise InputError(
            f"{path}: has no times, and {len(rows)} rows. Give it times, or a row for each hour, "
            "day, week or month of a year."
        )
    step = HOUR * round(YEAR / len(rows) / HOUR)
    time = _A_YEAR_FROM + step * np.arange(len(rows))
    return replace(rows, time=time, weight=np.full(len(rows), step))


def _from_epw(path: Path, role: str, wet_bulb: bool) -> Observations:
    """Read EnergyPlus's format. The seventh field is the dry bulb, and the ninth the humidity."""
    lines = decode(read_bytes(path, 2**24)).splitlines()[_EPW_HEADER:]
    values = []
    for number, fields in enumerate(csv.reader(lines), _EPW_HEADER + 1):
        try:
            values += [(float(fields[6]), float(fields[8]))] if fields else []
        except (IndexError, ValueError):
            raise InputError(
                f"{path}: line {number}: no EnergyPlus weather record. Fetch the file again."
            ) from None
    dry, humidity = np.array(values).reshape(-1, 2).T
    dry = np.where(np.abs(dry) < _EPW_MISSING, dry, np.nan)
    celsius = _wet_bulb(dry, np.where(humidity <= 110, humidity, np.nan)) if wet_bulb else dry
    kelvin = celsius + parse_unit("°C").offset
    count = len(kelvin)
    rows = Observations(
        path.name, "unknown", [Period("", None)], np.zeros(count, np.intp), np.ones(count), kelvin
    )
    if role == "load":
        return replace(rows, load=kelvin, load_kind=Kind.TEMPERATURE)
    return replace(rows, temperature=kelvin, temperature_kind=Kind.TEMPERATURE)


def _wet_bulb(dry: Array, humidity: Array) -> Array:
    """Return Stull's (2011) fit for sea level, in °C. It is good to about 1 K."""
    humidity = np.clip(humidity, 5.0, 100.0)
    return np.asarray(
        dry * np.arctan(0.151977 * np.sqrt(humidity + 8.313659))
        + np.arctan(dry + humidity)
        - np.arctan(humidity - 1.676331)
        + 0.00391838 * humidity**1.5 * np.arctan(0.023101 * humidity)
        - 4.686035
    )
