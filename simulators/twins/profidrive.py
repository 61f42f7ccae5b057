"""The state machine that ABB and Siemens share."""

from simulators.twins.base import VirtualDrive, bits

_ON, _NO_FAST_STOP, _ENABLE, _RAMP, _RESET, _BUS_CONTROL = 0x1, 0x6, 0x8, 0x70, 0x80, 0x400


class Profidrive(VirtualDrive):
    """A virtual drive with the PROFIdrive state machine.

    It is inhibited after power-up, a trip or an emergency stop, until it sees bit 0 clear.
    """

    run_word = 0x047F
    needs_bus_control_bit = True

    def obey(self, word: int, before: int) -> None:
        if word & _RESET and not before & _RESET:
            self.fault = 0
        elif word & _NO_FAST_STOP != _NO_FAST_STOP:
            self.inhibited = True
        elif self.needs_bus_control_bit and not word & _BUS_CONTROL:
            return
        elif not word & _ON and not self.fault:
            self.inhibited = False
        self.commanded = not self.inhibited and word & (_ON | _ENABLE) == _ON | _ENABLE

    @property
    def target(self) -> float:
        return 0.0 if self.remote and self.control_word & _RAMP != _RAMP else super().target

    def status(self) -> int:
        word = self.control_word
        return bits(
            (0, not self.inhibited),
            (1, not self.inhibited and word & _ON),
            (2, self.running),
            (3, self.fault),
            (4, word & 0x2),
            (5, word & 0x4),
            (6, self.inhibited and not self.fault),
            (8, self.running and abs(self.target - self.pump.speed) < 0.1),
            (9, self.remote),
            (12, True),
        )
