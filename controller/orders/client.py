"""Puts a request to the running daemon. The command line, the page and the Modbus server use it."""

import asyncio
from collections.abc import Callable
from contextlib import closing

from config.errors import RunError
from controller.orders import channel
from controller.orders.messages import Answer, Greeting, Request, line_of, parse, proof_of
from controller.orders.rights import is_own

_GREETING_WAIT = 3.0
_ANSWER_WAIT = {"status": 5.0, "orders": 10.0, "reload": 40.0, "read": 40.0}


class NoDaemonError(RunError):
    """Nothing listens under that name."""


class NoAnswerError(RunError):
    """A daemon listens, and does not answer."""


def unconfirmed_lockout(pump: str) -> str:
    """Word a lockout that was left in the state folder for a daemon that does not answer."""
    return (
        f"the lockout of {pump} is saved, but the daemon does not confirm it, so the pump may run "
        "on. Stop it at its drive."
    )


async def ask(
    name: str,
    request: Request,
    secret: str | None = None,
    trusts: Callable[[int], bool] = lambda user: False,
) -> Answer:
    """Return the answer of the daemon at `name`.

    Anyone can listen under a free name. So a daemon that runs as another user is believed only if
    `trusts` says so.
    """
    outcome = "so nothing was done"
    try:
        async with asyncio.timeout(_GREETING_WAIT) as patience:
            try:
                reader, writer = await channel.connect(name)
            except (ConnectionRefusedError, FileNotFoundError):
                raise NoDaemonError(
                    "no daemon is running for this site. `pumpd run` starts one."
                ) from None
            with closing(writer):
                greeting = parse(Greeting, await reader.readline())
                if greeting.refusal:
                    return Answer(refusal=greeting.refusal)
                user = channel.peer_user(writer)
                if user is not None and not (is_own(user) or trusts(user)):
                    raise NoAnswerError(
                        f"user {user} listens in the daemon's place and has no right to its state "
                        f"folder, {outcome}. End that process."
                    )
                proof = proof_of(secret, greeting.nonce) if secret else ""
                patience.reschedule(asyncio.get_running_loop().time() + _ANSWER_WAIT[request.kind])
                if request.kind not in ("status", "read"):
                    outcome = "and may or may not have taken that. `pumpd status` shows which"
                writer.write(line_of(request.model_copy(update={"proof": proof})))
                return parse(Answer, await reader.readline())
    except PermissionError:
        return Answer(refusal="access is denied. Run this as the user that runs the daemon.")
    except (OSError, ValueError):  # A timeout is an OSError too.
        raise NoAnswerError(f"the daemon does not answer, {outcome}.") from None
