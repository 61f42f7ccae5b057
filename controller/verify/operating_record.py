"""The speed and the power that went with a source's flows, where it holds them."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from config.site import Site
from config.text import is_database
from controller.hydraulics.losses import Array
from controller.verify.choices import NONE, Choices
from controller.verify.observations import Observations
from controller.verify.sources import observe

_ROLES = ("speed", "power")


class Column(NamedTuple):
    """A value for each row of flow, NaN where there is none, and its name for a message."""

    values: Array
    name: str


class OperatingRecord(NamedTuple):
    """Rows of flow, with the columns that show how the pumps were run."""

    rows: Observations
    speed: Column | None
    power: Column | None
    unread: Sequence[str]
    """Why a column that the source seems to hold could not be used."""


def read_record(
    rows: Observations, paths: Sequence[Path], choices: Choices, site: Site
) -> OperatingRecord:
    """Add any speed and power to `rows`, the flows that were read from `paths`.

    A fault in those two is an error only if a flag names the column: the flows are enough to go on.
    """
    if any(map(is_database, paths)):
        speed, power = (_column(getattr(rows, role), "the log") for role in _ROLES)
        return OperatingRecord(rows, speed, power, [])
    columns: dict[str, Column | None] = dict.fromkeys(_ROLES)
    unread = []
    for role in (role for role in _ROLES if choices.columns.get(role) != NONE):
        try:
            columns[role] = _trend_column(paths, choices, site, role, rows)
        except InputError as error:
            if role in choices.columns or role in choices.units:
                raise
            if role == "speed" and (each := _own_speeds(error, site, choices)):
                columns[role] = _fastest(paths, choices, site, each, rows)
            if columns[role] is None and "no column looks like" not in str(error):
                unread.append(f"The {role} is not used for the baseline. {error.args[0]}")
    return OperatingRecord(rows, columns["speed"], columns["power"], unread)


def _own_speeds(error: InputError, site: Site, choices: Choices) -> list[str]:
    """Return those of the rival speed columns in `error` that bear the name of a loop's pump.

    Any other may be a fan's, or a pump's on another loop.
    """
    rivals = str(error).partition("several columns could be")[2]
    pumps = "|".join(map(re.escape, site.pick_loop(choices.loop).pumps))
    own = re.compile(rf"(?i)(?<![a-z\d])({pumps})(?![a-z\d])")
    return [name for name in re.findall(r'"([^"]+)"', rivals) if own.search(name)]


def _fastest(
    paths: Sequence[Path], choices: Choices, site: Site, names: Sequence[str], rows: Observations
) -> Column | None:
    """Return the highest of several speeds in each row. Skip any that cannot be read."""
    found = []
    for name in names:
        named = replace(choices, columns={**choices.columns, "speed": name})
        with suppress(InputError):
            if column := _trend_column(paths, named, site, "speed", rows):
                found.append(column)
    if not found:
        return None
    speeds = np.fmax.reduce([column.values for column in found])
    return Column(speeds, " and ".join(column.name for column in found))


def _trend_column(
    paths: Sequence[Path], choices: Choices, site: Site, role: str, rows: Observations
) -> Column | None:
    """Read one role alone, and give each row of flow the reading that was then in force."""
    others = dict.fromkeys({"flow", "head", *_ROLES} - {role}, NONE)
    alone = replace(choices, columns={**choices.columns, **others})
    with warnings.catch_warnings():
        # The reader tests a steady frequency against the power, which is left unread here.
        warnings.filterwarnings("ignore", "All-NaN", RuntimeWarning)
        own = observe(paths, alone, site, role)
    values, name = getattr(own, role), f'"{own.columns[role][0]}"'
    if own.time is None or rows.time is None:
        return _column(values, name) if len(own) == len(rows) else None
    at = np.maximum(np.searchsorted(own.time, rows.time, "right") - 1, 0)
    age = rows.time - own.time[at]
    return _column(np.where((age >= 0) & (age < own.weight[at]), values[at], np.nan), name)


def _column(values: Array | None, name: str) -> Column | None:
    return None if values is None or np.isnan(values).all() else Column(values, name)
