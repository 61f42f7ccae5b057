"""Finds the unit in a column's heading: "Flow (gpm)", "Speed, Hz", "power_kw" or "kW_CHP"."""

import re
from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple

from config.units import WATER_DENSITY, Kind, Unit, parse_unit

_BRACKETED = re.compile(r"[(\[{\uff08\uff3b]([^()\[\]{}\uff08\uff3b]*?)[)\]}\uff09\uff3d]")
_MASS_FLOW = re.compile(
    r"(?i)(?<![a-z])(kg|t|tonnes?|k?lb[sm]?) ?(?:/|_|per|p) ?(s|sec|min|h|hr|hour)(?![a-z])"
)
_KILOGRAMS = {"kg": 1.0, "t": 1e3, "to": 1e3, "lb": 0.45359237, "kl": 453.59237}
_SECONDS = {"s": 1.0, "m": 60.0, "h": 3600.0}
_DEGREES = re.compile(
    r"(?i)(?:[°º*]|(?<![a-z])deg(?:rees?)?[ _.]*)([cf])(?![a-z])|[(\[]([cfk])[)\]]"
    r"|[ _,]([cf])(?: \(\))?$|(c)elsius|(f)ahrenheit|(k)elvin"
)


class Spelt(NamedTuple):
    """A unit, and how it was written."""

    text: str
    unit: Unit


@lru_cache(10_000)
def spelt(text: str) -> Spelt | None:
    """The unit that is the whole of `text`, in brackets or not."""
    text = text.strip("()[]{} ")
    try:
        return Spelt(text, parse_unit(text)) if 0 < len(text) < 30 else None
    except ValueError:
        return None


def stated_unit(heading: str) -> Spelt | None:
    """A unit that the heading sets apart, in brackets or after a comma. It may be of any kind."""
    after_comma = _BRACKETED.sub("", heading).split(",")[1:]
    found = map(spelt, [*reversed(_BRACKETED.findall(heading)), *after_comma])
    # A lone capital, as in "Pump (A)", is more often a name than a unit.
    return next(
        (unit for unit in found if unit and not re.fullmatch("[ADHKLRSU]", unit.text)), None
    )


def unit_in(heading: str, kinds: Container[Kind]) -> Spelt | None:
    """The unit that the heading states, or else a word of it that is a unit of one of `kinds`."""
    if stated := stated_unit(heading):
        return stated
    words = re.findall(r"%|[^\s_.,:;%=-]+", _BRACKETED.sub(" ", heading))
    if not words:
        return None
    last = ["/".join(words[-2:]), words[-1], words[-1].partition("/")[2]]
    others = [word for word in words[:-1] if len(word) > 1 and word.lower() != "in"]
    found = (spelt(word) for word in last + others)
    return next((unit for unit in found if unit and unit.unit.kind in kinds), None)


def mass_flow_in(heading: str) -> Spelt | None:
    """Return a mass flow's unit in the heading, such as kg/h, as a flow of water."""
    if (match := _MASS_FLOW.search(heading)) is None:
        return None
    rate = _KILOGRAMS[match[1][:2].lower()] / _SECONDS[match[2][0].lower()]
    return Spelt(match[0], Unit(Kind.FLOW, rate / WATER_DENSITY))


def temperature_in(heading: str) -> Spelt | None:
    """Return the unit of a heading that is known to be a temperature's, where "C" is enough."""
    if (match := _DEGREES.search(heading.replace("℃", "°C").replace("℉", "°F"))) is None:
        return None
    letter = match[match.lastindex or 0].upper()
    return spelt(letter if letter == "K" else f"°{letter}")


def without_unit(heading: str) -> str:
    """The heading less any unit in brackets."""
    bare = _BRACKETED.sub(lambda match: "" if spelt(match[1]) else match[0], heading)
    return " ".join(bare.split())
