"""`pumpd predict`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.errors import InputError
from config.units import SPEED_KINDS, Kind
from controller.cli.arguments import Exponent, Json, LoopName, Units, quantity, refuse
from controller.cli.output import print_json, say

if TYPE_CHECKING:
    from config.loops import Loop
    from config.site import Site
    from controller.cli.prediction_text import Predictions

_USUAL_FLOWS = ["100 %", "75 %", "50 %", "25 %"]


def _known(metavar: str, what: str, example: str) -> Any:
    text = f"The {what} at the known point, such as '{example}'."
    return typer.Option(metavar=metavar, help=text)


def predict(
    site_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="SITE", help="The site file. Leave it out to work from a known point."
        ),
    ] = None,
    flow: Annotated[
        list[str] | None,
        typer.Option(
            metavar="Q",
            help="A flow to predict for, such as '650 gpm', or '50 %' of the design or known "
            "flow. Repeatable.",
        ),
    ] = None,
    speed: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N",
            help="A speed to predict for, in %, rpm, rev/s or Hz, such as '80 %'. Repeatable.",
        ),
    ] = None,
    impeller: Annotated[
        str | None,
        typer.Option(
            metavar="SIZE",
            help="A trimmed impeller's diameter, such as '90 %' of the full one. With "
            "--known-impeller it may be a length, such as '230 mm'.",
        ),
    ] = None,
    known_flow: Annotated[str | None, _known("Q", "flow", "1000 gpm")] = None,
    known_head: Annotated[str | None, _known("H", "head", "100 ft")] = None,
    known_power: Annotated[str | None, _known("P", "shaft power", "50 hp")] = None,
    known_speed: Annotated[str | None, _known("N", "speed", "1800 rpm")] = None,
    known_impeller: Annotated[str | None, _known("SIZE", "impeller's diameter", "250 mm")] = None,
    exponent: Exponent = None,
    loop: LoopName = None,
    units: Units = None,
    html: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Also write a chart of the curves and the points to this HTML file.",
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Predict a pump's power at given flows or speeds.

    Name a site file to predict for its loop. Or give one known operating point with the --known
    options, and pumpd scales it by the affinity laws.
    """
    given = {
        "flow": known_flow,
        "head": known_head,
        "power": known_power,
        "speed": known_speed,
        "impeller": known_impeller,
    }
    known = {name: text for name, text in given.items() if text is not None}
    if site_file is None:
        if not known:
            raise InputError(
                "SITE: missing. Name a site file, or give a known point, as "
                '--known-flow "1000 gpm" --known-power "50 hp" --speed "80 %".'
            )
        refuse(
            "needs a site file. Name one, or leave it out.", exponent=exponent, loop=loop, html=html
        )
        from controller.cli.affinity_sum import AffinitySum

        result = AffinitySum(known, flow or [], speed or [], impeller)
        return print_json(result.as_json()) if json else result.print(units)

    refuse(
        "a known point takes the place of a site file. Give one or the other.",
        **{f"known_{name}": text for name, text in known.items()},
    )
    from drivers.catalogue import load_site

    site = load_site(site_file)
    if units:
        site = replace(site, settings=site.settings.model_copy(update={"units": units}))
    flows = flow or ([] if speed else _USUAL_FLOWS)
    found = _predictions(site, site.pick_loop(loop, exponent), flows, speed or [], impeller)
    if html:
        from controller.verify.report.duty_chart import Words, write_duty_chart

        advice = [found.advice.reason, *found.verdicts()]
        words = Words(found.tables(), found.warnings(), advice, found.notes())
        write_duty_chart(found.model, found.points, words, html)
        say(f"The chart is in {html}")
    return print_json(found.as_json()) if json else found.print()


def _predictions(
    site: "Site", loop: "Loop", flows: list[str], speeds: list[str], impeller: str | None
) -> "Predictions":
    from config.pumps import UnratedError
    from controller.cli.prediction_text import Predictions
    from controller.hydraulics.models import LoopModel
    from controller.hydraulics.prediction import for_flow, for_speed

    as_fitted = LoopModel(site, loop)
    model = LoopModel(_trimmed(site, impeller), loop) if impeller else as_fitted
    wanted = [model.flow_of(quantity("--flow", q, Kind.FLOW, Kind.RATIO)) for q in flows]
    try:
        pump = site.pumps[loop.pumps[0]]
        shares = [pump.ratio(quantity("--speed", n, *SPEED_KINDS)) for n in speeds]
    except UnratedError as error:
        raise InputError(f"--speed: {error}") from None
    points = [for_flow(model, q) for q in wanted] + [for_speed(model, n) for n in shares]
    return Predictions(model, points, for_speed(as_fitted, 1.0))


def _trimmed(site: "Site", impeller: str) -> "Site":
    size = quantity("--impeller", impeller, Kind.RATIO).value
    if not 0.7 <= size <= 1:
        raise InputError(f'--impeller: "{impeller}" is no usual trim. Write 70 to 100 %.')
    pumps = {name: pump.model_copy(update={"impeller": size}) for name, pump in site.pumps.items()}
    return replace(site, pumps=pumps)
