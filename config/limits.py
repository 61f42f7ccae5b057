"""Limits on the size of a site. They are far beyond any plant, and keep its checks quick."""

from collections.abc import Sized

from config.errors import InputError
from config.schema import rule
from config.site import Site

_LIMITS = {
    "buses": 2000,
    "devices": 5000,
    "points": 100_000,
    "pumps": 500,
    "loops": 500,
    "pumps listed in loops": 1000,
    "curve rows": 100_000,
    "strategies": 100,
}


def check_count(what: str, count: int, place: object) -> None:
    """Raise `InputError` if `count` is more of `what` than a site may have."""
    if count > _LIMITS[what]:
        raise InputError(
            f"{place}: has more than the limit of {_LIMITS[what]} {what}. "
            "Remove some, or split the site."
        )


def check_counts(site: Site) -> None:
    """Raise `InputError` if the site has too many of anything. Bad tables count as empty."""
    counts = dict.fromkeys(_LIMITS, 0)

    def count(what: str, things: Sized) -> None:
        with rule():
            counts[what] += len(things)
        check_count(what, counts[what], site.path)

    for what in ("buses", "devices", "pumps", "loops"):
        count(what, getattr(site, what))
    with rule():
        count("strategies", site.campaign.strategy if site.campaign else ())
    with rule():
        for node in site.devices.values():
            with rule():
                count("points", node.points)
    with rule():
        for loop in site.loops.values():
            count("pumps listed in loops", loop.pumps)
    with rule():
        for pump in site.pumps.values():
            count("curve rows", pump.curve)
