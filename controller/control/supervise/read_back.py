"""Reads back a point that a supervisor writes."""

from typing import NamedTuple

from config.site import Site
from controller.control.cycle import Cycle
from drivers.slots import NO_ARRAY, held_priorities, slots_name

_SETTLING = 10.0


class ReadBack(NamedTuple):
    """A point's value in SI, and how pumpd's priority stands in it."""

    value: float
    has_array: bool = False
    held: bool = False
    """Whether pumpd's slot holds a value."""
    outranked_by: int | None = None


def read_back(cycle: Cycle, name: str) -> ReadBack | None:
    """Return how a target stands, or `None` if it or its priority array cannot be read."""
    value, is_object = cycle.snapshot[name].value, cycle.site.points[name].object
    slots = cycle.snapshot[slots_name(name)].value if is_object else NO_ARRAY
    if value is None or slots is None:
        return None
    own, held = cycle.site.targets[name], held_priorities(slots)
    above = held[0] if held and held[0] < own else None
    return ReadBack(value, slots != NO_ARRAY, own in held, above)


def settling_time(site: Site) -> float:
    """Return how long a write may take to show. A gateway's own polling can come in between."""
    return _SETTLING + 2 * site.settings.cycle
