"""`pumpd compare`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from controller.cli import trend_flags as flags
from controller.cli.arguments import Exponent, Json, LoopName, Price, Units
from controller.cli.output import print_json, say

Period = typer.Option(metavar="PERIOD", help="A strategy, a run, or dates: 2026-07-01..2026-07-14.")


def compare(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SOURCE", help="A pumpd log, or CSV, TSV or xlsx trend files."),
    ],
    site_file: Annotated[
        Path | None,
        typer.Option("--site", metavar="SITE", help="The pump's data. A log holds its own."),
    ] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report.")] = None,
    json: Json = False,
    time: flags.OptionalColumn = None,
    power: flags.Powers = None,
    speed: flags.OptionalColumn = None,
    flow: flags.OptionalColumn = None,
    head: flags.OptionalColumn = None,
    temperature: flags.Temperature = None,
    power_unit: flags.Unit = None,
    speed_unit: flags.Unit = None,
    flow_unit: flags.Unit = None,
    head_unit: flags.Unit = None,
    temperature_unit: flags.Unit = None,
    load_unit: flags.Unit = None,
    power_source: Annotated[
        Literal["meter", "drive", "shaft"] | None,
        typer.Option(help="Where a trend's kW came from. A drive's is its output to the motor."),
    ] = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    timezone: flags.Timezone = None,
    hold: flags.Hold = None,
    where: flags.Where = None,
    run: flags.Runs = None,
    loop: LoopName = None,
    exponent: Exponent = None,
    baseline: Annotated[str | None, Period] = None,
    reporting: Annotated[str | None, Period] = None,
    strategy: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column that names each row's strategy.")
    ] = None,
    load: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of a load to adjust savings for.")
    ] = None,
    adjust_for: Annotated[
        Literal["flow", "volume", "load", "temperature", "time"] | None,
        typer.Option(help="Use this baseline. Default: the best that the data allow."),
    ] = None,
    year: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A typical year's weather or load.")
    ] = None,
    project_file: Annotated[
        Path | None,
        typer.Option(
            "--project", metavar="FILE", help="The client, the instruments and the tariff."
        ),
    ] = None,
    price: Price = None,
    currency: Annotated[
        str | None, typer.Option(metavar="TEXT", help='Of the prices, such as "$" or "EUR".')
    ] = None,
    units: Units = None,
) -> None:
    """Compare measured power with each model, and work out a saving."""
    from dataclasses import replace

    from config.project import Project, read_project
    from controller.cli.comparison_text import print_findings
    from controller.verify.findings import findings_of
    from controller.verify.sources import observe
    from controller.verify.summary import as_json
    from drivers.catalogue import load_site

    if html:
        from controller.verify.report.html_file import check_destination
        from controller.verify.report.page import write_report

        check_destination(html)
    project = read_project(project_file) if project_file else Project()
    tariff = project.tariff
    project = project.priced(tariff.price if price is None else price, currency or tariff.currency)
    project = project.model_copy(update={"year": str(year) if year else project.year})
    first_power, *added_powers = power or [""]
    measured = {"power": first_power or None, "speed": speed, "flow": flow, "head": head}
    measured |= {"temperature": temperature, "load": load}
    stated = power_unit, speed_unit, flow_unit, head_unit, temperature_unit, load_unit
    choices = flags.choices(
        {**measured, "strategy": strategy},
        dict(zip(measured, stated, strict=True)),
        time, date_order, decimal, timezone, hold, where, run,
    )  # fmt: skip
    choices = replace(choices, added_powers=added_powers)
    choices = replace(choices, power_source=power_source, loop=loop, exponent=exponent)
    observed = observe(sources, choices, load_site(site_file) if site_file else None)
    if (
        temperature
        and observed.temperature is not None
        and not load
        and (baseline or reporting or strategy)
    ):
        adjust_for = adjust_for or "temperature"
    findings = findings_of(observed, exponent, baseline, reporting, project, units, adjust_for)
    if html:
        write_report(findings, html)
        say(f"The report is in {html}")
    if json:
        print_json(as_json(findings))
    else:
        print_findings(findings)
