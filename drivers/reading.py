"""A reading: a value that is known to be good, or the reason why there is none."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple


class Quality(StrEnum):
    """Whether a reading is good, or why it is not."""

    GOOD = "good"
    UNREAD = "unread"
    STALE = "stale"
    NO_REPLY = "no_reply"
    REFUSED = "refused"
    OUT_OF_RANGE = "out_of_range"
    NOT_FINITE = "not_finite"
    FROZEN = "frozen"
    JUMPED = "jumped"
    WITHHELD = "withheld"
    FLAGGED = "flagged"
    CONTRADICTED = "contradicted"

    @property
    def meaning(self) -> str:
        """The words that follow a point's name in a message, such as "gets no reply"."""
        return _MEANINGS[self]


_MEANINGS = {
    Quality.GOOD: "is good",
    Quality.UNREAD: "has not been read yet",
    Quality.STALE: "is too old, as the bus cannot keep up with the cycle",
    Quality.NO_REPLY: "gets no reply",
    Quality.REFUSED: "is refused by the device",
    Quality.OUT_OF_RANGE: "is out of range",
    Quality.NOT_FINITE: "is not a number",
    Quality.FROZEN: "has stopped changing",
    Quality.JUMPED: "has jumped further than its counter can",
    Quality.WITHHELD: "cannot be estimated well enough",
    Quality.FLAGGED: "is flagged as faulty or out of service",
    Quality.CONTRADICTED: "is contradicted by the pumps' other readings",
}


class Reading(NamedTuple):
    """A point's value, with its quality and its age.

    `value` is in SI, and is `None` unless the quality is good. `age` is in seconds, and 0 for one
    that was read within the cycle.
    """

    value: float | None
    quality: Quality = Quality.GOOD
    age: float = 0.0

    def times(self, factor: float) -> "Reading":
        """Return the reading with its value multiplied by `factor`. A bad one is unchanged."""
        value, quality, age = self
        return self if value is None else _new(Reading, (value * factor, quality, age))


_new, _GOOD = tuple.__new__, Quality.GOOD


def good(value: float) -> Reading:
    """Return a good `Reading`, in a third of the usual time.

    A large site makes thousands a second.
    """
    return _new(Reading, (value, _GOOD, 0.0))


UNREAD = Reading(None, Quality.UNREAD)

Snapshot = Mapping[str, Reading]
"""Every point of the site, as `device.point`, frozen for one cycle."""
