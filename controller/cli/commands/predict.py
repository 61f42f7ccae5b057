"""`pumpd predict`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.display import figure
from config.errors import InputError
from config.units import SPEED_KINDS, Kind
from controller.cli.arguments import Exponent, Json, LoopName, SiteFile, Units, quantity
from controller.cli.output import print_json, print_table, print_text

if TYPE_CHECKING:
    from controller.hydraulics.models import LoopModel
    from controller.hydraulics.prediction import OperatingPoint

_USUAL_FLOWS = ["100 %", "75 %", "50 %", "25 %"]


def predict(
    site_file: SiteFile,
    flow: Annotated[
        list[str] | None,
        typer.Option(
            metavar="Q", help='A flow, or a share of design: "650 gpm", "50 %". Repeatable.'
        ),
    ] = None,
    speed: Annotated[
        list[str] | None, typer.Option(metavar="N", help="A speed in %, rpm or Hz. Repeatable.")
    ] = None,
    impeller: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help='A trimmed diameter, as "90 %" of the full one.'),
    ] = None,
    exponent: Exponent = None,
    loop: LoopName = None,
    units: Units = None,
    json: Json = False,
) -> None:
    """Predict a pump's power at given flows or speeds."""
    from config.pumps import UnratedError
    from controller.hydraulics.models import LoopModel
    from controller.hydraulics.prediction import for_flow, for_speed
    from drivers.catalogue import load_site

    site = load_site(site_file)
    if units:
        site = replace(site, settings=site.settings.model_copy(update={"units": units}))
    if impeller:
        size = quantity("--impeller", impeller, Kind.RATIO).value
        if not 0.7 <= size <= 1:
            raise InputError(f'--impeller: "{impeller}" is no usual trim. Write 70 to 100 %.')
        pumps = {
            name: pump.model_copy(update={"impeller": size}) for name, pump in site.pumps.items()
        }
        site = replace(site, pumps=pumps)
    model = LoopModel(site, site.pick_loop(loop, exponent))
    flows = [
        quantity("--flow", q, Kind.FLOW, Kind.RATIO)
        for q in flow or ([] if speed else _USUAL_FLOWS)
    ]
    try:
        pump = site.pumps[model.loop.pumps[0]]
        speeds = [pump.ratio(quantity("--speed", n, *SPEED_KINDS)) for n in speed or ()]
    except UnratedError as error:
        raise InputError(f"--speed: {error}") from None
    points = [for_flow(model, model.flow_of(q)) for q in flows] + [
        for_speed(model, n) for n in speeds
    ]
    if json:
        print_json(_as_json(model, points))
    else:
        _print(model, points)


def _as_json(model: "LoopModel", points: list["OperatingPoint"]) -> dict[str, Any]:
    return {
        "min_speed_rpm": model.floor.in_rpm(model.loop.setpoint or 0.0, model.rated_rpm),
        "min_speed_basis": model.floor.basis,
        "exponent_on_flow": model.exponent,
        "generic_curve": any(curve.generic_head for curve in model.duty.curves),
        "points": [
            {
                "flow_lps": 1000 * point.flow,
                "head_m": point.head,
                "speed_rpm": point.speed * model.rated_rpm,
                "speed_pct": 100 * point.speed,
                "shaft_kw": point.shaft / 1000,
                "efficiency_pct": {part: 100 * share for part, share in point.efficiency.items()},
                "input_kw": {name: power / 1000 for name, power in point.input_power.items()},
                "reachable": point.reachable,
                "extrapolated": point.extrapolated,
                "note": point.note,
            }
            for point in points
        ],
        "notes": model.assumptions,
    }


def _print(model: "LoopModel", points: list["OperatingPoint"]) -> None:
    show = model.site.display
    flows = [show(point.flow, Kind.FLOW) for point in points]
    print_table(
        ["Flow", "Head", "rpm", "Speed %", "Shaft kW", "Pump %", "Motor %", "Drive %"],
        (
            [flow, show(p.head, Kind.HEAD)]
            + [figure(n) for n in (p.speed * model.rated_rpm, 100 * p.speed, p.shaft / 1000)]
            + [figure(100 * share) for share in p.efficiency.values()]
            for flow, p in zip(flows, points, strict=True)
        ),
    )
    print()
    print_table(
        ["Input kW", *points[0].input_power],
        (
            [flow, *(figure(power / 1000) for power in point.input_power.values())]
            for flow, point in zip(flows, points, strict=True)
        ),
    )
    print()
    floors = model.floor.in_rpm(model.loop.setpoint or 0.0, model.rated_rpm)
    both = ", ".join(
        f"{'unknown' if rpm is None else f'{rpm:.0f} rpm'} on the {basis} basis"
        for basis, rpm in floors.items()
    )
    notes = [f"{_where(model, point)}: {point.note}" for point in points if point.note]
    notes += [
        f"The floor is {both}.",
        f"The exponent is {model.exponent:g} on flow, for {model.exponent_rule}.",
    ]
    if model.loop.reset:
        notes.append("The system curve is that of the design setpoint, before any reset.")
    for line in notes + model.assumptions:
        print_text(line, "- ")


def _where(model: "LoopModel", point: "OperatingPoint") -> str:
    if point.flow:
        return f"At {model.site.display(point.flow, Kind.FLOW)}"
    return f"At {point.speed * model.rated_rpm:.0f} rpm"
