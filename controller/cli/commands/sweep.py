"""`pumpd sweep`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from config.errors import InputError
from config.units import Kind
from controller.cli import field_test
from controller.cli.arguments import Json, LoopName, Simulated, SiteFile, quantity, refuse
from controller.cli.output import say

_USUAL_LIMIT = 2.0
_WORST_INSTRUMENT = 0.2


def _error_flag(what: str, usual: str) -> Any:
    text = f"The accuracy of the {what} readings. Default: {usual}."
    return typer.Option(metavar="SHARE", help=text)


def sweep(
    site_file: SiteFile,
    log: Annotated[
        Path | None,
        typer.Option(
            "--log",
            metavar="LOG",
            help="Take the measurements from this log, instead of running the test.",
        ),
    ] = None,
    loop: LoopName = None,
    steps: Annotated[
        int, typer.Option(min=3, max=20, metavar="N", help="How many speeds to measure at.")
    ] = 6,
    lowest: Annotated[
        str | None,
        typer.Option(
            metavar="SPEED",
            help="The lowest speed to test, such as '60 %'. Default: the loop's floor.",
        ),
    ] = None,
    highest: Annotated[
        str | None,
        typer.Option(
            metavar="SPEED",
            help="The highest speed to test, such as '95 %'. Default: the pump's max_speed.",
        ),
    ] = None,
    max_pressure: field_test.MaxPressure = None,
    flow_error: Annotated[str | None, _error_flag("flow", "3 %")] = None,
    pressure_error: Annotated[str | None, _error_flag("pressure and head", "1 %")] = None,
    speed_error: Annotated[str | None, _error_flag("speed", "0.5 %")] = None,
    power_error: Annotated[str | None, _error_flag("power", "2 %, or 5 % from a drive")] = None,
    yes: field_test.Yes = False,
    rehearse: field_test.Rehearse = False,
    simulated: Simulated = False,
    json: Json = False,
) -> None:
    """Measure a pump and its system at several speeds.

    It compares the results with the site file. The test moves a real pump, so stop the daemon
    first. With --log or --rehearse, no pump moves.
    """
    from config.display import duration
    from config.units import SPEED_KINDS
    from controller.cli.survey_text import point_cells, print_survey
    from controller.field import sweep as sweeper
    from controller.field.allowance import Allowance
    from controller.field.calibration import survey
    from controller.field.readiness import require_testable
    from controller.store.reader import open_log

    site, name = field_test.site_and_loop(site_file, loop, rehearse)
    allowance = Allowance.usual(site, name)._replace(
        **_errors(flow=flow_error, pressure=pressure_error, speed=speed_error, power=power_error)
    )
    if log:
        moving = {"lowest": lowest, "highest": highest, "max_pressure": max_pressure}
        refuse("with --log no pump moves. Leave it out.", rehearse=rehearse, **moving)
        with open_log(log) as opened:
            points = sweeper.points_in(opened, site, name)
            origin = "simulated log" if opened.runs and opened.runs[-1].simulated else "log"
        found = survey(site, name, points, logged=True, allowance=allowance)
        print_survey(site, name, found, points, origin, json)
        return
    require_testable(site, name)
    pump = next(site.pumps[each] for each in site.loops[name].pumps if site.pumps[each].drive)
    low, high = (
        pump.ratio(quantity(flag, text, *SPEED_KINDS)) if text else usual
        for flag, text, usual in zip(
            ("--lowest", "--highest"), (lowest, highest), pump.speed_range, strict=True
        )
    )
    if not low < high <= pump.speed_range[1] + 1e-9:
        raise InputError("--lowest must be below --highest, and that at most the pump's max_speed.")
    limits = field_test.limits_of(site, name, max_pressure, _USUAL_LIMIT)
    plan = (
        f"This runs {name} at up to {steps} speeds, from {f'{low:.0%}' if lowest else 'its floor'} "
        f"to {high:.0%}, and at every other one again on the way down, for up to "
        f"{duration(sweeper.LONGEST_WAIT)} each. Loads may go short."
    )

    def tell(point: sweeper.SweepPoint) -> None:
        say("  " + ", ".join(filter(None, point_cells(site, point))))

    test = partial(sweeper.sweep, steps=steps, span=(low, high), tell=tell)
    points = field_test.run_test(site, name, "sweep", plan, limits, test, yes, rehearse, simulated)
    if (reached := sum(not point.returning for point in points)) < steps:
        say(f"It stopped after {reached} speed(s), to stay below the pressure limit.")
    origin = "simulated sweep" if rehearse or simulated else "sweep"
    print_survey(site, name, survey(site, name, points, allowance=allowance), points, origin, json)


def _errors(**flags: str | None) -> dict[str, float]:
    """Return the instrument errors that were given, as shares."""
    errors = {}
    for what, text in flags.items():
        if text is not None:
            errors[what] = quantity(f"--{what}-error", text, Kind.RATIO).value
            if errors[what] > _WORST_INSTRUMENT:
                raise InputError(f'--{what}-error: "{text}" is over 20 %. Write, say, "2 %".')
    return errors
