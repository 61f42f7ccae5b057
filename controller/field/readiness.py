"""Looks at a loop, with no write, for what would keep a test from handing it back as it is."""

from copy import deepcopy

from config.errors import InputError
from config.site import Site
from controller.control.decision import Mode
from controller.control.engine import Engine
from controller.model.memory import Memory
from drivers.clock import Clock
from drivers.drive import State
from drivers.fieldbus import Fieldbus
from drivers.reading import Snapshot

_PATIENCE = 10.0
_IN_STEP = 0.02
_UNFIT = {
    State.UNKNOWN: "cannot be read. `pumpd doctor` may say why",
    State.LOCAL: "is in hand. Put it in auto",
    State.TRIPPED: "has tripped. Reset it",
}


def require_testable(site: Site, name: str) -> None:
    """Raise `InputError` unless the site is in control mode and the loop has a drive."""
    if not any(site.pumps[pump].drive for pump in site.loops[name].pumps):
        raise InputError(f"{site.path}: loop.{name} has no drive, so its speed cannot be varied.")
    if not site.controls:
        raise InputError(f'{site.path}: this moves a pump, so it needs site.mode = "control".')


async def poll_once(site: Site, clock: Clock) -> Snapshot:
    """Open the buses, poll them once and return the readings."""
    buses = Fieldbus(site, clock)
    async with buses.running():
        return await buses.poll(_PATIENCE, any_age=True)


def why_not_ready(
    site: Site, name: str, memory: Memory, snapshot: Snapshot, time: float
) -> str | None:
    """Return why the loop cannot be tested now, or `None` if it can.

    The daemon's first cycle is worked out on a copy of `memory`, to see what it would change.
    """
    engine, pumps = Engine(site, deepcopy(memory)), site.loops[name].pumps
    engine.step(snapshot, 0.0, None, time)
    feedback, controller = engine.feedback(snapshot), engine.loops[name].controller
    assert controller, "the site is in control mode"
    for pump in pumps:
        if unfit := _UNFIT.get(feedback[pump].state):
            return f"{pump} {unfit}."
    if controller.decision.mode is Mode.DISABLED:
        return f"{name} is not enabled now. Wait for its schedule, its enable point or a demand."
    running = [pump for pump in pumps if feedback[pump].state is State.RUNNING]
    common = [
        (feedback[pump].speed.value or 0.0) / controller.ratios[pump]
        for pump in running
        if site.pumps[pump].drive
    ]
    switches = running and set(running) != set(controller.decision.speeds)
    if switches or (common and max(common) - min(common) > _IN_STEP):
        return (
            f"the pumps of {name} do not run as pumpd would run them, so it could not hand them "
            "back. Run the daemon until they are steady, and stop it."
        )
    return None
