"""The addresses that messages and the ping go to. They hold secrets, so no text shows one."""

import hashlib
import logging
import re
import urllib.request
from abc import ABC, abstractmethod
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import urlsplit

from config.errors import InputError
from config.site import Site
from controller.outputs.notify.message import Message
from drivers.extras import require_extra

TIMEOUT = 20.0
_EXAMPLE = (
    "one address a line, such as mailtos://user:password@example.com, or for a webhook "
    "jsons://example.com/hook"
)


class Address(ABC):
    """A place to send messages to.

    `name` says where the address is written. `key` identifies it without revealing its URL.
    """

    def __init__(self, url: str, name: str) -> None:
        self.name, self.key = name, hashlib.sha256(url.encode()).hexdigest()[:6]

    @abstractmethod
    def send(self, message: Message) -> str | None:
        """Send the message, and return the cause if that fails. This waits for the network."""


class _Service(Address):
    def __init__(self, url: str, name: str) -> None:
        """Raise `ValueError` if Apprise does not understand the address."""
        from apprise import Apprise

        super().__init__(url, name)
        logging.getLogger("apprise").propagate = False  # Its warnings quote addresses.
        self._apprise = Apprise()
        try:
            understood = self._apprise.add(url) and len(self._apprise) == 1
        except Exception:
            understood = False
        if not understood:
            raise ValueError

    def send(self, message: Message) -> str | None:
        try:
            result = self._apprise.notify(
                message.body, message.title, message.kind, "text", timeout=TIMEOUT
            )
            said = "" if result else " ".join(map(str, result.logs()))
        except Exception as error:
            return f"the library failed with {type(error).__name__}"
        if code := re.search(r"error=(\d{3})\b", said):
            return f"it answers with the error {code[1]}"
        return None if result else "it cannot be reached, does not answer, or refuses the login"


class _Ping(Address):
    def __init__(self, url: str, name: str) -> None:
        """Raise `ValueError` unless it is an address on the web."""
        super().__init__(url, name)
        self._url, parts = url, urlsplit(url)
        plain = re.fullmatch(r"[!-~]+", url) and parts.hostname and not parts.username
        if not (plain and parts.scheme in ("http", "https") and parts.port != 0):
            raise ValueError

    def send(self, message: Message) -> str | None:
        try:
            with urllib.request.urlopen(self._url, timeout=TIMEOUT):
                return None
        except HTTPError as error:
            return f"it answers with the error {error.code}"
        except (OSError, HTTPException, ValueError):
            return "it cannot be reached, or does not answer"


def addresses_of(site: Site) -> tuple[list[Address], list[str]]:
    """Return the sound addresses for messages, and a fault for each of the others."""
    if not (site.notify and (secret := site.notify.urls)):
        return [], []
    try:
        require_extra("notify", site.path)
        text = secret.read(site.path, _EXAMPLE)
    except InputError as error:
        return [], [str(error)]
    found, faults = {}, []
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        name = f"{secret.place(site.path)}, line {number}"
        try:
            if line and not line.startswith("#"):
                found[line] = _Service(line, name)
        except ValueError:
            faults.append(f"{name}: is not one address that Apprise knows. Write {_EXAMPLE}.")
    if not (found or faults):
        faults.append(f"{secret.place(site.path)}: holds no address. Give it {_EXAMPLE}.")
    return list(found.values()), faults


def ping_of(site: Site) -> tuple[list[Address], list[str]]:
    """Return the ping's address if the site has a sound one, or else its fault."""
    if not (site.notify and (secret := site.notify.ping)):
        return [], []
    holds, name = "one https:// address, with no user name", secret.place(site.path)
    try:
        return [_Ping(secret.read(site.path, holds).strip(), name)], []
    except InputError as error:
        return [], [str(error)]
    except ValueError:
        return [], [f"{name}: is no address on the web. Give it {holds}."]


def checked_addresses(site: Site) -> list[Address]:
    """Return the addresses for messages and then the ping's. Raise `InputError` for any fault."""
    (addresses, faults), (pings, of_ping) = addresses_of(site), ping_of(site)
    if faults or of_ping:
        raise InputError(*faults, *of_ping)
    return [*addresses, *pings]
