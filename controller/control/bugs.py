"""Keeps an exception in one part of the cycle from ending the others."""

from types import TracebackType
from typing import NamedTuple

from controller.control.alarms.alarm_list import Alarms


class Bug(NamedTuple):
    """An exception that was contained, and the name of what it struck."""

    subject: str
    error: Exception

    @property
    def summary(self) -> str:
        return f"{type(self.error).__name__}: {self.error}"[:200]


class Bugs:
    """Collects the exceptions that were contained, for the daemon to log their tracebacks."""

    def __init__(self, alarms: Alarms) -> None:
        self._alarms = alarms
        self._caught: list[Bug] = []

    def add(self, bug: Bug) -> None:
        self._caught.append(bug)

    def report(self, subject: str, error: Exception) -> None:
        """Collect `error`, and raise `internal_fault` for `subject`."""
        self.add(bug := Bug(subject, error))
        self._alarms.report(subject, "internal_fault", bug.summary)

    def contained(self, subject: str) -> "_Contained":
        """Return a context that reports any exception within it, and goes on."""
        return _Contained(self, subject)

    def take(self) -> list[Bug]:
        caught, self._caught = self._caught, []
        return caught


class _Contained(NamedTuple):
    bugs: Bugs
    subject: str

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> bool:
        if isinstance(error, Exception):
            self.bugs.report(self.subject, error)
        return isinstance(error, Exception)
