"""Carries what a running part has learnt over to its successor, when the site file is reloaded."""

from copy import deepcopy
from dataclasses import MISSING, dataclass, fields
from typing import Any, Self


@dataclass(init=False, repr=False, eq=False)
class Stateful:
    """A part that is built from the site, and then changes from cycle to cycle.

    Each subclass is a dataclass whose fields are what changes. Its `__init__` adds what it works
    out from the site. A reload builds every part afresh and carries over only the fields, here and
    in each part that this one holds, so nothing that came from the old site can linger.
    """

    def __init_subclass__(cls) -> None:
        dataclass(init=False, repr=False, eq=False)(cls)

    def __new__(cls, *_: object, **__: object) -> Self:
        part = super().__new__(cls)
        for each in fields(cls):
            if each.default_factory is not MISSING:
                setattr(part, each.name, each.default_factory())
            elif each.default is not MISSING:
                setattr(part, each.name, each.default)
        return part

    def take_over(self, old: Self) -> None:
        """Go on from where `old` is. A part that the new site adds starts afresh."""
        _hand_over(old, self, set())

    def fit_state(self, old: Self) -> None:
        """Drop or mend what the new site has made untrue, in the fields that came from `old`."""


def _hand_over(old: Any, new: Any, done: set[int]) -> None:
    if old is new or type(old) is not type(new) or id(new) in done:
        return
    if isinstance(new, dict):
        for key in (key for key in new if key in old):
            _hand_over(old[key], new[key], done)
    elif isinstance(new, Stateful):
        done.add(id(new))
        _hand_over(vars(old), vars(new), done)
        for each in fields(new):
            setattr(new, each.name, deepcopy(getattr(old, each.name)))
        new.fit_state(old)
