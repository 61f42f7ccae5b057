"""The `[campaign]` table, and its schedule."""

import hashlib
from datetime import date, datetime
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, PlainValidator

from config.fields import Count, Delay, Flag, Name, Pressure, Speed, example, quantity
from config.schedule import DAY, WEEK
from config.schema import Table
from config.units import Kind


def _date(value: Any) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f'"{value}" is no date. Write, for example, 2026-07-13.') from None


class Strategy(Table):
    """One way to run the loop, given as how it differs from the site's own settings."""

    reset: Flag = True
    setpoint: Pressure | None = None
    speed: Speed | None = None
    staging: Literal["flow", "speed", "efficiency"] | None = None


class Turn(NamedTuple):
    period: int
    strategy: str
    settling: bool


class Campaign(Table):
    """The `[campaign]` table: strategies that take turns. The first is the baseline."""

    loop: str | None = None
    start: Annotated[date, PlainValidator(_date), example("2026-07-13")]
    period: Annotated[
        float, quantity(Kind.DURATION, least=10, most=DAY, bounds="from 10 s to 24 h")
    ] = DAY
    settle: Delay = 3600.0
    seed: Count = 0
    strategy: Annotated[dict[Name, Strategy], Field(min_length=2), example("{ a = {}, b = {} }")]

    def turn(self, local: datetime) -> Turn | None:
        """Return the turn at `local`, or `None` before the start. A restart cannot change it.

        Each run of as many periods as there are strategies holds them all, in a random order. The
        following weeks rotate that order, so each strategy gets each time of the week once.
        """
        since = (local.date() - self.start).days * DAY
        since += local.hour * 3600 + local.minute * 60 + local.second
        if since < 0:
            return None
        names, period = list(self.strategy), int(since // self.period)
        week, slot = divmod(period, round(WEEK / self.period))
        (round_, shift), (block, place) = divmod(week, len(names)), divmod(slot, len(names))
        order = sorted(
            range(len(names)),
            key=lambda n: hashlib.sha256(f"{self.seed} {round_} {block} {n}".encode()).digest(),
        )
        name = names[order[(place + shift) % len(names)]]
        return Turn(period, name, since % self.period < self.settle)
