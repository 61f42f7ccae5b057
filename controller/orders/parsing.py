"""Checks what an operator asks against the site, and makes an order of it."""

from collections.abc import Iterable
from dataclasses import replace

from config.display import duration
from config.errors import InputError, suggest
from config.fields import parse_speed
from config.loops import Loop
from config.site import Site
from config.units import Kind, parse_quantity
from controller.control.alarms.conditions import CONDITIONS
from controller.model.events import Order

USUAL_OVERRIDE, LONGEST_OVERRIDE = "1 h", 86400.0
ACTIONS = ("acknowledge", "setpoint", "speed", "end", "lockout", "release", "reset", "swap")
_ON_PUMPS = {"lockout": Order("lock_out"), "release": Order("release"), "reset": Order("reset")}


def order_for(
    site: Site, action: str, subject: str, by: str, value: str = "", lasting: str = ""
) -> Order:
    """Return the order, or raise `InputError`. `value` is a quantity, or an alarm's code."""
    if action not in ACTIONS:
        raise InputError(f'no command "{action}". {suggest(action, ACTIONS)}')
    if action == "acknowledge":
        check_subject(site, subject)
        if value and value not in CONDITIONS:
            raise InputError(f'no alarm "{value}". {suggest(value, CONDITIONS)}')
        return Order("acknowledge", subject, value, by)
    if not (site.controls or site.supervises):
        raise InputError(
            'the site is in observe mode, and commands no device. Set site.mode = "control".'
        )
    if site.supervises and action not in ("setpoint", "end"):
        raise InputError(
            "the site is in supervise mode, where pumpd sets only a setpoint. Do that at the "
            "controller that runs the pumps."
        )
    if action in _ON_PUMPS:
        _must_be("pump", subject, (name for loop in site.loops.values() for name in loop.pumps))
        return replace(_ON_PUMPS[action], subject=subject, by=by)
    _must_be("loop", subject, filter(site.steers, site.loops))
    loop = site.loops[subject]
    if action == "swap":
        if len(loop.pumps) < 2:
            raise InputError(f"{subject} has no other pump to swap to.")
        return Order("swap_lead", subject, by=by)
    if action == "end":
        return Order("override", subject, by=by)
    try:
        seconds = parse_quantity(lasting or USUAL_OVERRIDE, Kind.DURATION).value
        number = (_speed if action == "speed" else _setpoint)(site, loop, value)
    except ValueError as error:
        raise InputError(f"the {action} of {subject}: {error}") from None
    if not 1 <= seconds <= LONGEST_OVERRIDE:
        raise InputError(f"{subject}: an override lasts from 1 s to {duration(LONGEST_OVERRIDE)}.")
    return Order("override", subject, action, by, number, seconds)


def check_subject(site: Site, name: str) -> None:
    """Raise `InputError` unless `name` is empty, or something that can have an alarm."""
    names = ["pumpd", *site.buses, *site.devices, *site.points, *site.pumps, *site.loops]
    if name and name not in names:
        raise InputError(f'nothing is named "{name}". {suggest(name, names)}')


def _must_be(what: str, name: str, known: Iterable[str]) -> None:
    if name not in (known := list(known)):
        raise InputError(f'no {what} "{name}" is under control. {suggest(name, known)}')


def _setpoint(site: Site, loop: Loop, text: str) -> float:
    if (limits := site.setpoint_range(loop)) is None:
        raise ValueError("the loop has no setpoint.")
    value = parse_quantity(text, loop.held_kind, density=site.settings.density).value
    return _within(site, text, value, limits, loop.held_kind)


def speed_range(site: Site, loop: Loop) -> tuple[float, float] | None:
    drives = [name for name in loop.pumps if site.pumps[name].drive and not site.supervises]
    ranges = [site.pumps[name].speed_range for name in drives]
    return (max(r[0] for r in ranges), min(r[1] for r in ranges)) if ranges else None


def _speed(site: Site, loop: Loop, text: str) -> float:
    if (limits := speed_range(site, loop)) is None:
        raise ValueError("the loop has no drive.")
    drive = next(site.pumps[name] for name in loop.pumps if site.pumps[name].drive)
    return _within(site, text, drive.ratio(parse_speed(text)), limits, Kind.RATIO)


def _within(site: Site, text: str, value: float, limits: tuple[float, float], kind: Kind) -> float:
    """Return `value` if it is within `limits`. A limit as it is shown, rounded, also passes."""
    low, high = (site.display(end, kind) for end in limits)
    if not (limits[0] <= value <= limits[1] or site.display(value, kind) in (low, high)):
        raise ValueError(f'"{text}" is out of range. Write from {low} to {high}.')
    return min(max(value, limits[0]), limits[1])
