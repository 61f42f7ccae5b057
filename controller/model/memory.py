"""What the daemon carries over a restart. It is stored as it is: a new field needs a default."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class PumpMemory:
    """A pump's run hours, starts, resets and protection stop. Times are on the memory's clock."""

    run_hours: float = 0.0
    running: bool = False
    changed_at: float | None = None
    seen_at: float = 0.0
    starts: list[float] = field(default_factory=list)
    resets: list[float] = field(default_factory=list)
    stopped_by: str | None = None
    """The diagnosis for which a protection keeps it off."""
    stopped_at: float = 0.0
    tripped: bool = False
    keypad_until: float = 0.0
    """Until when it is left off, after a stop that pumpd did not ask for."""
    stop_key: bool = False
    """Whether its STOP key has stopped it, and no person has released it since."""
    undelivered: bool = False
    """Whether it failed its loop, and another pump cured that."""
    finding: str | None = None
    """What its own readings showed then, in words."""
    unproven: bool = False
    """Whether it did not start when it was last told to."""
    exercised_at: float = 0.0
    restarted_at: float | None = None
    """When it was last free to restart, after a stop that pumpd did not ask for."""
    reset_ordered_at: float | None = None
    """When a reset of its trip was ordered, until that is carried out."""


@dataclass
class Override:
    """A value that `by` has set in place of the site's, `until` a time on the memory's clock."""

    value: float
    until: float
    by: str


@dataclass
class Sent:
    """A write that has yet to show. `before` is what pumpd held there until then."""

    at: float
    before: float | None


@dataclass
class TargetMemory:
    """What a supervisor has done to one point of the other controller. Values are in SI."""

    written: float | None = None
    """What pumpd has put there, unless it has let go since."""
    sent: Sent | None = None
    """It is saved before it is sent, so after a kill either value may be pumpd's own."""
    found: float | None = None
    """What was there before pumpd first wrote."""
    foreign: float | None = None
    """What someone else has put in its place."""
    rounding: float = 0.0
    """How far the other controller has been seen to round a value."""
    writes: list[float] = field(default_factory=list)
    """When it was written in the last 24 hours, on the memory's clock."""
    left: float | None = None
    """The building's own value, if a register held that at the last clean exit."""


@dataclass(frozen=True)
class Slot:
    """A priority of a BACnet object, with all that is needed to reach it without a site file."""

    host: str
    """This computer's own address."""
    device: tuple[str, int]
    network: int | None
    mac: str
    """In hexadecimal."""
    object: tuple[str, int]
    priority: int


@dataclass
class Swap:
    """A changeover that is still to be carried out. `by` is `None` if it is pumpd's own."""

    pump: str
    by: str | None
    at: float


@dataclass
class FalseReading:
    """What a point read when it was found false. Within `band` of that, it has not moved."""

    value: float
    band: float
    cause: str


@dataclass
class LoopMemory:
    """A loop's changeovers, last good speed, false readings, overrides and targets."""

    changed_over_at: float | None = None
    swap: Swap | None = None
    false_readings: dict[str, FalseReading] = field(default_factory=dict)
    """By point."""
    speed: float | None = None
    """The common speed at which the PID last held the setpoint."""
    overrides: dict[str, Override] = field(default_factory=dict)
    """By the order's action and code, as "override speed"."""
    targets: dict[str, TargetMemory] = field(default_factory=dict)
    """By point."""


@dataclass
class LoadMemory:
    """What has been learnt of one valve. Times are on the memory's clock."""

    highest: float = 0.0
    """Its highest reading so far."""
    stop: float = 1.0
    stops: int = 0
    """How often it has seemed wide open at the reading `stop`, with none higher in between."""
    fault: str | None = None
    found_at: float = 0.0
    """When the fault was last confirmed."""
    tested_at: float | None = None
    """When the highest setpoint last failed to satisfy it."""


@dataclass
class ResetMemory:
    """A reset's setpoint, its loads, and the hours that show up a rogue one."""

    setpoint: float | None = None
    """While the reset is at work."""
    set_at: float = 0.0
    run_hours: float = 0.0
    request_hours: dict[str, float] = field(default_factory=dict)
    loads: dict[str, LoadMemory] = field(default_factory=dict)


@dataclass
class Jump:
    """A counter's last change of level, and the carry until then."""

    before: float
    after: float
    at: float
    carry: float


@dataclass
class CounterMemory:
    """A counter's last reading, and the carry that is added to it."""

    definition: str
    """Where and how it is read. Another definition is another counter."""
    last: float | None = None
    read_at: float = 0.0
    carry: float = 0.0
    jump: Jump | None = None


@dataclass
class Memory:
    """All that a site carries from one run to the next."""

    clock: float = 0.0
    """Seconds since the site first ran. It is never set, and counts the time between runs."""
    saved_at: float | None = None
    """The same moment, in seconds since 1970."""
    rules: int = 0
    """The revision of the rules by which the run decided, for a replay to compare with its own."""
    ended: bool = False
    """Whether the run was over by then."""
    crash: str = ""
    """The exception that ended the run, if one did."""
    pumps: dict[str, PumpMemory] = field(default_factory=dict)
    loops: dict[str, LoopMemory] = field(default_factory=dict)
    resets: dict[str, ResetMemory] = field(default_factory=dict)
    counters: dict[str, CounterMemory] = field(default_factory=dict)
    slots: list[Slot] = field(default_factory=list)
    """Those that pumpd may hold, as it has not seen them released."""
    status: dict[str, Any] = field(default_factory=dict)
    """For display only."""

    @property
    def latches(self) -> dict[str, str]:
        """The diagnosis for each pump that a protection keeps off."""
        return {name: pump.stopped_by for name, pump in self.pumps.items() if pump.stopped_by}
