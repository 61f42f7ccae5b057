"""`pumpd options`."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from config.display import figure, money
from config.errors import InputError
from controller.cli import trend_flags as flags
from controller.cli.arguments import Json, LoopName, Price, SiteFile, refuse
from controller.cli.output import print_json, print_table, print_text

if TYPE_CHECKING:
    from config.options import Options
    from config.site import Site
    from controller.hydraulics.options import OptionResult
    from controller.verify.present_option import Baseline


def options(
    site_file: SiteFile,
    sources: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="SOURCE",
            help="A pumpd log or trend files, from which to take the year's flows.",
        ),
    ] = None,
    bins: Annotated[
        list[str] | None,
        typer.Option(
            "--bin",
            metavar="FLOW=TIME",
            help="A flow and its hours in a year, such as '50 %=2000 h'. Repeat it for each flow.",
        ),
    ] = None,
    price: Price = None,
    cost: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OPTION=SUM",
            help="What an option costs to install, such as reset=7000. Repeatable.",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="OPTION",
            help="The option that the loop runs by today, which savings are measured against. "
            "Default: the one that SOURCE shows, or else throttled.",
        ),
    ] = None,
    loop: LoopName = None,
    json: Json = False,
    time: flags.Time = None,
    flow: Annotated[str | None, flags.column_option("the flow", optional=False)] = None,
    speed: flags.Speed = None,
    power: Annotated[str | None, flags.column_option("the pumps' power")] = None,
    flow_unit: flags.FlowUnit = None,
    speed_unit: flags.SpeedUnit = None,
    power_unit: flags.PowerUnit = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    timezone: flags.Timezone = None,
    hold: flags.Hold = None,
    where: flags.Where = None,
    run: flags.Runs = None,
) -> None:
    """Compare ways to run a loop by yearly energy, cost and payback.

    The year's flows come from SOURCE, from --bin, or from options.load in the site file.
    """
    from controller.hydraulics.models import LoopModel
    from controller.hydraulics.options import compare_options
    from controller.verify.load_profile import from_bins, from_observations
    from controller.verify.operating_record import read_record
    from controller.verify.present_option import choose_baseline
    from controller.verify.sources import observe
    from drivers.catalogue import load_site

    if bins and sources:
        raise InputError("--bin: the flows come from bins or from a SOURCE. Give one of them.")
    site = load_site(site_file)
    settings = _overridden(site, bins or [], cost or [], price, baseline)
    model = LoopModel(site, site.pick_loop(loop))
    named = "baseline" in settings.model_fields_set
    if named or not sources:
        refuse(
            "serves only to work out the baseline from a SOURCE. Leave it out.",
            speed=speed, power=power, speed_unit=speed_unit, power_unit=power_unit,
        )  # fmt: skip
    record = None
    if sources:
        choices = flags.choices(
            {"flow": flow, "speed": speed, "power": power},
            {"flow": flow_unit, "speed": speed_unit, "power": power_unit},
            time, date_order, decimal, timezone, hold, where, run,
        )  # fmt: skip
        choices = replace(choices, loop=loop)
        rows = observe(sources, choices, site, "flow")
        profile = from_observations(rows, model)
        record = None if named else read_record(rows, sources, choices, site)
    else:
        profile = from_bins(settings, model)
    today = choose_baseline(model, settings, record)
    settings = settings.model_copy(update={"baseline": today.name})
    outcomes = compare_options(model, settings, profile.flow, profile.seconds)
    warnings = [*today.warnings, *(outcome.warning for outcome in outcomes if outcome.warning)]
    notes = [*profile.notes, *model.assumptions]
    if json:
        print_json(
            {
                "baseline": today.name,
                "baseline_source": today.source,
                "baseline_reason": today.reason,
                "running_hours": float(profile.seconds[profile.flow > 0].sum() / 3600),
                "options": {outcome.name: _as_json(outcome) for outcome in outcomes},
                "warnings": warnings,
                "notes": notes,
            }
        )
    else:
        _print(outcomes, settings, today, warnings, notes)


def _overridden(
    site: "Site", bins: list[str], costs: list[str], price: float | None, baseline: str | None
) -> "Options":
    """The site's `[options]`, with the flags checked as its keys are and laid over it."""
    from config.options import Options, check_options
    from config.schema import FileFaults, validate

    def number(text: str) -> float | str:
        return float(text) if re.fullmatch(r"\s*-?\d*\.?\d+\s*", text) else text

    given: dict[str, Any] = {
        "load": [dict(zip(("flow", "time"), entry.split("=", 1), strict=False)) for entry in bins],
        "cost": {entry.partition("=")[0]: number(entry.partition("=")[2]) for entry in costs},
        "price": price,
        "baseline": baseline,
    }
    given = {key: value for key, value in given.items() if value or value == 0}
    for entry in (entry for entry in bins if "=" not in entry):
        raise InputError(f'--bin: "{entry}" has no time. Write, for example, "50 %=2000 h".')
    faults = FileFaults("")
    typed = validate(Options, given, faults, site.settings.density)
    check_options(typed, faults)
    try:
        faults.raise_any()
    except InputError as error:
        message = re.sub(r"(?m)^: (?:options\.)?(\w+)\S*:", r"--\1:", str(error))
        raise InputError(message.replace("--load:", "--bin:")) from None
    changes = {key: getattr(typed, key) for key in given} | {"cost": site.options.cost | typed.cost}
    return site.options.model_copy(update=changes)


def _as_json(outcome: "OptionResult") -> dict[str, Any]:
    return {
        "annual_kwh": outcome.kwh,
        "saved_kwh": outcome.saved_kwh,
        "saved_pct": 100 * outcome.saved_share,
        "annual_energy_cost": outcome.cost,
        "saved_money": outcome.saved,
        "cost": outcome.investment,
        "payback_years": outcome.payback,
        "motor_load_pct": 100 * outcome.motor.share if outcome.motor else None,
        "overloaded": outcome.motor.overloaded if outcome.motor else None,
        "note": outcome.note,
    }


def _print(
    outcomes: list["OptionResult"],
    settings: "Options",
    today: "Baseline",
    warnings: list[str],
    notes: list[str],
) -> None:
    def payback(outcome: "OptionResult") -> str:
        years = outcome.payback
        return "" if math.isnan(years) else "never" if math.isinf(years) else f"{years:.1f} years"

    priced = settings.price is not None
    header = [
        "Option",
        "kWh a year",
        "kWh saved",
        "Saved %",
        "Energy a year",
        "Saved a year",
        "Cost",
        "Payback",
    ]
    rows = [
        [o.name, figure(o.kwh), figure(o.saved_kwh), figure(round(100 * o.saved_share, 1))]
        + [money(amount, settings.currency) for amount in (o.cost, o.saved, o.investment)]
        + [payback(o)]
        for o in outcomes
    ]
    print_table(header if priced else header[:4], (row if priced else row[:4] for row in rows))
    print()
    for warning in warnings:
        print_text(warning, "Warning: ")
    for line in (
        f"Savings are against {today.name}. {today.reason}",
        *([] if priced and settings.cost else ["For payback, give --price and --cost."]),
        *(f"{o.name}: {o.note}." for o in outcomes),
        *notes,
    ):
        print_text(line, "- ")
