"""What to check when a unit does not answer, by how it failed and on which kind of bus."""

import math

from config.display import duration
from config.network import Bus
from drivers.modbus.errors import BadReplyError, DisplacedError, GatewayError, NoReplyError

MISSES_OF_A_DEAD_UNIT = 2
"""A unit that answers none of its first so many reads is taken as dead, and is read no further."""
_SCAN = "`pumpd scan` finds the units that answer, while no daemon runs."


def on_lateness(name: str, late: float) -> str:
    """Say that replies come after the timeout of the bus `name`, and which one would do."""
    enough = max(math.ceil(2 * late), 1)
    return (
        f"answers after {duration(round(late, 2))}, which is longer than the timeout. Set "
        f'timeout = "{enough} s" in [bus.{name}].'
    )


def on_silence(bus: Bus, error: NoReplyError) -> str:
    """Say why a unit gave no usable reply, and what to check."""
    if isinstance(error, GatewayError):
        return (
            "does not answer the gateway. Check its power and its unit_id, and the serial settings "
            f"in the gateway. {_SCAN}"
        )
    if isinstance(error, DisplacedError):
        return f"sends {error}."
    if isinstance(error, BadReplyError) and bus.tcp:
        return (
            f"sends {error}. If it is a plain serial server, write rtu_over_tcp in place of tcp. "
            "Otherwise the fault is in its firmware."
        )
    if isinstance(error, BadReplyError):
        server = " If the server speaks Modbus TCP, write tcp in place of rtu_over_tcp."
        return (
            f"sends {error}. Check the baud rate and the parity, and that no other unit has its id."
            + server * (not bus.serial)
        )
    if bus.serial:
        return (
            "does not answer. Check its power, its wiring (try swapping A and B) and the line "
            f"settings. Some adapters need the bus's rts key. {_SCAN}"
        )
    if bus.tcp:
        return (
            f"does not answer ({error}), though its port opens. Check its unit_id: a TCP device "
            "often wants 1, 255 or 0. It may take only one client, or need a longer timeout. If it "
            f"is a plain serial server, write rtu_over_tcp in place of tcp. {_SCAN}"
        )
    return (
        "does not answer through the serial server. Check its power and its unit_id, and the "
        "server's serial settings. If the server speaks Modbus TCP, write tcp in place of "
        f"rtu_over_tcp. {_SCAN}"
    )
