"""Gathers what a helper from afar needs into one archive, with no secret in it."""

import io
import json
import platform
import re
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path, PurePath
from urllib.parse import unquote

from config.display import Display
from config.errors import InputError, RunError
from config.site import Site
from config.text import decode, read_bytes
from controller.store.export import export_events, export_readings
from controller.store.reader import open_log
from controller.store.state import MEMORY, StateFolder

EVENTS_FOR = 30 * 86400.0
_REMOVED = "[removed]"
_SHORTEST_SECRET = 6
_ADDRESS = re.compile(r"(?i)\b([a-z][a-z0-9+]{1,20}://)[^\s\"']+")
_MISPLACED = re.compile(
    r"""(?im)((?:password|passwd|secret|token|urls?|api_?key)["']?\s*[=:]\s*)("[^"\n]*"|'[^'\n]*'|\S+)"""
)

Parts = Mapping[str, Callable[[], str]]
"""The maker of each file, by its name."""


def versions() -> str:
    packages = sorted(f"{each.name}=={each.version}" for each in distributions())
    return "\n".join([platform.platform(), f"Python {sys.version}", *packages, ""])


def parts_of(path: Path, site: Site | None, seconds: float) -> Parts:
    """Return the files that the site file, its log and its state folder give."""
    parts: dict[str, Callable[[], str]] = {"versions.txt": versions}
    parts["site.toml"] = lambda: decode(read_bytes(path, 2**23))
    if site is None:
        return parts
    parts["site-as-run.toml"] = lambda: site.source.text
    for number, (name, text) in enumerate(site.source.attachments.items(), 1):
        parts[f"attachments/{number}-{PurePath(name).name}"] = text.__str__
    parts["events.csv"] = lambda: _exported(site, EVENTS_FOR, events=True)
    parts["rows.csv"] = lambda: _exported(site, seconds, events=False)
    parts["state.json"] = lambda: _state(site)
    return parts


def write_archive(path: Path, parts: Parts, site: Site | None, faults: list[str]) -> list[str]:
    """Write a new archive. Return the `faults`, with one for each part that could not be made."""
    secrets = sorted(set(_secrets(site)) if site else (), key=len, reverse=True)
    texts, faults = {}, list(faults)
    for name, make in parts.items():
        try:
            texts[name] = make()
        except (InputError, RunError, OSError, ValueError) as error:
            faults.append(f"{name} is left out: {error}")
    faults = [_without_secrets(fault, secrets) for fault in faults]
    texts |= {"faults.txt": "\n".join([*faults, ""])} if faults else {}
    try:
        with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
            for name, text in texts.items():
                clean = _without_secrets(text, secrets, keys=name.endswith(".toml"))
                archive.writestr(name, clean.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"--out: {path}: {error.strerror}. Name a new file.") from None
    return faults


def _exported(site: Site, seconds: float, events: bool) -> str:
    out = io.StringIO()
    with open_log(site.database) as log:
        since = log.keep_last(seconds)
        if events:
            export_events(log, out, since)
        else:
            export_readings(log, Display(), out)
    return out.getvalue()


def _state(site: Site) -> str:
    """Return the last run's memory, which holds its last status and the buses' counters."""
    folder, memory = StateFolder(site.database), StateFolder.latest_memory(site.database)
    saved = json.loads(MEMORY.dump_json(memory)) if memory else {}
    return json.dumps(
        saved | {"lockouts": folder.lockouts.read(), "latches": folder.latches.read()}, indent=2
    )


def _secrets(site: Site) -> Iterator[str]:
    """Yield each line of the site's secrets, and the passwords within addresses."""
    for secret in site.secrets:
        with suppress(InputError):
            for line in map(str.strip, secret.read(site.path, "").splitlines()):
                inner = re.findall(r"://[^/:@]*:([^@]+)@", line)
                found = [line, *inner, *map(unquote, inner)] * (not line.startswith("# "))
                yield from (each for each in found if len(each) >= _SHORTEST_SECRET)


def _without_secrets(text: str, secrets: list[str], keys: bool = False) -> str:
    """Remove the known secrets and every address. With `keys`, also what looks like a password."""
    for secret in secrets:
        text = text.replace(secret, _REMOVED)
    text = _ADDRESS.sub(rf"\1{_REMOVED}", text)
    return _MISPLACED.sub(rf'\1"{_REMOVED}"', text) if keys else text
