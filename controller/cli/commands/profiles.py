"""`pumpd profiles`."""

from typing import Annotated

import typer

from config.errors import InputError, suggest
from controller.cli.output import print_table


def profiles(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="PROFILE",
            help="The profile whose registers and settings to show. Leave it out to list the "
            "profiles.",
        ),
    ] = None,
    markdown: Annotated[
        bool,
        typer.Option(
            "--markdown", help="Print every profile's registers and settings, as Markdown."
        ),
    ] = False,
    toml: Annotated[
        bool,
        typer.Option(
            "--toml", help="Print the profile's TOML file, as a start for a profile of your own."
        ),
    ] = False,
) -> None:
    """List the built-in device profiles, or show one."""
    from controller.commissioning.datasheet import datasheet, page
    from drivers.catalogue import built_in_profiles

    known = built_in_profiles()
    if name is not None and name not in known:
        raise InputError(f'no profile "{name}". {suggest(name, known)}')
    if name:
        print(known[name][1] if toml else datasheet(name, *known[name]), end="")
    elif toml:
        raise InputError("--toml: needs a profile. Name one that `pumpd profiles` lists.")
    elif markdown:
        print(page(known), end="")
    else:
        rows = ([key, profile.title] for key, (profile, _) in known.items())
        print_table(["Profile", "Device"], rows, left=(0, 1))
