"""`pumpd compare`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from controller.cli import trend_flags as flags
from controller.cli.arguments import Exponent, Json, LoopName, Price, Units
from controller.cli.output import print_json, say


def _period_option(when: str) -> Any:
    return typer.Option(
        metavar="PERIOD",
        help=f"The period {when} the change: a strategy's name, a run's label, or dates such as "
        "2026-07-01..2026-07-14.",
    )


def compare(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE",
            help="The measurements: a pumpd log, or trend files in CSV, TSV or xlsx.",
        ),
    ],
    site_file: Annotated[
        Path | None,
        typer.Option(
            "--site",
            metavar="SITE",
            help="The site file that describes the pump. A pumpd log already holds its own.",
        ),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a report to this HTML file.")
    ] = None,
    json: Json = False,
    time: flags.Time = None,
    power: flags.Powers = None,
    speed: flags.Speed = None,
    flow: Annotated[str | None, flags.column_option("the flow")] = None,
    head: Annotated[str | None, flags.column_option("the pump's head")] = None,
    temperature: flags.Temperature = None,
    power_unit: flags.PowerUnit = None,
    speed_unit: flags.SpeedUnit = None,
    flow_unit: flags.FlowUnit = None,
    head_unit: flags.HeadUnit = None,
    temperature_unit: flags.TemperatureUnit = None,
    load_unit: flags.LoadUnit = None,
    power_source: Annotated[
        Literal["meter", "drive", "shaft"] | None,
        typer.Option(
            help="Where a trend file's power was measured: at a meter, at the drive's output to "
            "the motor, or at the shaft."
        ),
    ] = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    timezone: flags.Timezone = None,
    hold: flags.Hold = None,
    where: flags.Where = None,
    run: flags.Runs = None,
    loop: LoopName = None,
    exponent: Exponent = None,
    baseline: Annotated[str | None, _period_option("before")] = None,
    reporting: Annotated[str | None, _period_option("after")] = None,
    strategy: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The column that says which control strategy was in force in each row.",
        ),
    ] = None,
    load: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The column that holds a load to adjust the saving for, such as the cooling load.",
        ),
    ] = None,
    adjust_for: Annotated[
        Literal["flow", "volume", "load", "temperature", "time"] | None,
        typer.Option(
            help="The quantity to adjust the baseline for, so that both periods are compared in "
            "like conditions. Default: the best that the data allow."
        ),
    ] = None,
    year: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A file of a typical year's weather or load, such as typical.epw, from which to "
            "work out the yearly saving.",
        ),
    ] = None,
    project_file: Annotated[
        Path | None,
        typer.Option(
            "--project",
            metavar="FILE",
            help="A TOML file that describes the client, the instruments and the tariff.",
        ),
    ] = None,
    price: Price = None,
    currency: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The currency of the prices, such as '$' or 'EUR'."),
    ] = None,
    units: Units = None,
) -> None:
    """Compare measured power with the models, and find a saving.

    For a saving, name a period with --baseline or --reporting. If you name only one, the other is
    the rest of the data.

    pumpd finds a trend file's columns by their names. To choose one yourself, give any part of its
    name that no other column has.
    """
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
