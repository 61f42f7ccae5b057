"""A device profile: the register map of one make, as data."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from config.errors import suggest
from config.fields import Delay, Flag, Name, Number, Speed, Word, example
from config.points import Block, Point, check_blocks, check_point
from config.schema import FileFaults, Table, rule, validate
from config.toml_text import parse_toml
from config.units import SPEED_KINDS, WATER_DENSITY, Kind

Confidence = Literal["two sources", "one source", "recalled"]
RegisterLimit = Annotated[int, Field(strict=True, ge=1, le=125)]


class Sourced(Table):
    """A table that says how sure its facts are. None has been checked on a real device."""

    confidence: Confidence = "recalled"
    note: str = ""


class ProfilePoint(Point, Sourced):
    """A point, and how sure its address and scale are."""


class BitTest(Sourced):
    """A test of a point's masked bits: that they equal a pattern, or differ from one."""

    point: str = "status"
    mask: Annotated[Word, example("0x0004")]
    equals: Word | None = None
    differs: Word | None = None

    def holds(self, word: int) -> bool:
        masked = word & self.mask
        return masked == self.equals if self.differs is None else masked != self.differs


class Writable(Sourced):
    """A holding register that may be written."""

    address: Annotated[Word, example("0")]
    memory: Annotated[Literal["ram", "eeprom"], example('"ram"')]


class Words(Sourced):
    """The control words. A drive that is not `ready` gets `prepare` until it is."""

    stop: Annotated[Word, example("0x047E")]
    run: Annotated[Word, example("0x047F")]
    prepare: Word | None = None


class FaultReset(Sourced):
    """The word that resets a trip. It goes to the control word unless it has an address."""

    word: Annotated[Word, example("0x04F6")]
    address: Word | None = None


class Reference(Sourced):
    """The speed reference. `counts` ask for `speed`, or what the first good of `points` reads."""

    address: Annotated[Word, example("1")]
    counts: Annotated[int, Field(strict=True, ge=1, le=0xFFFF), example("20000")]
    speed: Speed | None = None
    points: tuple[str, ...] = ()
    minimum: Speed | None = None
    """The speed that 0 counts ask for, if that is not standstill."""
    minimum_point: str | None = None
    """The same, as the drive reports it."""
    max_counts: Annotated[int, Field(strict=True, ge=1, le=0xFFFF)] | None = None
    """The highest value that the drive accepts."""


class FixedWrite(Sourced):
    """A value that always goes to one register."""

    address: Annotated[Word, example("101")]
    value: Annotated[Word, example("0")]


class StartWrite(FixedWrite):
    """A value that a drive needs before it runs, and forgets without power."""

    point: str | None = None
    """Where the drive shows that it has the value."""


class Silence(Sourced):
    """What the drive does when the bus goes silent."""

    note: str = "The profile does not say what the drive does when the bus goes silent."
    stops: Flag | None = None
    """Whether it stops, as set at the factory."""
    action: Point | None = None
    """The parameter that chooses. Only `pumpd doctor` reads it."""
    stopping_actions: tuple[Word, ...] = ()
    fault: Word | None = None
    """The code with which it trips."""
    time: Point | None = None
    """The parameter for its delay, where zero turns the watchdog off."""


class DriveMap(Table):
    """How a drive is commanded, and how it reports."""

    writable: Annotated[tuple[Writable, ...], example('[{ address = 0, memory = "ram" }]')]
    control_address: Annotated[Word, example("0")]
    reference: Reference
    write_function: Literal[6, 16] = 16
    words: Words
    reset: FaultReset | None = None
    start_writes: tuple[StartWrite, ...] = ()
    exit_writes: tuple[FixedWrite, ...] = ()
    running: BitTest
    tripped: BitTest
    ready: BitTest | None = None
    local: BitTest | None = None
    stop_key: BitTest | None = None
    speed: str = "frequency"
    power: str | None = None
    fault: str | None = None
    hex_faults: Flag = False
    undervoltage_faults: tuple[Word, ...] = ()
    silence: Silence = Field(default_factory=Silence)

    @cached_property
    def conditions(self) -> dict[str, BitTest]:
        states = ("running", "tripped", "ready", "local", "stop_key")
        return {state: found for state in states if (found := getattr(self, state))}

    @property
    def writes_together(self) -> bool:
        """Whether one request can carry both the control word and the reference."""
        return self.write_function == 16 and self.reference.address == self.control_address + 1

    @property
    def volatile(self) -> set[int]:
        """The only registers that pumpd ever writes."""
        return {register.address for register in self.writable if register.memory == "ram"}


class Setting(Sourced):
    """Something that the technician must set on the device."""

    parameter: Annotated[str, example('"58.01"')]
    value: Annotated[str, example('"Modbus RTU"')]
    point: Point | None = None
    """The register that holds it. Only `pumpd doctor` reads it."""
    allowed: tuple[Number, ...] = ()
    """The values of `point` that are right."""


