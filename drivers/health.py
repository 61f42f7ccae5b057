"""How well the buses and their devices are answering."""

import math
from dataclasses import dataclass

from config.site import Node

FAILURES_BEFORE_BACK_OFF = 2

Troubles = dict[tuple[str, str], str]
"""What is wrong now: a cause for each subject and alarm code."""


@dataclass
class DeviceHealth:
    """One device's health."""

    node: Node
    vital: bool
    failures: int = 0
    """In a row."""
    failed_at: float = -math.inf
    lost_commands: int = 0
    answered: int = 0
    unanswered: int = 0

    @property
    def dead(self) -> bool:
        return self.failures >= FAILURES_BEFORE_BACK_OFF
