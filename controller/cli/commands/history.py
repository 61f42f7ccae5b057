"""`pumpd history`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli.arguments import Json, refuse, seconds
from controller.cli.output import print_json, print_text, say

if TYPE_CHECKING:
    from zoneinfo import ZoneInfo

    from config.site import Site

_DATE_LENGTH = len("2026-07-14")


def history(
    source: Annotated[
        Path, typer.Argument(metavar="SITE", help="The site file, or the log's SQLite file.")
    ],
    subject: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="List only the events of this pump, loop or device, or the alarms with this code.",
        ),
    ] = "",
    last: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="List only the events of this much time before now, such as '12 h'.",
        ),
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="List only events from this time on, such as '2026-07-14 22:00', in the site's "
            "time zone.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="List only events up to this time, such as '2026-07-15 06:00', in the site's "
            "time zone. A date alone includes that day.",
        ),
    ] = None,
    priority: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=4,
            metavar="N",
            help="List only alarms of this priority or a more urgent one. 1 is the most urgent.",
        ),
    ] = None,
    limit: Annotated[
        int,
        typer.Option(
            min=1,
            max=10**9,
            metavar="N",
            help="The most events to list. If there are more, the newest are listed.",
        ),
    ] = 200,
    json: Json = False,
) -> None:
    """List past alarms and orders from the log.

    The daemon need not be running.
    """
    import time
    from datetime import datetime
    from zoneinfo import ZoneInfo

    from config.display import printable
    from controller.store.history import Filter
    from controller.store.history import history as read_history

    if last:
        refuse("--last already says when to begin. Leave one out.", since=since)
    log, site = _log_and_site(source)
    zone = ZoneInfo(site.settings.timezone if site else "UTC")
    begin = _moment("--since", since, zone) if since else time.time() - seconds(last, "--last")
    end = _moment("--until", until, zone, " 23:59:59.999") if until else math.inf
    if begin > end:
        raise InputError("--until: is before the start. Give a later time.")
    events, more = read_history(log, site, Filter(begin, end, subject, priority), limit)
    if not events and subject and site:
        _check_name(site, subject)
    if json:
        print_json({"events": events, "more": more})
        return
    for event in events:
        local = datetime.fromisoformat(event["time"]).astimezone(zone)
        mark = (
            "over"
            if event["level"] == "cleared"
            else f"P{event['priority']}"
            if event["priority"]
            else ""
        )
        simulated = f" ({event['source']})" * (event["source"] != "plant")
        text = "{subject}, {code}: {message}".format(**event) + simulated
        print_text(printable(text), f"{local:%Y-%m-%d %H:%M:%S %Z}  {mark:<4}  ")
    if more:
        say(f"These are the newest {limit} events. Raise --limit to see more.")
    elif not events:
        say("The log has no event that matches.")


def _log_and_site(source: Path) -> tuple[Path, "Site | None"]:
    from config.text import is_database
    from controller.store.reader import open_log
    from drivers.catalogue import load_site

    if not is_database(source):
        site = load_site(source)
        return site.database, site
    with open_log(source) as log:
        return source, log.runs[-1].site if log.runs else None


def _moment(flag: str, text: str, zone: "ZoneInfo", hour: str = "") -> float:
    """Return the time that `text` names. A date alone is taken at `hour`, or else at its start."""
    from datetime import datetime

    try:
        moment = datetime.fromisoformat(text.strip() + hour * (len(text.strip()) <= _DATE_LENGTH))
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f'{flag}: "{text}" is not a time. Write, say, "2026-07-14 22:00".'
        ) from None


def _check_name(site: "Site", name: str) -> None:
    """Refuse a misspelt name, which would otherwise pass for a quiet night."""
    from controller.control.alarms.conditions import CONDITIONS
    from controller.orders.parsing import check_subject

    check_subject(site, "" if name in CONDITIONS else name)
