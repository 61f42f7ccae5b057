"""Hands each cycle's row and events to the log and the other sinks."""

import traceback
from collections.abc import Callable, Iterable
from typing import ParamSpec, Protocol, runtime_checkable

from config.site import Site
from controller.control.bugs import Bug
from controller.model.channels import Row
from controller.model.events import Event, Order
from controller.model.memory import Memory
from drivers.health import Troubles

P = ParamSpec("P")


class Sink(Protocol):
    """Takes what the daemon produces, with the time in seconds since 1970. It must not block."""

    def add(self, time: float, row: Row) -> None: ...

    def note(self, time: float, event: Event) -> None: ...


@runtime_checkable
class Fallible(Protocol):
    """A part that can have troubles of its own."""

    def troubles(self) -> Troubles: ...


@runtime_checkable
class Recording(Protocol):
    """A sink that also keeps what a replay needs."""

    def record(self, time: float, given: Memory | Order | Site) -> None: ...


@runtime_checkable
class Reloading(Protocol):
    """A sink that is told of a changed site, just before its first row."""

    def reload(self, time: float, site: Site) -> None: ...


class Sinks:
    """All the sinks. A bug in one is passed to `on_bug`, and the others still get their turn."""

    def __init__(self, sinks: Iterable[Sink], on_bug: Callable[[str, Exception], None]) -> None:
        self._sinks, self._on_bug = list(sinks), on_bug
        self._traced: set[tuple[object, ...]] = set()

    def add(self, time: float, row: Row) -> None:
        self._each(sink.add for sink in self._sinks)(time, row)

    def note(self, time: float, event: Event) -> None:
        self._each(sink.note for sink in self._sinks)(time, event)

    def record(self, time: float, given: Memory | Order | Site) -> None:
        self._each(s.record for s in self._sinks if isinstance(s, Recording))(time, given)

    def reload(self, time: float, site: Site) -> None:
        self._each(s.reload for s in self._sinks if isinstance(s, Reloading))(time, site)

    def trace(self, time: float, bug: Bug) -> None:
        """Note a bug's traceback. One that strikes in every cycle is noted once in a run."""
        frames = traceback.walk_tb(bug.error.__traceback__)
        place = bug.subject, type(bug.error), *((frame.f_code, line) for frame, line in frames)
        if place not in self._traced:
            self._traced.add(place)
            text = "".join(traceback.format_exception(bug.error)).strip()
            self.note(time, Event("info", bug.subject, "traceback", text))

    def _each(self, methods: Iterable[Callable[P, None]]) -> Callable[P, None]:
        def call(*arguments: P.args, **keywords: P.kwargs) -> None:
            for method in methods:
                try:
                    method(*arguments, **keywords)
                except Exception as error:
                    self._on_bug("pumpd", error)

        return call
