"""Keeps a meter's running total whole across roll-overs, resets and false readings."""

from config.points import Point
from controller.model.memory import CounterMemory, Jump
from drivers.stateful import Stateful

CONFIRM_AFTER = 60.0
_SLOWEST_UPDATE = 900.0  # Some meters move their total only four times an hour.
_FLOAT_STEP = {"f16": 2**-10, "f32": 2**-22}


def definition_of(point: Point) -> str:
    parts = point.table, point.address, point.type, point.word_order, point.byte_order
    return " ".join(map(str, (*parts, point.unit.to_si(point.scale))))


class Counter(Stateful):
    """Keeps one meter's total. `fastest` is the most that it can rise in a second, in SI."""

    _doubted: tuple[float, float] | None = None
    """The first reading at a new level, and when it came."""

    def __init__(self, point: Point, fastest: float, memory: CounterMemory) -> None:
        self._fastest, self._memory = fastest, memory
        count = abs(point.unit.to_si(point.scale))
        whole = point.type[0] != "f"
        self._step = count if whole else 0.0
        self._relative_step = _FLOAT_STEP.get(point.type, 0.0)
        self._span = count * (point.wraps_at or whole * 2 ** (16 * point.size))

    def update(self, value: float, now: float) -> tuple[float | None, str | None]:
        """Return the total, or `None` while a jump is in doubt, and the code of any alarm."""
        memory, code = self._memory, None
        last, jump = value if memory.last is None else memory.last, memory.jump
        leapt = jump and abs(value - last) > abs(jump.before - jump.after) / 2
        if jump and leapt and self._follows(jump.before, value, now - jump.at):
            # What passed for a reset was a long glitch. Its carry is taken back.
            memory.carry = max(jump.carry, last + memory.carry - value)
            memory.jump, code = None, "counter_jumped"
        elif self._follows(last, value, now - memory.read_at):
            pass
        elif self._follows(last, value + self._span, now - memory.read_at):
            memory.carry, code = memory.carry + self._span, "counter_wrapped"
        elif not (self._doubted and self._follows(self._doubted[0], value, now - self._doubted[1])):
            self._doubted = value, now
            return None, None
        elif now - self._doubted[1] < CONFIRM_AFTER:
            return None, None
        else:
            memory.jump = Jump(last, self._doubted[0], memory.read_at, memory.carry)
            memory.carry, code = memory.carry + last - self._doubted[0], "counter_jumped"
        memory.last, memory.read_at, self._doubted = value, now, None
        return value + memory.carry, code

    def _follows(self, before: float, after: float, time: float) -> bool:
        jitter = self._relative_step * abs(before)
        most = self._fastest * (time + _SLOWEST_UPDATE) + self._step + jitter
        return -jitter <= after - before <= most
