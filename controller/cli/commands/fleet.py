"""`pumpd fleet`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError
from controller.cli.arguments import DATABASE_VARIABLE, Json, seconds
from controller.cli.commands.forward import central_database
from controller.cli.output import print_json, print_table, print_text, say

if TYPE_CHECKING:
    from datetime import datetime

    from controller.outputs.forwarding.fleet import SiteState

_HEADER = (
    "Site",
    "State",
    "Last heard",
    "Open alarms",
    "kWh",
    "Hours",
    "kW",
    "Predicted",
    "Off by",
)
_LONGEST = 100 * 365 * 86400


def fleet(
    url: Annotated[
        str,
        typer.Argument(
            metavar="URL",
            envvar=DATABASE_VARIABLE,
            help="The PostgreSQL database that `pumpd forward` fills, such as "
            "postgresql://user@host/database.",
        ),
    ],
    last: Annotated[
        str,
        typer.Option(metavar="TIME", help="The period that the energy and power figures cover."),
    ] = "24 h",
    json: Json = False,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the table to this HTML file.")
    ] = None,
) -> None:
    """Show the state of every forwarded site, with the worst first."""
    database, span = central_database(url, "URL"), min(seconds(last, "--last"), _LONGEST)
    from controller.outputs.forwarding.fleet import read_fleet

    with database.connected() as connection:
        if not database.has_schema(connection):
            raise InputError(f"{database}: holds no sites yet. Run `pumpd forward` on a log first.")
        sites = read_fleet(connection, span)
    note = (
        f"The figures cover the {last} before each site was last heard from. The first hour "
        "counts pro rata. The two powers are means over the steady running in that time."
    )
    if html:
        _write_page(html, sites, note)
    if json:
        print_json({"period_hours": span / 3600, "sites": [_as_json(site) for site in sites]})
    else:
        print_table(_HEADER, map(_row, sites), left=(0, 1, 2, 3))
        print()
        print_text(note)


def _row(site: "SiteState") -> list[str]:
    from config.display import figure, printable

    state = site.state + f", {site.source}" * (site.source not in (None, "plant"))
    alarms = [f"P{each.priority} {each.subject} {each.code}" for each in site.alarms[:1]]
    alarms += [f"and {len(site.alarms) - 1} more"] * (len(site.alarms) > 1)
    numbers = site.kwh, site.seconds and site.seconds / 3600, site.measured_kw, site.predicted_kw
    return [
        *map(printable, (site.name, state, site.heard, ", ".join(alarms))),
        *("" if number is None else figure(number) for number in numbers),
        "" if site.excess is None else f"{100 * site.excess:+.1f} %",
    ]


def _time(moment: "datetime | None") -> str | None:
    from config.display import iso_time

    return iso_time(round(1000 * moment.timestamp())) if moment else None


def _as_json(site: "SiteState") -> dict[str, Any]:
    return {
        "site": site.name,
        "state": site.state,
        "mode": site.mode,
        "source": site.source,
        "last_heard": _time(site.last_heard),
        "last_contact": _time(site.last_contact),
        "alarms": [vars(each) | {"raised_at": _time(each.raised_at)} for each in site.alarms],
        "energy_kwh": site.kwh,
        "metered_hours": site.seconds and site.seconds / 3600,
        "measured_kw": site.measured_kw,
        "predicted_kw": site.predicted_kw,
        "excess_pct": site.excess and 100 * site.excess,
    }


def _write_page(path: Path, sites: list["SiteState"], note: str) -> None:
    from datetime import UTC, datetime

    from controller.verify.report.html_file import write_page

    rows = [(site, _row(site)) for site in sites]
    write_page(path, "fleet.html", header=_HEADER, rows=rows, note=note, now=datetime.now(UTC))
    say(f"The page is {path}")
