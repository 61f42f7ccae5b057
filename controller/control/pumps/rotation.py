"""Which pumps serve, after ASHRAE Guideline 36-2021, section 5.1.15."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple


class Eligibility(NamedTuple):
    """What decides a pump's place in the order."""

    hours: float
    commanded: bool = False
    proven: bool = False
    failed_at: float | None = None
    obstacle: str | None = None
    """What keeps it from running now, in words that follow its name."""
    delayed: bool = False
    """It could not start just now."""


def in_order(
    pumps: Mapping[str, Eligibility], retiring: str | None, favoured: str | None
) -> list[str]:
    """Rank the pumps: the lead comes first, and the pump that failed last comes last.

    A pump in service is never swapped just to even out hours, unless it is `retiring`. One that is
    `favoured` serves whatever its hours.
    """

    def rank(name: str) -> tuple[float, ...]:
        pump, resting = pumps[name], not pumps[name].commanded
        failure = bool(pump.obstacle), -math.inf if pump.failed_at is None else pump.failed_at
        waits = pump.delayed and resting
        retires = (name == retiring) - (name == favoured)
        return *failure, waits, retires, resting, not pump.proven, pump.delayed, pump.hours

    return sorted(pumps, key=rank)


def to_command(wanted: Collection[str], pumps: Mapping[str, Eligibility]) -> set[str]:
    """Return the `wanted` pumps. One that is not wanted stays on until they have proved."""
    if all(name in pumps and pumps[name].proven for name in wanted):
        return set(wanted)
    return {*wanted, *(name for name, pump in pumps.items() if pump.commanded)}
