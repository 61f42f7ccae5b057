"""What passes between the daemon and its operator: events one way, and orders the other."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Level = Literal["info", "warning", "alarm", "cleared"]


class Event(NamedTuple):
    """Something that happened, for the log and the operator.

    `subject` is a name from the site file. `code` is for programs, `message` for people.
    """

    level: Level
    subject: str
    code: str
    message: str
    priority: int | None = None

    @property
    def is_end(self) -> bool:
        """Whether it ends an alarm. One of priority 4 has the level "info" at both ends."""
        over = self.message.startswith(f"{self.code.replace('_', ' ')}: over")
        return self.level == "cleared" or (self.level == "info" and over)


@dataclass(frozen=True)
class Order:
    """Something that an operator or the automation system asks of the daemon.

    `by` says who gave it. An acknowledgement with no subject or code is of them all.

    An "override" sets the loop's value that `code` names, in SI, for `seconds`. With no `value` it
    ends. A "remote" one is the same, from the automation system.
    """

    action: Literal[
        "acknowledge", "lock_out", "release", "reset", "swap_lead", "override", "remote"
    ]
    subject: str = ""
    code: str = ""
    by: str = ""
    value: float | None = None
    seconds: float = 0.0
