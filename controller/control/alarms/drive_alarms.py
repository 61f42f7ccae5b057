"""The alarms of one pump's drive: what it is told, against what it does."""

from typing import NamedTuple

from controller.control.alarms.alarm_list import Alarms, silence_of
from controller.control.alarms.conditions import CONDITIONS, FAULT, URGENT
from drivers.drive import Feedback, State


class DriveFacts(NamedTuple):
    """What is known of a drive beside its feedback."""

    command: float | None
    """The speed that it is told, 0 for a stop, or `None` if it is told none."""
    trip_delay: float | None = None
    """How long a trip is no news, as it is being reset."""
    ramping_down: bool = False
    unproven: bool = False
    """Whether it did not start when it was last told to."""
    off_command: str | None = None
    starves_loop: bool = False


def report_drive(
    alarms: Alarms, pump: str, device: str, feedback: Feedback, facts: DriveFacts, dt: float
) -> None:
    """Report a drive that is unread, tripped or in hand, or that does not do as it is told."""
    state, command, unheard = feedback.state, facts.command, [(device, "commands_lost")]
    if state is State.UNKNOWN:
        alarms.report(pump, "no_feedback", feedback.detail, because=silence_of([device]))
        alarms.keep(pump, "tripped", "local", "not_started", "not_stopped", "not_following")
    elif state is State.TRIPPED:
        code = f" with fault {feedback.detail}" if feedback.detail else ""
        blame = ", because its bus was silent" if feedback.by_silence else ""
        cause = f"the drive has tripped{code}{blame}"
        alarms.report(pump, "tripped", cause, delay=facts.trip_delay)
    elif state is State.LOCAL:
        alarms.report(pump, "local", "the drive is in local control, and ignores the bus")
    elif facts.ramping_down and command:
        pass  # It may have to reach standstill before it can obey.
    elif state is State.STOPPED and command:
        # A start can take two words, and a cycle to show.
        delay = max(CONDITIONS["not_started"].delay, 3 * dt)
        cause = "the drive is told to run and does not"
        alarms.report(pump, "not_started", cause, delay=delay, because=unheard)
    elif state is State.STOPPED and facts.unproven:
        cause = "the drive did not start when it was last told to. `pumpd reset` lets it try again"
        alarms.report(pump, "not_started", cause, delay=0.0, priority=FAULT, because=unheard)
    elif state is State.RUNNING and command == 0:
        alarms.report(pump, "not_stopped", "the drive is told to stop and runs", because=unheard)
    elif command and facts.off_command:
        cause, priority = f"the drive {facts.off_command}", URGENT if facts.starves_loop else None
        alarms.report(pump, "not_following", cause, priority=priority, because=unheard)
