"""Takes an RS-485 adapter's echo out of what is received."""

_LAST_READ_FUNCTION = 4


class EchoFilter:
    """Removes a line's echo from replies, and learns from each read whether there is one.

    A write cannot show it: the echo of function 6 is the same as its acknowledgement, so left in
    place it would make a dead drive seem to obey.
    """

    def __init__(self, echoes: bool) -> None:
        self.echoes = echoes
        self._sent = b""

    def __call__(self, sending: bool, data: bytes) -> bytes:
        """Return `data` without its echo. It is a frame to send, or all received since."""
        if sending:
            self._sent = data
            return data
        sent = self._sent
        data = data.lstrip(b"\x00\xff")  # No unit has these ids: the line is turning round.
        reading = len(sent) > 1 and sent[1] <= _LAST_READ_FUNCTION
        if not (reading or self.echoes):
            return data
        if len(data) < len(sent) and sent.startswith(data):
            return b""
        echoed = data.startswith(sent)
        if reading and (echoed or data[:2] == sent[:2]):
            self.echoes = echoed
        return data[len(sent) :].lstrip(b"\x00\xff") if echoed else data
