"""A value in the other controller that pumpd writes, and that others may write too."""

import math
from dataclasses import field

from config.site import Site
from controller.control.cycle import Cycle, Lasting
from controller.control.gate import TargetGate
from controller.control.supervise.budget import LEAST_RISE, Budget
from controller.control.supervise.read_back import ReadBack, read_back, settling_time
from controller.model.memory import Sent, TargetMemory
from drivers.stateful import Stateful
from drivers.write import AnyWrite

_SAME = 0.0075
"""Any controller may round what it is given by this share."""
_COARSEST = 0.04
"""One that is seen to round more coarsely may do so by this share."""
_NEAR = 0.15
_TRIES, RETRY_AFTER = 3, 3600.0


class SharedPoint(Stateful):
    """Writes one target within its budget, reads it back, and yields to anyone else who sets it.

    Its values are in SI, of the point's own kind.
    """

    seen: ReadBack | None = None
    _last: ReadBack | None = None
    rationed: bool = False
    """Whether the budget has kept it from a value that was needed."""
    _failures: int = 0
    _failed_at: float = -math.inf
    _unread: bool = True
    """Whether it has gone unread since it last held what pumpd expects."""
    _changed: Lasting = field(default_factory=Lasting)

    def __init__(
        self,
        site: Site,
        name: str,
        limits: tuple[float, float],
        own: float | None,
        writes_a_day: int,
        memory: TargetMemory,
    ) -> None:
        """`own` is what a point with no priority array is given back. By default, what it held."""
        self.name, self._own, self._memory = name, own, memory
        self._gate, self._step = TargetGate(site, name, *limits), site.points[name].step
        (self._least, self._most), self._patience = limits, settling_time(site)
        self.budget = Budget(writes_a_day, memory.writes)

    @property
    def written(self) -> float | None:
        return self._memory.written

    @property
    def overridden(self) -> bool:
        return self._memory.foreign is not None or bool(self.seen and self.seen.outranked_by)

    @property
    def refused(self) -> bool:
        """Whether several writes in a row have failed to show."""
        return self._failures >= _TRIES

    @property
    def is_implausible(self) -> bool:
        """Whether it was found with a value far outside the limits, as in another unit."""
        last, memory = self._last, self._memory
        untouched = memory.written is None and memory.found is None and memory.foreign is None
        if not (last and untouched and self._own) or last.has_array:
            return False
        return last.value > 0 and not 0.9 * self._least <= last.value <= 2 * self._most

    @property
    def in_doubt(self) -> bool:
        """Whether it holds something that neither pumpd nor a known other has put there."""
        if (seen := self.seen) is None or self.overridden:
            return seen is None
        if self._memory.sent and self._memory.sent.before is not None:
            return not (self._same(seen.value, self._memory.sent.before) or self._agrees(seen))
        return not seen.has_array and (self.written is None or not self._agrees(seen))

    def read(self, cycle: Cycle, restarted: bool, lapsed: bool) -> None:
        """Read it back. `restarted` and `lapsed` are what the heartbeat shows."""
        self.seen = seen = read_back(cycle, self.name)
        memory, now = self._memory, cycle.now
        if self.refused and now - self._failed_at >= RETRY_AFTER:
            self._failures -= 1
        if seen is None:
            self._unread = True
            return
        self._last = seen
        self._recall_exit(seen)
        agrees = self._agrees(seen)
        changed = self._changed(not (agrees or self._memory.sent), cycle.dt, self._patience / 2)
        if agrees:
            self._failures *= not (self._memory.sent and memory.written != self._fallback(seen))
            memory.foreign, self._memory.sent, self._unread = None, None, False
        elif self._memory.sent:
            self._await(self._memory.sent, seen, now)
        elif self._is_vacant(seen, restarted, lapsed or self._unread):
            memory.written, memory.foreign = seen.value if seen.held else None, None
        elif changed or memory.foreign is not None:
            memory.foreign = seen.value

    def _recall_exit(self, seen: ReadBack) -> None:
        """Expect what was left at the last exit, so that a change since then is someone else's."""
        left, self._memory.left = self._memory.left, None
        if left and not (seen.has_array or self.is_implausible or self._same(seen.value, left)):
            self._memory.written = left

    def _await(self, sent: Sent, seen: ReadBack, now: float) -> None:
        """Judge a write that does not show. A value short of it or near it is no override."""
        if self._unread:  # It was probably never heard.
            self._memory.written, self._memory.sent = sent.before, None
        elif now - sent.at < self._patience:
            return
        elif self.written and abs(seen.value - self.written) <= _COARSEST * self.written:
            self._memory.rounding, self._memory.sent = abs(seen.value - self.written), None
        else:
            if self._falls_short(seen.value, sent.before):
                self._memory.written = seen.value if seen.held or not seen.has_array else None
                self._failures, self._failed_at = self._failures + 1, now
            self._memory.sent = None

    def _falls_short(self, value: float, before: float | None) -> bool:
        """Whether pumpd's write could have left `value`. A move the other way is a person's."""
        if before is None or (written := self.written) is None or self._same(value, before):
            return True
        if written < before:
            return written * (1 - _NEAR) <= value < before
        return before < value <= written * (1 + _NEAR)

    def take_back(self) -> None:
        """Stop yielding to the value that someone else has left there."""
        if self._memory.foreign is not None and self.seen:
            self._memory.written, self._memory.foreign = self.seen.value, None

    def set(self, value: float, exact: bool, now: float) -> AnyWrite | None:
        """Return the write that brings it to `value`, if one is due.

        Unless it must be `exact`, a small change waits. Out of writes, it is given back instead.
        """
        seen, held, value = self.seen, self.written, self._gate.limited(value)
        if seen is None or self._memory.sent or self.overridden or not self._agrees(seen):
            return None
        self.rationed = False
        if held is None and not seen.has_array:
            self._memory.found = seen.value if self._memory.found is None else self._memory.found
            held = self._memory.written = seen.value if seen.value > 0 else None
        if held is not None and not self._is_due(held, value, exact, now):
            return None
        if self.budget.left(now) > 1 and (exact or held is not None or not self.budget.is_low(now)):
            rises = held is not None and value > held and not exact
            return self._write(
                self._gate.limited(value * (1 + self.budget.headroom(now) * rises)), now
            )
        write = self.give_back(now) if held is None or value > held else None
        self.rationed = True
        return write

    def give_back(self, now: float, at_exit: bool = False) -> AnyWrite | None:
        """Return the write that leaves the point to the building, if it needs one.

        At the exit there is no time to wait for a write to show, nor for the budget.
        """
        self.rationed = False
        if (last := self._last) is None or self._is_anothers:
            return None
        fallback = self._fallback(last)
        if self.is_given_back:
            self._memory.written = fallback
            return None
        settled = self._agrees(self.seen) if self.seen else self.written != fallback
        if at_exit and self.seen and not (settled or self._memory.sent or last.has_array):
            self._memory.foreign = last.value  # There is no time to see whether it lasts.
            return None
        hopeful = self.budget.left(now) > 0 and self._failures < 2 * _TRIES
        due = at_exit or (settled and hopeful and not self._memory.sent)
        return self._write(fallback, now) if due else None

    @property
    def is_given_back(self) -> bool:
        """Whether it had nothing of pumpd's in it when it was last read."""
        if self._is_anothers or (last := self._last) is None:
            return self._is_anothers or self.written is None
        fallback = self._fallback(last)
        return not (self._memory.sent or last.held) and (
            fallback is None or self._same(last.value, fallback)
        )

    @property
    def _is_anothers(self) -> bool:
        """Whether its value must be left alone. pumpd's own priority is always its own to empty."""
        has_array = bool(self._last and self._last.has_array)
        return self.is_implausible or (self._memory.foreign is not None and not has_array)

    def forget(self) -> None:
        """Leave no claim on a point that has been given back for good."""
        memory, last, own = self._memory, self._last, self._own
        if memory.foreign is None:
            if own and last and not last.has_array and self._same(last.value, own):
                memory.left = last.value
            memory.written, memory.found, memory.rounding = None, None, 0.0

    def _fallback(self, seen: ReadBack) -> float | None:
        return None if seen.has_array else self._own or self._memory.found

    def _is_due(self, held: float, value: float, exact: bool, now: float) -> bool:
        if self._same(held, value, 0.0) or held <= 0:
            return held <= 0
        # The top is always worth reaching: only there can a load be judged to be short.
        change = max(value / held - 1, LEAST_RISE) if value == self._most else value / held - 1
        return exact or held != self._gate.limited(held) or self.budget.is_worth(change, now)

    def _write(self, value: float | None, now: float) -> AnyWrite:
        self._memory.sent, self._memory.written = Sent(now, self.written), value
        self._unread = self.seen is None
        self.budget.spend(now)
        return self._gate.admit(value, self._memory.found if self._own is None else None)

    def _agrees(self, seen: ReadBack) -> bool:
        if (written := self.written) is None:
            return not seen.held
        same = self._same(seen.value, written)
        return seen.held and (same or bool(seen.outranked_by)) if seen.has_array else same

    def _is_vacant(self, seen: ReadBack, restarted: bool, lapsed: bool) -> bool:
        """Whether the change is no person's: the controller has restarted, or has fallen back."""
        if seen.has_array:
            return not seen.held or (lapsed and self.written is None)
        foreign, usual = self._memory.foreign, (self._own, self._memory.found)
        if foreign is not None and self._same(seen.value, foreign):
            return False
        is_usual = any(each is not None and self._same(seen.value, each) for each in usual)
        return seen.value <= 0 or restarted or (is_usual and (lapsed or foreign is not None))

    def _same(self, one: float, other: float, share: float = _SAME) -> bool:
        rounding = max(0.51 * self._step, 1.001 * self._memory.rounding, 1e-6 * other)
        return abs(one - other) <= max(share * other, rounding)
