"""Carries what a running part has learnt over to its successor, when the site file is reloaded."""

from typing import ClassVar, Self


class Stateful:
    """A part that is built from the site, and then changes from cycle to cycle.

    A reload builds every part afresh, so nothing that was worked out from the old site can linger.
    Only what a class lists here is carried over.
    """

    STATE: ClassVar[tuple[str, ...]] = ()
    """The attributes that are copied as they are."""
    PARTS: ClassVar[tuple[str, ...]] = ()
    """The attributes that hold a `Stateful`, a dict of them, or `None`."""

    def take_over(self, old: Self) -> None:
        """Go on from where `old` is. A part that the new site adds starts afresh."""
        for name in self.STATE:
            setattr(self, name, getattr(old, name))
        for name in self.PARTS:
            _hand_over(getattr(old, name), getattr(self, name))


def _hand_over(old: object, new: object) -> None:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() & new.keys():
            _hand_over(old[key], new[key])
    elif isinstance(new, Stateful) and isinstance(old, type(new)) and type(old) is type(new):
        new.take_over(old)
