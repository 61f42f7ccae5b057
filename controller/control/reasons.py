"""One sentence on why a loop's pumps run as they do."""

from config.display import duration
from config.site import Site
from config.units import Kind
from controller.control.decision import Decision, Mode
from controller.control.gate import Limit
from controller.control.loop import LoopController
from controller.control.regulator import RAMPING_GAP
from controller.control.setpoint.target import PressureTarget
from controller.control.supervise.supervisor import Supervisor
from drivers.drive import State

FAILED = "A bug has stopped this loop's control, so its pumps do as on_exit says."
HANDED_BACK = "A bug has stopped this loop's supervision, so the building has its own setpoint."
_CLOSE = 0.05
_MODES = {
    Mode.DISABLED: "The loop is not enabled, so its pumps are stopped.",
    Mode.ASLEEP: "Nothing is being drawn, so the pump sleeps until the pressure falls.",
    Mode.PAUSED: "No water can flow, so a protection has stopped the pumps for a while.",
    Mode.STOP: "The sensor has no good reading, and the site asks for a stop.",
    Mode.HOLD: "The sensor has no good reading, so the speed is held.",
    Mode.FALLBACK: "The sensor has no good reading, so the fallback speed applies.",
    Mode.FIXED: "The loop runs at a fixed speed.",
}
_OBSTACLES = {
    Limit.LOCKED_OUT: "is locked out",
    Limit.PROTECTION: "was stopped by a protection",
    Limit.KEYPAD: "was stopped at its drive",
    State.TRIPPED: "has tripped",
    State.LOCAL: "is in hand, and ignores pumpd",
    State.UNKNOWN: "cannot be read",
    Limit.STARTS: "has used its starts for the hour",
    Limit.MIN_OFF: "must rest before it starts",
}
_LIMITS = {
    Limit.FLOOR: "it is at the floor, the least speed that pumpd allows",
    Limit.MIN_SPEED: "it is at the motor's least speed",
    Limit.MAX_SPEED: "it is at full speed",
    Limit.SKIP: "it is kept above a resonant speed",
}


def reason(
    site: Site,
    controller: LoopController | None,
    pumps: dict[str, tuple[str, str]],
    ceiling: float,
    now: float,
) -> str:
    """Say why the loop's pumps run as they do. `pumps` holds each one's state and limit."""
    if controller is None:
        return "pumpd only observes: something else sets the speed."
    mode, limits = controller.decision.mode, [limit for _, limit in pumps.values()]
    obstacles = [
        f"{name} {words}"
        for name, facts in pumps.items()
        if (words := next((words for fact, words in _OBSTACLES.items() if fact in facts), None))
    ]
    running = any(state == State.RUNNING for state, _ in pumps.values())
    if blind := [
        name for name, facts in pumps.items() if Limit.NO_FEEDBACK in facts and not running
    ]:
        return f"{', '.join(blind)} cannot be read, so whether the loop runs is unknown."
    if obstacles and not running and mode not in (Mode.DISABLED, Mode.ASLEEP, Mode.PAUSED):
        return f"No pump runs under pumpd's control: {'; '.join(obstacles)}."
    if mode in _MODES:
        return _MODES[mode] + " One finishes its minimum run." * (Limit.MIN_RUN in limits)
    if mode is Mode.WAITING:
        return "A pump has been told to start."
    limit = _hindrance(controller.decision, limits, ceiling)
    exercised = controller.sequencer.exercising
    ending = f", but {limit}." if limit else "."
    return (
        _purpose(site, controller, now)
        + ending
        + f" {exercised} runs for exercise." * bool(exercised)
    )


def supervising(site: Site, supervisor: Supervisor, now: float) -> str:
    """Say who sets a supervised loop's setpoint, and why."""
    mode, own = supervisor.mode, "the building has its own setpoint"
    others = {
        Mode.WAITING: "pumpd is waiting for its first readings.",
        Mode.FALLBACK: f"{supervisor.fault}, so {own}.",
        Mode.DISABLED: f"Supervision is not enabled, so {own}.",
        Mode.BASELINE: f"This period of the campaign is the baseline, so {own}.",
        Mode.OVERRIDDEN: "Someone has set the other controller's setpoint, so the reset is held.",
    }
    if mode in others or supervisor.command is None:
        return others.get(mode, f"pumpd has used its writes for now, so {own}.")
    origin = _origin(supervisor, now) if supervisor.running else ", while its pumps are stopped"
    setpoint = site.display(supervisor.command, Kind.PRESSURE)
    return f"pumpd gives the other controller {setpoint}{origin}."


def _hindrance(decision: Decision, limits: list[str], ceiling: float) -> str | None:
    """Return a clause on what keeps the speed from doing its job, if anything does."""
    pumps = decision.pumps
    if pumps.applied >= ceiling - 0.005:
        return "a protection is holding it down"
    short = decision.mode is Mode.PID and decision.shortfall >= _CLOSE
    if short:  # A lower limit cannot be why the loop is below its setpoint.
        limits = [limit for limit in limits if limit not in (Limit.FLOOR, Limit.MIN_SPEED)]
    lagging = short and pumps.applied - pumps.actual > RAMPING_GAP
    otherwise = "the drive is not yet up to speed" if lagging else None
    return next((words for limit, words in _LIMITS.items() if limit in limits), otherwise)


def _purpose(site: Site, controller: LoopController, now: float) -> str:
    target, aim, origin = controller.target, controller.decision.aim, _origin(controller, now)
    if controller.decision.mode is Mode.OVERRIDE or aim is None:
        return f"The speed is set to {controller.overrides.shown('override speed')}{origin}"
    verb = "holds" if abs(controller.decision.shortfall) < _CLOSE else "is set to reach"
    wanted = f"{verb} {site.display(target.setpoint or 0.0, target.kind)}"
    if len(aim.basis) > 1 or aim.sensor != target.main_sensor:
        return f"The speed {wanted}, with {aim.sensor} governing{origin}"
    return f"The speed {wanted} at {aim.sensor}{origin}"


def _origin(steering: LoopController | Supervisor, now: float) -> str:
    """Return a clause on where the value in force comes from, unless that is the site file."""
    overrides, target = steering.overrides, steering.target
    for key in ("override speed", "override setpoint", "remote setpoint"):
        if override := overrides.standing.get(key):
            left = duration(round(max(override.until - now, 0)))
            return f", by order of {override.by} for another {left}"
    if overrides.turn and overrides.setpoint:
        return f', for the strategy "{overrides.turn.strategy}"'
    if not (isinstance(target, PressureTarget) and target.reset):
        return ""
    loads, origin = target.reset.loads, ", a setpoint that no load asks to raise"
    if loads.lost:
        return f", which is not trimmed while {len(loads.lost)} load(s) cannot be read"
    if target.reset.tracks and target.reset.governing in loads.valves:
        origin = f", as reset for {target.reset.governing}"
    elif loads.requests:
        origin = f", as reset for {loads.requests:g} request(s)"
    return origin + f" ({len(loads.bad.aside)} set aside)" * bool(loads.bad.aside)
