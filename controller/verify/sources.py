"""Reads whatever the user names: pumpd's logs, or trend files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from config.errors import InputError
from config.site import Site
from config.text import is_database
from controller.verify.choices import Choices
from controller.verify.observations import Observations


def observe(
    paths: Sequence[Path], choices: Choices, site: Site | None = None, lead: str = "power"
) -> Observations:
    """Read observations from logs or from trend files, which must hold the quantity `lead`."""
    for path in (path for path in paths if path.suffix.lower() == ".toml"):
        raise InputError(f"{path}: this is a site file. Name its log, or trend files.")
    logs = [path for path in paths if is_database(path)]
    # Each reader loads a large library that the other has no use for.
    if not logs:
        _refuse({"--run": choices.runs}, "is for a pumpd log. For a trend file, use --where.")
        _refuse({"--loop": None if site else choices.loop}, "names a site's loop. Add --site.")
        from controller.verify.trends.loader import observe_files

        return observe_files(paths, choices, site, lead)
    if len(logs) < len(paths):
        raise InputError(f"{logs[0]}: a log cannot be joined with trend files. Export it first.")
    for_trends = {
        "--time": choices.time,
        "--date-order": choices.date_order,
        "--decimal": choices.decimal,
        "--hold": choices.hold is not None,
        "--where": choices.where,
        "--power-source": choices.power_source,
        **{f"--{role}-unit": unit for role, unit in choices.units.items()},
    }
    _refuse(for_trends, "is for trend files, and a log already records this. Leave it out.")
    from controller.verify.from_log import observe_logs

    return observe_logs(paths, choices, site, lead)


def _refuse(flags: Mapping[str, object], reason: str) -> None:
    if given := [f"{flag}: {reason}" for flag, value in flags.items() if value]:
        raise InputError(*given)
