"""`pumpd replay`."""

from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError
from controller.cli.arguments import Json
from controller.cli.output import print_json, print_table, print_text
from controller.cli.trend_flags import Runs

_SHOWN = 20


def replay(
    database: Annotated[Path, typer.Argument(metavar="LOG", help="The log's SQLite file.")],
    site_file: Annotated[
        Path | None, typer.Option("--site", metavar="SITE", help="In place of each run's own.")
    ] = None,
    run: Runs = None,
    json: Json = False,
) -> None:
    """Run a log through the control code again. It shows where the commands differ."""
    from controller.field import replay as replayer
    from controller.store.export import iso_time
    from controller.store.reader import open_log
    from drivers.catalogue import load_site

    site = load_site(site_file) if site_file else None
    with open_log(database) as log:
        runs = [each for each in log.runs if not run or {each.label, str(each.id)} & set(run)]
        if not runs:
            raise InputError(f"{database}: holds no such run. `pumpd export` names each row's run.")
        results = list(zip(runs, replayer.replay(log, runs, site), strict=True))

    def percent(value: float | None) -> float | None:
        return None if value is None else round(100 * value, 4)

    spells = [
        {
            "run": each.id,
            "command": s.command,
            "from": iso_time(s.first_ms),
            "to": iso_time(s.last_ms),
        }
        | {"cycles": s.cycles, "logged_pct": percent(s.logged), "replayed_pct": percent(s.replayed)}
        for each, result in results
        for s in result.spells
    ]
    cycles, differing = (
        sum(getattr(r, key) for _, r in results) for key in ("cycles", "differing")
    )
    notes = [f"Run {each.name}: {note}" for each, result in results for note in result.notes]
    if site and differing:
        notes.append(
            "The readings do not answer the new commands, so trust only the first difference."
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
        print_table(
            ["Run", "Command", "From", "To", "Cycles", "Logged %", "Replayed %"],
            rows,
            left=(1, 2, 3),
        )
        notes.insert(
            0, f"Values are those furthest apart. Up to {_SHOWN} spells are shown; --json has more."
        )
    for note in notes:
        print_text(note, "- ")
