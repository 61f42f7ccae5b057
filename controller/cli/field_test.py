"""What `tune` and `sweep` share: their flags, the question, and the run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from config.errors import InputError, RunError
from config.units import Kind
from controller.cli.arguments import quantity, refuse
from controller.cli.output import say

if TYPE_CHECKING:
    from config.site import Site
    from controller.field.test_runner import Procedure
    from controller.store.writer import Origin

T = TypeVar("T")
_OVER_LOCAL_MAX = 1.05  # The loop itself may hold that pressure at its maximum.
_A_MONDAY = 2026, 1, 5

Yes = Annotated[
    bool, typer.Option("--yes", "-y", help="Start the test without asking for confirmation.")
]
Rehearse = Annotated[
    bool,
    typer.Option(
        "--rehearse",
        help="Try the test on a built-in simulator, faster than real time. No real pump "
        "moves, and nothing is logged.",
    ),
]
MaxPressure = Annotated[
    str | None,
    typer.Option(
        metavar="PRESSURE",
        help="Abort the test above this pressure, such as '200 kPa'. The loop's own "
        "max_pressure applies too. With neither, the limit follows from the setpoint.",
    ),
]


def site_and_loop(site_file: Path, loop: str | None, rehearse: bool) -> tuple["Site", str]:
    """Load the site, and name the loop to test.

    A rehearsal puts the site in control mode, if it observes drives that pumpd could command.
    """
    from config.site import pick_loop
    from controller.cli.rehearsal import with_setting
    from drivers.catalogue import load_site

    site = load_site(site_file)
    if rehearse and not site.supervises and any(pump.drive for pump in site.pumps.values()):
        site = with_setting(site, "mode", "control")
    return site, pick_loop(list(site.loops), loop, site.path)


def limits_of(site: "Site", loop: str, flag: str | None, usual: float) -> dict[str, float]:
    """Return the most that each of the loop's pressures may reach in a test.

    If no limit is stated, it is `usual` times the setpoint.
    """
    own, density = site.loops[loop], site.settings.density
    if flag and not own.pressures:
        raise InputError(f"--max-pressure: loop.{loop} has no pressure point to watch.")
    given = flag and quantity("--max-pressure", flag, Kind.PRESSURE, density=density).value
    if flag and not (given and given > 0):
        raise InputError(f'--max-pressure: "{flag}" must be above zero.')
    stated = [limit for limit in (given, own.protection.max_pressure) if limit]
    limit = min(stated, default=usual * own.highest_setpoint)
    limits = dict.fromkeys(own.pressures if limit else (), limit)
    if own.local:
        limits[own.local.point] = min([*stated, _OVER_LOCAL_MAX * own.local.max])
    return limits


def run_test(
    site: "Site",
    loop: str,
    label: str,
    plan: str,
    limits: dict[str, float],
    procedure: "Procedure[T]",
    yes: bool,
    rehearse: bool,
    simulated: bool,
) -> T:
    """Describe the test, ask for consent, and run it. Raise `RunError` if it is aborted."""
    import asyncio
    from contextlib import AsyncExitStack
    from datetime import datetime
    from zoneinfo import ZoneInfo

    from controller.cli import rehearsal
    from controller.cli.local import require_local
    from controller.cli.service import messages_to_stderr, on_stop_signal
    from controller.daemon.runner import Daemon
    from controller.daemon.startup import started_daemon
    from controller.field.readiness import poll_once, why_not_ready
    from controller.field.test_runner import FieldTestRunner
    from drivers.clock import Clock, SystemClock
    from simulators.clock import VirtualClock

    if simulated:
        refuse("--rehearse has a simulator of its own. Leave it out.", simulated=rehearse)
        require_local(site)
    say(f"{plan} {_terms(site, limits)}")
    if not (yes or rehearse):
        _ask()
    runner = FieldTestRunner(site, loop, limits, procedure, say)

    async def main() -> None:
        async with AsyncExitStack() as stack:
            clock: Clock
            if rehearse:
                midnight = datetime(*_A_MONDAY, tzinfo=ZoneInfo(site.settings.timezone))
                clock = VirtualClock(midnight.timestamp() + site.simulation.start)
                wired = await stack.enter_async_context(rehearsal.simulated(site, clock))
                daemon = Daemon(wired, clock, runner)
            else:
                clock, wired = SystemClock(), site
                source: Origin = "simulated" if simulated else "plant"
                daemon = stack.enter_context(
                    started_daemon(site, clock, runner, label=label, source=source)
                )
            snapshot = await poll_once(wired, clock)
            if reason := why_not_ready(site, loop, daemon.engine.memory, snapshot, clock.wall()):
                raise RunError(f"Nothing was done: {reason}")
            runner.attach(daemon.engine, daemon.obey, daemon.stop)
            on_stop_signal(lambda: runner.abort("it was interrupted."))
            await daemon.run()

    with messages_to_stderr():
        asyncio.run(main())
    if runner.aborted or runner.result is None:
        raise RunError(f"The test is aborted: {runner.aborted}")
    return runner.result


def _terms(site: "Site", limits: dict[str, float]) -> str:
    watched = "".join(
        f"above {site.display(limit, Kind.PRESSURE)} at {point}, "
        for point, limit in limits.items()
    )
    others = " The site's other loops run meanwhile, as under the daemon." * (len(site.loops) > 1)
    return (
        f"A pump that is stopped is started first.{others} The test aborts {watched}on an alarm or "
        "on Ctrl-C. The pump is then left as it was found, and from there the drive's own watchdog "
        "applies until you start the daemon."
    )


def _ask() -> None:
    say("Go ahead? [y/N]")
    try:
        answer = input()
    except (EOFError, OSError):
        raise InputError("There is nobody to ask. Add --yes to go ahead.") from None
    if answer.strip().lower() not in ("y", "yes"):
        raise RunError("Nothing was done.")
