"""A virtual Yaskawa Z1000, on MEMOBUS."""

from simulators.twins.base import VirtualDrive, bits

_RUN, _RESET = 0x1, 0x8


class Yaskawa(VirtualDrive):
    """A virtual Z1000. It has no function 6, and ignores a reset while it is told to run."""

    functions = (3, 16)
    control_address, reference_address, run_word = 0x0001, 0x0002, _RUN
    limit, factory_watchdog, fed_by_reads, silence_fault = 16, 2.0, True, 0x21
    hertz_a_count = 0.01

    def obey(self, word: int, before: int) -> None:
        if word & _RESET and not word & _RUN:
            self.fault = 0
        self.commanded = bool(word & _RUN)

    def status(self) -> int:
        return bits(
            (0, self.running),
            (1, not self.pump.speed),
            (5, not self.fault),
            (7, self.fault),
            (14, self.remote),
            (15, self.remote),
        )

    def map_registers(self) -> None:
        self.serve_words(
            {
                0x003E: self.rpm,
                0x0040: lambda: self.reference,
                0x0041: lambda: 100 * self.hertz(),
                0x0047: lambda: 10 * self.kw(),
                0x004B: self.status,
                0x0080: lambda: self.fault,
                0x0428: lambda: 1 if self.stops_on_silence else 3,
            }
        )