class Profile(Table):
    """One make of device."""

    title: Annotated[str, example('"Acme flow meter"')]
    note: str = ""
    setup: tuple[Setting, ...] = ()
    max_registers: RegisterLimit = 125
    delay: Delay = 0.0
    blocks: tuple[Block, ...] = ()
    points: dict[Name, ProfilePoint]
    spare_points: dict[Name, ProfilePoint] = Field(default_factory=dict)
    """Never read themselves: they are patterns for a site's points that are `like` them."""
    drive: DriveMap | None = None


def parse_profile(text: str, file: str) -> Profile:
    """The profile in `text`. Raises `InputError` with all its faults."""
    faults = FileFaults(file)
    profile = validate(Profile, parse_toml(text, file), faults, WATER_DENSITY)
    check_blocks(profile.blocks, "blocks", faults)
    with rule():
        for name, point in profile.points.items():
            check_point(point, f"points.{name}", faults)
    with rule():
        for name, point in profile.spare_points.items():
            check_point(point, f"spare_points.{name}", faults)
            if name in profile.points:
                faults.add(f"spare_points.{name}", "points has this name too. Rename one of them.")
    with rule():
        for number, setting in enumerate(profile.setup, 1):
            with rule():
                _check_setting(setting, f"setup[{number}]", faults)
    for check in (_check_names, _check_writes, _check_reference):
        with rule():
            if profile.drive:
                check(profile, profile.drive, faults)
    faults.raise_any()
    return profile


def _check_setting(setting: Setting, key: str, faults: FileFaults) -> None:
    point = setting.point
    if (point is None) != (not setting.allowed):
        faults.add(key, "point and allowed go together. Give both, or neither.")
    if point is not None:
        check_point(point, f"{key}.point", faults)
        if point.kind is not Kind.NUMBER or point.writable or point.object:
            faults.add(f"{key}.point", "must be a plain register, with no unit and not writable.")


def _check_names(profile: Profile, drive: DriveMap, faults: FileFaults) -> None:
    wanted: list[tuple[str, str | None, tuple[Kind, ...]]] = [
        ("speed", drive.speed, SPEED_KINDS),
        ("power", drive.power, (Kind.POWER, Kind.RATIO)),
        ("fault", drive.fault, (Kind.NUMBER,)),
        *(("reference.points", name, SPEED_KINDS) for name in drive.reference.points),
        ("reference.minimum_point", drive.reference.minimum_point, SPEED_KINDS),
        *(("start_writes.point", write.point, (Kind.NUMBER,)) for write in drive.start_writes),
    ]
    for state, condition in drive.conditions.items():
        wanted.append((f"{state}.point", condition.point, (Kind.NUMBER,)))
        if (condition.equals is None) == (condition.differs is None):
            faults.add(f"drive.{state}", "give exactly one of equals and differs.")
    for key, name, kinds in wanted:
        if name is not None and name not in profile.points:
            faults.add(f"drive.{key}", f'no point "{name}". {suggest(name, profile.points)}')
        elif name is not None and profile.points[name].kind not in kinds:
            nouns = " or ".join(kind.noun for kind in kinds)
            faults.add(f"drive.{key}", f'"{name}" must be {nouns}. Correct its unit.')


def _check_writes(profile: Profile, drive: DriveMap, faults: FileFaults) -> None:
    written = {
        "control_address": drive.control_address,
        "reference.address": drive.reference.address,
        "reset.address": drive.reset.address if drive.reset else None,
    }
    for key, writes in (("start_writes", drive.start_writes), ("exit_writes", drive.exit_writes)):
        written |= {f"{key}[{n}].address": write.address for n, write in enumerate(writes, 1)}
    for key, address in written.items():
        if address is not None and address not in drive.volatile:
            faults.add(
                f"drive.{key}",
                f'register {address} is not listed in writable with memory = "ram". Repeated '
                "writes would wear out an EEPROM: use the drive's volatile register, and list it.",
            )
    if drive.control_address == drive.reference.address:
        faults.add("drive.reference.address", "the same as control_address. Correct one.")
    if any(
        w.address in (drive.control_address, drive.reference.address) for w in drive.start_writes
    ):
        faults.add(
            "drive.start_writes", "each cycle writes the control word and the reference. Remove it."
        )
    if any(write.address == drive.reference.address for write in drive.exit_writes):
        faults.add("drive.exit_writes", "a speed is for the loop's on_exit to set. Remove it.")


def _check_reference(profile: Profile, drive: DriveMap, faults: FileFaults) -> None:
    reference = drive.reference
    low, high = reference.minimum, reference.speed
    if high and not high.value:
        faults.add("drive.reference.speed", 'cannot be zero. Write, for example, "100 Hz".')
    if low and reference.minimum_point:
        faults.add("drive.reference.minimum", "minimum_point gives it too. Remove one of them.")
    if low and high and low.kind is high.kind and low.value >= high.value:
        faults.add("drive.reference.minimum", "must be below speed. Correct one of them.")
