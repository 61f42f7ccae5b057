"""Picks alarms, orders and other events out of a log."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from config.display import iso_time
from config.site import Site
from controller.store import schema
from controller.store.reader import connected


class Filter(NamedTuple):
    """Times are in seconds since 1970. With a `priority`, only alarms that bad or worse pass."""

    since: float = -math.inf
    until: float = math.inf
    subject: str = ""
    priority: int | None = None


def history(
    path: Path, site: Site | None, wanted: Filter, most: int
) -> tuple[list[dict[str, Any]], bool]:
    """Return the newest events that pass, in their order, and whether there are earlier ones.

    A subject may also be an alarm's code. A loop stands for its pumps too, and a device for its
    points.
    """
    events, name = schema.events.c, wanted.subject
    conditions = [
        events.time_ms.between(1000 * wanted.since, 1000 * wanted.until),
        events.code != "traceback",
    ]
    if name:
        pumps = site.loops[name].pumps if site and name in site.loops else ()
        point = sa.func.substr(events.subject, 1, len(name) + 1) == f"{name}."
        conditions.append(events.subject.in_([name, *pumps]) | point | (events.code == name))
    if wanted.priority:
        conditions.append(events.priority <= wanted.priority)
    query = sa.select(schema.events, schema.runs.c.source).join(schema.runs).where(*conditions)
    with connected(path) as connection:
        rows = connection.execute(query.order_by(events.id.desc()).limit(most + 1)).all()
    keys = ("level", "subject", "code", "message", "priority", "source")
    found = [
        {"time": iso_time(row.time_ms), **{key: getattr(row, key) for key in keys}} for row in rows
    ]
    return found[:most][::-1], len(rows) > most
