"""`pumpd replay`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.arguments import Json, LogFile
from controller.cli.output import print_json, print_table, print_text
from controller.cli.trend_flags import Runs

_SHOWN = 20


def replay(
    database: LogFile,
    site_file: Annotated[
        Path | None,
        typer.Option(
            "--site",
            metavar="SITE",
            help="Replay with this site file, to try other settings. Default: the site that each "
            "run was logged with.",
        ),
    ] = None,
    run: Runs = None,
    json: Json = False,
) -> None:
    """Run a log's readings through the control code again.

    It shows where the commands differ from the logged ones.
    """
    from config.display import iso_time
    from config.units import Kind
    from controller.field import replay as replayer
    from controller.store.reader import open_log
    from drivers.catalogue import load_site

    site = load_site(site_file) if site_file else None
    with open_log(database) as log:
        runs = [each for each in log.runs if not run or {each.label, str(each.id)} & set(run)]
        if not runs:
            raise InputError(f"{database}: holds no such run. `pumpd export` names each row's run.")
        results = list(zip(runs, replayer.replay(log, runs, site), strict=True))

    def values(spell: replayer.Spell) -> dict[str, float | None]:
        unit, factor = ("pct", 100) if spell.kind is Kind.RATIO else ("kpa", 1e-3)
        sides = {"logged": spell.logged, "replayed": spell.replayed}
        return {f"{k}_{unit}": v and round(factor * v, 4) for k, v in sides.items()}

    spells = [
        {
            "run": each.id,
            "command": s.command,
            "from": iso_time(s.first_ms),
            "to": iso_time(s.last_ms),
        }
        | {"cycles": s.cycles, **values(s)}
        for each, result in results
        for s in result.spells
    ]
    cycles, differing = (
        sum(getattr(r, key) for _, r in results) for key in ("cycles", "differing")
    )
    notes = [f"Run {each.name}: {note}" for each, result in results for note in result.notes]
    if site and differing:
        notes.append(
            "The logged readings do not respond to the new commands, so trust only the first "
            "difference."
        )
    if json:
        print_json(
            {"cycles": cycles, "differing": differing, "differences": spells, "notes": notes}
        )
        return
    print(
        f"The commands differ in {differing} of {cycles} cycles."
        if differing
        else f"The commands are the same in all {cycles} cycles."
    )
    if spells:
        print()
        rows = (
            ["none" if value is None else str(value) for value in spell.values()]
            for spell in spells[:_SHOWN]
        )
        unit = "%" if "logged_pct" in spells[0] else "kPa"
        print_table(
            ["Run", "Command", "From", "To", "Cycles", f"Logged {unit}", f"Replayed {unit}"],
            rows,
            left=(1, 2, 3),
        )
        notes.insert(
            0,
            f"Each row is one spell of differing commands, with the values that are furthest "
            f"apart. Up to {_SHOWN} spells are shown, and --json has them all.",
        )
    for note in notes:
        print_text(note, "- ")
