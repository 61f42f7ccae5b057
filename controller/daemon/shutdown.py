"""Carries out `on_exit`, or ends supervision, and reads the devices back to see that they obey."""

from collections.abc import Callable

from controller.control.engine import Engine
from controller.control.gate import Passed
from controller.control.loop_cycle import Outputs
from controller.model.events import Event
from drivers.clock import Clock
from drivers.drive import Feedback, State
from drivers.fieldbus import Fieldbus
from drivers.reading import Snapshot

_ATTEMPTS = 6
_PAUSE = 0.5


async def hand_back(
    engine: Engine, buses: Fieldbus, clock: Clock, last: Snapshot, note: Callable[[Event], None]
) -> list[str]:
    """Send what `on_exit` asks, then the exit writes. Return the pumps that did not confirm."""
    pending, before = engine.leave(last), engine.feedback(last)
    patience = _patience(engine)
    for _ in range(_ATTEMPTS):
        if not any(passed.writes for passed in pending.values()):
            break
        await buses.command(engine.commands(Outputs(pending)), patience, urgent=True)
        await clock.sleep(_PAUSE)
        after = engine.feedback(await buses.poll(patience))
        for pump, passed in list(pending.items()):
            heard = buses.acknowledged(str(engine.pumps[pump].device), passed.writes)
            if heard and _obeys(passed, before[pump], after[pump]):
                done = "stopped" if passed.speed is None else f"left at {passed.speed:.0%}"
                note(Event("info", pump, "on_exit", done))
                del pending[pump]
    last_writes = {p: writes for p, writes in engine.exit_writes().items() if p not in pending}
    for _ in range(_ATTEMPTS):
        if not last_writes:
            break
        device = {pump: str(engine.pumps[pump].device) for pump in last_writes}
        await buses.command({device[p]: w for p, w in last_writes.items()}, patience, urgent=True)
        last_writes = {p: w for p, w in last_writes.items() if not buses.acknowledged(device[p], w)}
    unconfirmed = [*pending, *last_writes]
    for pump in unconfirmed:
        note(Event("alarm", pump, "on_exit", "the drive does not confirm on_exit.", 1))
    return unconfirmed


async def end_supervision(
    engine: Engine, buses: Fieldbus, clock: Clock, last: Snapshot, note: Callable[[Event], None]
) -> list[str]:
    """Give the targets back to the building. Return those that do not read back so."""
    patience = _patience(engine)
    for attempt in range(_ATTEMPTS):
        commands, held = engine.give_back(last)
        if not held:
            break
        await buses.command(commands, patience, urgent=True)
        await clock.sleep(_PAUSE * (1 + attempt))
        last = await buses.poll(patience)
    for name, keys in engine.site.supervised.items():
        if unsure := [point for point in keys.targets.values() if point in held]:
            message = f"{', '.join(unsure)} may still hold pumpd's value."
            note(Event("alarm", name, "on_exit", message, 2))
        else:
            note(Event("info", name, "on_exit", f"{keys.setpoint} holds no value of pumpd's"))
    return held


def _patience(engine: Engine) -> float:
    return 4 * max(bus.cost_of_silence for bus in engine.site.buses.values())


def _obeys(passed: Passed, before: Feedback, now: Feedback) -> bool:
    """Whether the drive is where it was sent, or on its way. An acknowledgement proves little."""
    if now.speed.value is None or now.state is State.UNKNOWN:
        return False
    if passed.speed is None and now.state in (State.STOPPED, State.TRIPPED):
        return True
    target = passed.speed or 0.0
    gap = abs(now.speed.value - target)
    nearer = before.speed.value is not None and gap < abs(before.speed.value - target) - 0.005
    return gap < 0.01 or nearer
