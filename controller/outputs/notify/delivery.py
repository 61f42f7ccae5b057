"""Sends to one address from a thread, so that one which hangs holds up no other."""

import math
import threading
from concurrent.futures import Future

from controller.outputs.notify.addresses import Address
from controller.outputs.notify.message import Message

FAILED_AFTER = 180.0
_FIRST_RETRY, _LONGEST_RETRY = 5.0, 30.0


class Delivery:
    """One address, its attempt under way, and its failures. Its clock is never set."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self.attempt: Future[str | None] | None = None
        self._cause, self._failures = "", 0
        self._first_tried, self._retry_at = math.inf, -math.inf

    def is_ready(self, now: float) -> bool:
        return self.attempt is None and now >= self._retry_at

    def start(self, message: Message, now: float) -> None:
        attempt = self.attempt = Future[str | None]()
        self._first_tried = min(self._first_tried, now)
        send = self.address.send
        threading.Thread(target=lambda: attempt.set_result(send(message)), daemon=True).start()

    def has_arrived(self, now: float) -> bool:
        """Return whether the attempt has just succeeded. After a failure, plan the next."""
        if not (self.attempt and self.attempt.done()):
            return False
        cause, self.attempt = self.attempt.result(), None
        if cause is None:
            self._cause, self._failures, self._first_tried = "", 0, math.inf
            return True
        self._retry_at = now + min(_FIRST_RETRY * 2 ** min(self._failures, 8), _LONGEST_RETRY)
        self._cause, self._failures = cause, self._failures + 1
        return False

    def failure(self, now: float) -> str:
        """Return the cause, once nothing has got through for a while."""
        lasting = now - self._first_tried >= FAILED_AFTER
        return f"{self.address.name}: {self._cause or 'it does not answer'}" * lasting
