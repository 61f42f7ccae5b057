"""What every virtual drive has: a ramp, a keypad, a fault, and a watchdog."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

from config.pumps import Pump
from config.simulation import Simulation
from simulators.device import ILLEGAL_ADDRESS, ModbusError, VirtualDevice
from simulators.pump import PumpSet

_COAST_TIME = 5.0
_WATTS_AN_AMPERE = 590.0

Sources = Mapping[int, Callable[[], float]]


class AnalogInput(NamedTuple):
    """How a drive shows the current at one of its terminals."""

    counts_a_milliampere: float
    registers: int = 1


def bits(*conditions: tuple[int, object]) -> int:
    """Return a word with each numbered bit set whose condition is true."""
    return sum(1 << bit for bit, holds in conditions if holds)


class VirtualDrive(VirtualDevice, ABC):
    """A Modbus drive that turns a simulated pump. Its watchdog starts with the first write."""

    functions: tuple[int, ...] = (3, 6, 16)
    control_address: int
    reference_address: int
    run_word: int
    limit: ClassVar[int] = 125
    factory_watchdog: ClassVar[float] = 30.0
    stops_on_silence: bool = False
    fed_by_reads: ClassVar[bool] = False
    silence_fault: ClassVar[int] = 1
    analog_inputs: ClassVar[Mapping[int, AnalogInput]] = {}
    """By address."""
    minimum: float = 0.0
    """The frequency of a reference of zero."""

    def __init__(self, pump: PumpSet, rating: Pump, settings: Simulation) -> None:
        super().__init__(self.limit)
        assert rating.rated_frequency, "a pump with a drive has a rated frequency"
        self.pump, self.ramp = pump, settings.drive_ramp
        self.rated_frequency, self.rated_rpm = rating.rated_frequency, 60 * rating.rated_speed
        self.full_scale = rating.rated_frequency
        """The frequency of a full reference, on a drive whose reference is relative."""
        chosen = settings.drive_watchdog
        self.watchdog = self.factory_watchdog if chosen is None else chosen
        if settings.drive_on_silence:
            self.stops_on_silence = settings.drive_on_silence == "trip"
        self.stops_on_silence = self.stops_on_silence and self.watchdog > 0
        self.hand_speed: float | None = None
        """The keypad's speed while it has control."""
        self.terminal_speed: float | None = None
        """The speed that it takes from its terminals, in place of the bus's reference."""
        self.top_speed = math.inf
        """The most that it gives, when it has derated itself."""
        self.stray_writes: list[int] = []
        """Writes to anything but its commands: to parameters, which live in EEPROM."""
        self.parameters: dict[int, int] = {}
        self.power_up()
        self.map_registers()

    @abstractmethod
    def obey(self, word: int, before: int) -> None:
        """Act on a control word, by setting `commanded`, `inhibited` and `fault`."""

    @property
    @abstractmethod
    def hertz_a_count(self) -> float:
        """The frequency that one count of the reference stands for."""
        ...

    @abstractmethod
    def map_registers(self) -> None:
        """Serve this make's registers."""
        ...

    def power_up(self) -> None:
        super().power_up()
        self.control_word = self.reference = self.fault = 0
        self.commanded, self.inhibited = False, True
        self._silent_for: float | None = None
        self.stopped_by_key = self._needs_stop_word = False

    def run_at(self, speed: float) -> None:
        """Set the drive running at `speed`, as an earlier master would have left it."""
        self.commanded, self.inhibited, self.control_word = True, False, self.run_word
        self.reference = max(
            round((speed * self.rated_frequency - self.minimum) / self.hertz_a_count), 0
        )
        self.pump.speed = speed

    def trip(self, code: int) -> None:
        self.fault, self.commanded, self.inhibited = code, False, True

    def press_stop(self) -> None:
        """Stop it at the keypad, with the bus still in control. A new start edge restarts it."""
        self.commanded, self.stopped_by_key, self._needs_stop_word = False, True, True

    @property
    def remote(self) -> bool:
        return self.hand_speed is None

    @property
    def running(self) -> bool:
        wanted = self.commanded if self.hand_speed is None else self.hand_speed > 0
        return wanted and self.powered and not self.fault and "no_start" not in self.pump.faults

    @property
    def target(self) -> float:
        """The speed that the drive ramps towards, as a share of rated speed."""
        if not self.running:
            return 0.0
        if self.hand_speed is not None:
            return self.hand_speed
        if self.terminal_speed is not None:
            return self.terminal_speed
        forward = self.reference if self.reference <= 0x7FFF else 0
        return (self.minimum + forward * self.hertz_a_count) / self.rated_frequency

    @property
    def coasting(self) -> bool:
        """Whether its output is off, so that only the water slows the pump."""
        return bool(self.fault) or not self.powered

    def hertz(self) -> float:
        return self.pump.speed * self.rated_frequency

    def rpm(self) -> float:
        return self.pump.speed * self.rated_rpm

    def amperes(self) -> float:
        return self.pump.power("motor") / _WATTS_AN_AMPERE / max(self.pump.speed, 0.1)

    def kw(self, at: str = "motor") -> float:
        return self.pump.power(at) / 1000

    def kwh(self) -> float:
        return self.pump.energy / 3.6e6

    def answer(self, request: bytes) -> bytes | None:
        reply = super().answer(request)
        if reply and self.fed_by_reads and self._silent_for is not None:
            self._silent_for = 0.0
        return reply

    def write(self, address: int, values: Sequence[int]) -> None:
        for register, value in enumerate(values, address):
            if register == self.control_address:
                before, self.control_word = self.control_word, value
                self.obey(value, before)
                self._needs_stop_word = self._needs_stop_word and self.commanded
                self.commanded = self.commanded and not self._needs_stop_word
                self.stopped_by_key = self.stopped_by_key and not self.commanded
            elif register == self.reference_address:
                self.reference = value
            elif ("holding", register) in self.outputs:
                self.set_output("holding", register, value)
            else:
                self.write_other(register, value)
        self._silent_for = 0.0

    def write_other(self, address: int, value: int) -> None:
        """Handle a write to any other register. By default, record it as stray and refuse it."""
        self.stray_writes.append(address)
        raise ModbusError(ILLEGAL_ADDRESS)

    def step(self, dt: float) -> None:
        """Run the watchdog for `dt` seconds, and ramp or coast the pump towards the target."""
        if self._silent_for is not None and self.remote and self.powered:
            self._silent_for += dt
            if self.stops_on_silence and self._silent_for > self.watchdog and not self.fault:
                self.trip(self.silence_fault)
        most = dt / (_COAST_TIME if self.coasting else self.ramp)
        self.pump.speed += min(max(min(self.target, self.top_speed) - self.pump.speed, -most), most)

    def serve_words(self, sources: Sources) -> None:
        """Serve each source as one holding register, and the control word and the reference too."""
        own = {
            self.control_address: lambda: self.control_word,
            self.reference_address: lambda: self.reference,
        }
        for address, source in {**own, **sources}.items():
            if not self.serves("holding", address):
                self.serve("holding", address, 1, _as_words(source, 1))

    def serve_settings(self, values: Mapping[int, int]) -> None:
        """Serve parameters as a technician has set them. `parameters` can change them later."""
        self.parameters |= values
        self.serve_words({address: partial(self._parameter, address) for address in values})

    def _parameter(self, address: int) -> int:
        return self.parameters[address]

    def connect(self, address: int, milliamperes: Callable[[], float]) -> None:
        """Wire a transmitter to the analogue input that shows at `address`."""
        per_milliampere, size = self.analog_inputs[address]
        words = _as_words(lambda: per_milliampere * milliamperes(), 1 if size == 1 else -1)
        self.serve("holding", address, size, words)

    def serve_pairs(self, sources: Sources, *, low_first: bool) -> None:
        """Serve each source as a 32-bit value in two holding registers."""
        for address, source in sources.items():
            self.serve("holding", address, 2, _as_words(source, 1 if low_first else -1))


def _as_words(source: Callable[[], float], way: int) -> Callable[[], Sequence[int]]:
    def words() -> Sequence[int]:
        number = round(source())
        return (number & 0xFFFF, number >> 16 & 0xFFFF)[::way]

    return words
