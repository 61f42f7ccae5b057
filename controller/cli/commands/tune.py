"""`pumpd tune`."""

import math
from functools import partial
from typing import Annotated

import typer

from config.errors import InputError, RunError
from config.units import Kind
from controller.cli import field_test
from controller.cli.arguments import Json, LoopName, Simulated, SiteFile, quantity
from controller.cli.output import print_json, toml_key

_USUAL_LIMIT = 1.5
_LONGEST_CYCLE = 5.0


def tune(
    site_file: SiteFile,
    loop: LoopName = None,
    step: Annotated[
        str,
        typer.Option(
            metavar="SHARE", help="The size of the speed step, from 2 to 10 % of rated speed."
        ),
    ] = "6 %",
    max_pressure: field_test.MaxPressure = None,
    yes: field_test.Yes = False,
    rehearse: field_test.Rehearse = False,
    simulated: Simulated = False,
    json: Json = False,
) -> None:
    """Find a loop's PID gains by a small step test.

    The test moves a real pump, so stop the daemon first. With --rehearse, no pump moves.
    """
    from config.display import Display, duration, figure
    from controller.field import tune as tuner
    from controller.field.readiness import require_testable
    from controller.field.test_runner import AbortError

    site, name = field_test.site_and_loop(site_file, loop, rehearse)
    own = site.loops[name]
    require_testable(site, name)
    size = quantity("--step", step, Kind.RATIO).value
    if not tuner.LEAST_STEP <= round(size, 9) <= tuner.LARGEST_STEP:
        raise InputError(f'--step: "{step}" is out of range. Write from 2 to 10 %.')
    if not (own.setpoint or own.flow_setpoint) or site.settings.cycle > _LONGEST_CYCLE:
        raise InputError(
            f"{site.path}: tune needs a pressure or flow loop, and a cycle of 5 s or less."
        )
    limits = field_test.limits_of(site, name, max_pressure, _USUAL_LIMIT)
    top = min(site.pumps[pump].speed_range[1] for pump in own.pumps)
    time = duration(tuner.BASELINE + tuner.PLATEAUS * tuner.PLATEAU)
    plan = f"This steps the speed of {name} by up to {size:.0%} and back, twice, over {time}."
    test = partial(tuner.step_test, size=size, top=top)
    samples = field_test.run_test(site, name, "tune", plan, limits, test, yes, rehearse, simulated)
    try:
        process = tuner.identify(samples, site.settings.cycle)
    except AbortError as error:
        raise RunError(f"The test is spoiled: {error}") from None
    kind, show = own.held_kind, site.display
    gains = None if process.doubts else tuner.gains_from(process)
    lines = []
    if gains:
        gain = f'gain = "{show(gains.gain, Kind.PRESSURE_GAIN)}"'
        gain = gain if kind is Kind.PRESSURE else f'band = "{show(1 / gains.gain, kind)}"'
        lines = [
            f"[loop.{toml_key(name)}.pid]",
            gain,
            f'integral_time = "{figure(gains.integral_time)} s"',
        ]
    if json:
        unit, factor = Display().column("", kind)[1:], Display().unit(kind).factor
        found = {
            f"gain_{unit}_per_pct": process.gain / factor / 100,
            "lag_s": process.lag,
            "dead_time_s": process.dead_time,
        }
        pid = gains and {
            f"gain_pct_per_{unit}": 100 * gains.gain * factor,
            "integral_time_s": gains.integral_time,
        }
        found |= {"ramp_s": process.ramp, "noise_pct": 100 * process.noise}
        print_json({"process": found, "doubts": process.doubts, "pid": pid, "lines": lines})
    elif gains:
        ramp = (
            "" if math.isnan(process.ramp) else f" The drive's ramp is about {process.ramp:.0f} s."
        )
        print(f"# 1 % of speed moves the reading by {show(process.gain / 100, kind)}.{ramp}")
        print(f"# The lag is {process.lag:.1f} s, and the dead time {process.dead_time:.1f} s.")
        print("\n".join(lines))
    if process.doubts:
        raise RunError(f"The test is spoiled, so no gains are given. {' '.join(process.doubts)}")
