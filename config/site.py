"""A whole site: its tables, joined with the profiles that they name."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from config.access import SERVERS, BacnetServerKeys, ModbusServerKeys, ServerKeys, Web
from config.campaign import Campaign
from config.display import Display, System
from config.errors import InputError, closest, listed, suggest
from config.fields import Name, PathText, quantity
from config.loops import Loop
from config.messaging import Mqtt, Notify
from config.network import Bus, Device
from config.options import Options
from config.points import Block, Point
from config.profile import DriveMap, Profile
from config.pumps import Pump
from config.schema import Table, UndecidableError
from config.secret_files import Secret
from config.simulation import Simulation
from config.supervise import Supervise
from config.units import GRAVITY, WATER_DENSITY, Kind


def check_timezone(name: str) -> str:
    try:
        ZoneInfo(name if len(name) < 100 else "")  # Each "/" would take it one import deeper.
    except (KeyError, ValueError, OSError):
        likely = closest(name, available_timezones()) or "Europe/Berlin"
        raise ValueError(f'no time zone "{name}". Write, for example, "{likely}".') from None
    return name


class Settings(Table):
    """The `[site]` table."""

    name: str = ""
    mode: Literal["observe", "supervise", "control"] = "observe"
    units: System = "si"
    timezone: Annotated[str, AfterValidator(check_timezone)] = "UTC"
    cycle: Annotated[
        float, quantity(Kind.DURATION, least=0.05, most=900, bounds="from 50 ms to 15 min")
    ] = 1.0
    database: PathText = "pumpd.sqlite"
    keep: Annotated[float, quantity(Kind.DURATION, least=3600, bounds="an hour or more")] | None = (
        None
    )
    density: Annotated[
        float, quantity(Kind.DENSITY, least=0.5, most=3000, bounds="from 0.5 to 3000 kg/m3")
    ] = WATER_DENSITY


class SiteFile(Table):
    """The file, table for table."""

    site: Settings = Field(default_factory=Settings)
    bus: dict[Name, Bus] = Field(default_factory=dict)
    device: dict[Name, Device] = Field(default_factory=dict)
    pump: dict[Name, Pump] = Field(default_factory=dict)
    loop: dict[Name, Loop] = Field(default_factory=dict)
    simulation: Simulation = Field(default_factory=Simulation)
    options: Options = Field(default_factory=Options)
    web: Web = Field(default_factory=Web)
    modbus_server: ModbusServerKeys | None = None
    bacnet_server: BacnetServerKeys | None = None
    notify: Notify | None = None
    mqtt: Mqtt | None = None
    campaign: Campaign | None = None


@dataclass(frozen=True)
class Node:
    """A device as the bus meets it: its own keys laid over its profile."""

    name: str
    device: Device
    profile: Profile | None

    @cached_property
    def points(self) -> Mapping[str, Point]:
        return {**(self.profile.points if self.profile else {}), **self.device.points}

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.device.blocks + (self.profile.blocks if self.profile else ())

    @property
    def max_registers(self) -> int:
        return self.device.max_registers or (self.profile.max_registers if self.profile else 125)

    @property
    def delay(self) -> float:
        """The pause that it needs before a request."""
        if self.device.delay is None:
            return self.profile.delay if self.profile else 0.0
        return self.device.delay

    @property
    def drive(self) -> DriveMap | None:
        return self.profile.drive if self.profile else None


@dataclass(frozen=True)
class Source:
    """The text that a site was made from, which is enough to make it again."""

    text: str
    attachments: Mapping[str, str]
    """The files that it names, by those names."""

    @cached_property
    def digest(self) -> str:
        """A short hash, which changes whenever the text or an attachment does."""
        whole = ascii((self.text, sorted(self.attachments.items())))
        return hashlib.sha256(whole.encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Site:
    """A site that has passed every check."""

    path: Path
    source: Source
    settings: Settings
    buses: Mapping[str, Bus]
    devices: Mapping[str, Node]
    pumps: Mapping[str, Pump]
    loops: Mapping[str, Loop]
    simulation: Simulation
    options: Options
    web: Web
    modbus_server: ModbusServerKeys | None
    bacnet_server: BacnetServerKeys | None
    notify: Notify | None
    mqtt: Mqtt | None
    campaign: Campaign | None

    @property
    def database(self) -> Path:
        try:
            return self.path.parent / Path(self.settings.database).expanduser()
        except RuntimeError:
            raise InputError(
                f'{self.path}: site.database: "{self.settings.database}" starts at an unknown '
                "home folder. Write the path in full."
            ) from None

    @property
    def title(self) -> str:
        """The site's name, or else its file's."""
        return self.settings.name or self.path.stem

    @property
    def secrets(self) -> list[Secret]:
        """Every secret that the site names."""
        named = [self.web.source, *([self.notify.urls, self.notify.ping] if self.notify else ())]
        return list(filter(None, [*named, self.mqtt.password if self.mqtt else None]))

    @property
    def controls(self) -> bool:
        return self.settings.mode == "control"

    @property
    def supervises(self) -> bool:
        return self.settings.mode == "supervise"

    @cached_property
    def supervised(self) -> Mapping[str, Supervise]:
        """The `supervise` tables that are in force, by loop."""
        loops = self.loops if self.supervises else {}
        return {name: loop.supervise for name, loop in loops.items() if loop.supervise}

    @cached_property
    def targets(self) -> Mapping[str, int]:
        """Each point that a supervisor writes, with its BACnet priority."""
        tables = self.supervised.values()
        return {point: keys.priority for keys in tables for point in keys.targets.values()}

    def steers(self, loop: str) -> bool:
        """Return whether pumpd sets the loop's setpoint, by controlling or supervising it."""
        return self.controls or loop in self.supervised

    @property
    def servers(self) -> Mapping[str, ServerKeys]:
        """The servers for an automation system that the site has, by table."""
        return {table: keys for table in SERVERS if (keys := getattr(self, table))}

    @property
    def weight(self) -> float:
        """Pascals for each metre of head."""
        return self.settings.density * GRAVITY

    @property
    def display(self) -> Display:
        return Display(self.settings.units, self.settings.density)

    @cached_property
    def points(self) -> Mapping[str, Point]:
        """Every point, as `device.point`."""
        return {
            f"{node.name}.{name}": point
            for node in self.devices.values()
            for name, point in node.points.items()
        }

    @cached_property
    def vital_devices(self) -> set[str]:
        """The devices that control, or supervision, cannot do without."""
        needed: list[str | None] = [*self.targets]
        for name, loop in self.loops.items():
            needed += loop.controlled if self.steers(name) else ()
            needed += (self.pumps[pump].device for pump in loop.pumps if self.controls)
        return {str(name).partition(".")[0] for name in needed}

    def devices_on(self, bus: str) -> list[Node]:
        return [node for node in self.devices.values() if node.device.bus == bus]

    def require_devices(self) -> None:
        """Raise `InputError` if the site has no devices. Only one that is to be run needs any."""
        if not self.devices:
            raise InputError(f"{self.path}: has no devices. Add [bus.*] and [device.*] tables.")

    def power_point(self, pump: Pump) -> str | None:
        """Where a pump's kW comes from: the point that it names, or else its drive."""
        if (pump.drive and pump.drive not in self.devices) or (
            pump.power and pump.power not in self.points
        ):
            raise UndecidableError  # Only while the site is being checked.
        drive = self.devices[pump.drive].drive if pump.drive else None
        point = pump.power or (f"{pump.drive}.{drive.power}" if drive and drive.power else None)
        relative = point is not None and self.points[point].kind is Kind.RATIO
        return None if relative and pump.motor_rating is None else point

    def watts_a_unit(self, pump: Pump) -> float:
        """Return the watts in one unit of a pump's power point. It may be a share of rating."""
        point = self.power_point(pump)
        relative = point is not None and self.points[point].kind is Kind.RATIO
        return (pump.motor_rating or 0.0) if relative else 1.0

    def power_source(self, pump: Pump) -> Literal["meter", "drive"] | None:
        """Whether a pump's kW is measured, or is a drive's own estimate."""
        point = self.power_point(pump)
        return self.source_of(point) if point else None

    def source_of(self, point: str) -> Literal["meter", "drive"]:
        return "drive" if self.devices[point.partition(".")[0]].drive else "meter"

    def estimates_flow(self, loop: Loop) -> bool:
        """Return whether the loop has no flow meter, but has the data to estimate its flow."""
        pumps = [self.pumps[name] for name in loop.pumps]
        return not loop.flow and all(
            pump.curve
            and (pump.device or pump.speed)
            and (loop.head or (pump.has_power_curve and self.power_point(pump)))
            for pump in pumps
        )

    def campaign_of(self, loop: str) -> Campaign | None:
        ours = self.campaign and self.steers(loop) and self.campaign.loop in (None, loop)
        return self.campaign if ours else None

    def setpoint_range(self, loop: Loop) -> tuple[float, float] | None:
        """What an operator or an automation system may set, if the loop has a setpoint."""
        if wanted := loop.temperature_setpoint:
            return wanted - 10.0, wanted + 10.0
        if wanted := loop.flow_setpoint:
            return 0.25 * wanted, 1.5 * wanted
        if not (wanted := loop.setpoint):
            return None
        if self.supervises:
            return loop.reset.min if loop.reset else 0.25 * wanted, wanted
        top = min(self.pumps[name].speed_range[1] for name in loop.pumps)
        reach = (self.shutoff_head(loop) or self.trimmed_design_head(loop)) * top**2
        most = min(
            1.5 * wanted,
            0.95 * (reach - loop.static_head + loop.inlet_head) * self.weight,
            0.95 * (loop.protection.max_pressure or math.inf),
        )
        least = min(0.25 * wanted, loop.reset.min) if loop.reset else 0.25 * wanted
        return max(least, 1.1 * loop.sleep.wake_drop if loop.sleep else 0.0), max(most, wanted)

    def design_point(self, loop: Loop) -> tuple[float, float]:
        """The system's design flow and head: as given, or else the duty pumps' together."""
        flows = [self.pumps[name].design_flow for name in loop.duty_pumps]
        heads = [self.pumps[name].design_head for name in loop.duty_pumps]
        if loop.arrangement == "series":
            return loop.design_flow or min(flows), loop.design_head or sum(heads)
        return loop.design_flow or sum(flows), loop.design_head or min(heads)

    def trimmed_design_head(self, loop: Loop) -> float:
        """The design head, less what the loop's most trimmed or worn impeller gives up."""
        factor = min(self.pumps[name].head_factor for name in loop.pumps)
        return self.design_point(loop)[1] * (1.0 if loop.design_head else factor)

    def pick_loop(self, wanted: str | None, exponent: float | None = None) -> Loop:
        """The loop for `--loop`, with `--exponent` laid over it."""
        loop = self.loops[pick_loop(list(self.loops), wanted, self.path)]
        return loop if exponent is None else loop.model_copy(update={"exponent": exponent})

    def shutoff_head(self, loop: Loop) -> float | None:
        """The head that the loop's pumps make at zero flow, whichever of them are on duty."""
        heads = [self.pumps[name].known_shutoff_head for name in loop.pumps]
        known = sorted(head for head in heads if head is not None)
        if len(known) < len(heads):
            return None
        return sum(known[: len(loop.duty_pumps)]) if loop.arrangement == "series" else known[0]


def pick_loop(names: list[str], wanted: str | None, place: object) -> str:
    """The loop that the user named, or the only one."""
    if not names:
        raise InputError(f'{place}: has no loop. Add a [loop.NAME] table with pumps = ["..."].')
    if wanted is None and len(names) > 1:
        raise InputError(f"{place}: has the loops {listed(names, 'and')}. Name one with --loop.")
    if wanted is not None and wanted not in names:
        raise InputError(f'{place}: --loop: no loop "{wanted}". {suggest(wanted, names)}')
    return wanted or names[0]
