"""`pumpd status`."""

from typing import TYPE_CHECKING, Any

import typer

from config.units import Kind
from controller.cli.arguments import Json, SiteFile
from controller.cli.output import print_json, print_table, print_text

if TYPE_CHECKING:
    from config.site import Site

_OF_LOOPS = {
    "pressure": Kind.PRESSURE,
    "setpoint": Kind.PRESSURE,
    "temperature": Kind.TEMPERATURE,
    "temperature_setpoint": Kind.TEMPERATURE,
    "flow": Kind.FLOW,
    "flow_setpoint": Kind.FLOW,
    "flow_estimate": Kind.FLOW,
    "head": Kind.HEAD,
    "floor": Kind.RATIO,
    "power": Kind.POWER,
}
_OF_PUMPS = {
    "command": Kind.RATIO,
    "speed": Kind.RATIO,
    "power": Kind.POWER,
    "predicted": Kind.POWER,
}


def status(site_file: SiteFile, json: Json = False) -> None:
    """Show the running daemon's loops, pumps and alarms.

    It exits with 1 if the daemon is not running, or has hung.
    """
    from controller.cli.daemon_link import DaemonLink

    link = DaemonLink(site_file)
    site, now = link.site, link.status()
    if json:
        print_json(now)
    else:
        _print(site, now)
    raise typer.Exit(now["stale"])


def _print(site: "Site", now: dict[str, Any]) -> None:
    from config.display import Display

    def shown(part: dict[str, Any], name: str, kind: Kind) -> str:
        value = part.get(Display().column(name, kind))
        return "" if value is None else site.display(Display().unit(kind).to_si(value), kind)

    flags = [f"{now['mode']} mode", *[now["source"].upper()] * (now["source"] != "plant")]
    print(
        f"{now['site']}: {', '.join(flags)}, {now['age_s']:.0f} s ago{', STALE' * now['stale']}\n"
    )
    for name, loop in now["loops"].items():
        values = {
            what.replace("_", " "): shown(loop, what, kind) for what, kind in _OF_LOOPS.items()
        }
        print_text(loop["reason"], f"{name}  ")
        print_text(
            ", ".join(f"{what} {value}" for what, value in values.items() if value),
            " " * (len(name) + 2),
        )
    rows = (
        [name, _state(pump)] + [shown(pump, what, kind) for what, kind in _OF_PUMPS.items()]
        for name, pump in now["pumps"].items()
    )
    print()
    print_table(["Pump", "State", *map(str.capitalize, _OF_PUMPS)], rows, left=(0, 1))
    silent = [name for name, device in now["devices"].items() if not device["answering"]]
    print(f"\nNot answering: {', '.join(silent)}." if silent else "\nEvery device answers.")
    print_alarms(site, now["alarms"])


def _state(pump: dict[str, Any]) -> str:
    reasons = {
        "locked out": pump["locked_by"],
        "by a protection": pump.get("limit") == "protection",
        "at its drive": pump.get("limit") == "stopped_at_drive",
        "failed to start": pump.get("unproven"),
        "failed its loop": pump.get("undelivered"),
    }
    return ", ".join([str(pump.get("state", "")), *(words for words, on in reasons.items() if on)])


def print_alarms(site: "Site", alarms: list[dict[str, Any]]) -> None:
    from datetime import datetime
    from zoneinfo import ZoneInfo

    for alarm in alarms:
        time = datetime.fromisoformat(alarm["raised_at"]).astimezone(
            ZoneInfo(site.settings.timezone)
        )
        text = "{subject}, {code} ({state}): {cause}. {remedy}".format(**alarm)
        print_text(text, f"P{alarm['priority']}  {time:%Y-%m-%d %H:%M}  ")
    if not alarms:
        print("No alarms.")
