"""How well the buses and their devices are answering."""

import math
from dataclasses import dataclass

from config.site import Node

FAILURES_BEFORE_BACK_OFF = 2

Troubles = dict[tuple[str, str], str]
"""What is wrong now: a cause for each subject and alarm code."""


@dataclass
class DeviceHealth:
    """One device's counts of answered and failed requests."""

    node: Node
    vital: bool
    failures: int = 0
    """How many times in a row it has failed."""
    failed_at: float = -math.inf
    answered: int = 0
    unanswered: int = 0

    @property
    def dead(self) -> bool:
        """Whether it has failed often enough in a row to be polled less often."""
        return self.failures >= FAILURES_BEFORE_BACK_OFF
