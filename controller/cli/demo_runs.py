"""The demo's runs: the real daemon and the simulator in one process, over loopback."""

import asyncio
import hashlib
import json
import math
import re
import secrets
import shlex
import socket
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from datetime import time as day_time
from importlib.resources import files
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from config.display import figure
from config.errors import InputError
from config.site import Site
from controller.cli.comparison_text import print_findings
from controller.cli.output import print_table, say
from controller.cli.rehearsal import hurried, simulated
from controller.cli.service import Narrator, messages_to_stderr, on_stop_signal, status
from controller.daemon.runner import Daemon
from controller.daemon.sinks import Sink
from controller.daemon.startup import started_daemon
from controller.model.channels import Row
from controller.model.events import Event
from controller.store.reader import open_log
from controller.store.writer import new_run, remove_log
from controller.verify.choices import Choices
from controller.verify.findings import findings_of
from controller.verify.observations import Observations
from controller.verify.report.page import write_report
from controller.verify.sources import observe
from drivers.catalogue import load_site
from drivers.clock import Clock, SystemClock
from simulators.clock import VirtualClock
from simulators.simulator import Simulator

_DAY = 86400
_CAMPAIGN_DAYS = 4
_USUAL_PORT = 8080
_STEPS = 'trim = "-1 kPa"\nrespond = "1 kPa"\nrespond_max = "1 kPa"'
_RELEASED = {"81202abbc31d82f4"}
"""Digests of the examples that earlier releases wrote. Those are the demo's own too."""


def _strategies(text: str) -> dict[str, str]:
    """The site for each day, by the day's label. The first is the baseline."""
    if ".reset]" in text and (setpoint := re.search(r'(?m)^setpoint = (".*?")', text)):
        # A reset with no range holds the setpoint, and still logs the valves. It must not track:
        # with no room to try a higher pressure, it would take a resting valve for a wide-open one.
        fixed = re.sub(r'(?m)^min = ".*?"', f"min = {setpoint[1]}", text)
        return {"fixed": re.sub(r'(?m)^rule = "track".*', _STEPS, fixed), "reset": text}
    if '"efficiency"' in text:
        return {"by speed": text.replace('"efficiency"', '"speed"'), "by efficiency": text}
    return {"day": text}


def in_days(folder: Path, example: str) -> None:
    site = _prepare(folder, example)
    texts = {"campaign": site.source.text} if site.campaign else _strategies(site.source.text)
    seconds = _DAY * (_CAMPAIGN_DAYS if site.campaign else 1)
    midnight = time.time() // _DAY * _DAY - len(texts) * seconds
    if site.campaign:
        midnight = max(midnight, datetime.combine(site.campaign.start, day_time(), UTC).timestamp())
    say(f"{site.settings.name}: simulated, and run by the real daemon over Modbus TCP.")
    columns = TextColumn("{task.description}"), BarColumn(20), TextColumn("{task.fields[status]}")
    console = Console(stderr=True)
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        for number, (label, text) in enumerate(texts.items()):
            variant, clock = hurried(site, text), VirtualClock(midnight + number * seconds)
            bar = _Bar(progress, variant, label, seconds)
            asyncio.run(_run(variant, clock, label, bar, seconds))
    observed = observe([site.database], Choices(loop=list(site.loops)[-1]))
    print()
    if not site.campaign:
        _print_days(observed)
    findings = findings_of(observed)
    print_findings(findings)
    write_report(findings, folder / "report.html")
    say(f"\nThe report is in {folder / 'report.html'}")
    _say_what_next(site)


def _print_days(observed: Observations) -> None:
    days = {p.name: observed[observed.period == n] for n, p in enumerate(observed.periods)}
    energy = {name: rows.kwh(rows.power) for name, rows in days.items()}
    baseline, *others = energy.values()
    savings = ["", *(f"{1 - kwh / baseline:.1%}" for kwh in others)]
    print_table(
        ["Strategy", f"kWh a day, {observed.subject}", "Saving"],
        zip(energy, map(figure, energy.values()), savings, strict=True),
    )
    print()


def in_real_time(folder: Path, example: str, duration: float, listen: str | None) -> None:
    path, address = _prepare(folder, example).path, json.dumps(listen or _free_port())

    def load() -> Site:
        text = load_site(path).source.text
        text = re.sub(r"(?ms)^\[campaign\].*?(?=^\[simulation\])", "", text)  # It takes days.
        return load_site(path, text.replace("[web]", f"[web]\nlisten = {address}"))

    site = load()
    secret = folder / str(site.web.secret_file)

    async def main() -> None:
        clock = SystemClock()
        async with Simulator(site, clock).serving(free_ports=True) as served:
            with started_daemon(
                served, clock, Narrator(site, 2), label="live", source="simulated", load=load
            ) as daemon:
                on_stop_signal(daemon.stop)
                say(f"{site.settings.name}: simulated, in real time. Ctrl-C ends it.")
                say(f"The page is at http://{site.web.listen}/ and its secret is in {secret}")
                await daemon.run(duration)

    with messages_to_stderr():
        asyncio.run(main())
    _say_what_next(site)


def _free_port() -> int:
    """Return the page's usual port if it is free, and else any that is."""
    for port in (_USUAL_PORT, 0):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    return _USUAL_PORT


async def _run(site: Site, clock: Clock, label: str, watcher: Sink, seconds: float) -> None:
    async with simulated(site, clock) as served:
        with new_run(site, clock.wall(), label, "simulated") as log:
            await Daemon(served, clock, log, watcher).run(seconds)


def _digest(lines: list[bytes]) -> str:
    return hashlib.sha256(b"\n".join(lines)).hexdigest()[:16]


def _prepare(folder: Path, example: str) -> Site:
    """Writes the site file. It replaces an earlier demo's files, and nothing else."""
    examples = Path(str(files("config").joinpath("examples")))
    originals = [file.read_bytes().splitlines() for file in examples.iterdir() if file.is_file()]
    path, source = folder / "site.toml", examples / f"{example}.toml"
    copies = {path: source} | {folder / file.name: file for file in examples.glob(f"{example}-*")}
    remedy = "Move it, or name another folder with --out."
    for copy in copies:
        lines = copy.read_bytes().splitlines() if copy.exists() else None
        if lines is not None and lines not in originals and _digest(lines) not in _RELEASED:
            raise InputError(
                f"{copy}: differs from the demo's own, and would be replaced. {remedy}"
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for copy, original in copies.items():
            copy.write_bytes(original.read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name another folder with --out.") from None
    site = load_site(path)
    if site.database.exists():
        with open_log(site.database) as log:
            if not all(run.simulated for run in log.runs):
                raise InputError(f"{site.database}: holds runs that are not the demo's. {remedy}")
        remove_log(site.database)
    if site.web.secret_file and not (secret := folder / site.web.secret_file).exists():
        secret.touch(0o600)
        secret.write_text(secrets.token_urlsafe(9))
    return site


def _say_what_next(site: Site) -> None:
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    file, log = quoted([str(site.path)]), quoted([str(site.database)])
    loop = f" --loop {list(site.loops)[-1]}" * (len(site.loops) > 1)
    ideas = [f"check {file}", f"predict {file}{loop}", f"export {log}", f"compare {log}{loop}"]
    ideas += [f"options {file}"] * bool(site.options.load)
    say("\nTo explore:" + "".join(f"\n  pumpd {idea}" for idea in ideas))


class _Bar:
    """Shows a run's progress: as a bar on a terminal, and else as six lines."""

    def __init__(self, progress: Progress, site: Site, label: str, seconds: float) -> None:
        self._progress, self._site, self._label, self._seconds = progress, site, label, seconds
        self._live = progress.console.is_terminal
        self._task = progress.add_task(label, total=seconds, status="")
        self._next = -math.inf

    def add(self, time: float, row: Row) -> None:
        now = time % _DAY
        if self._live:
            self._progress.update(self._task, advance=self._site.settings.cycle)
        if time >= self._next:
            self._next = time + (600 if self._live else self._seconds / 6)
            line = f"{now // 3600:02.0f}:{now % 3600 // 60:02.0f}  {status(self._site, row)}"
            self._progress.update(self._task, status=line)
            if not self._live:
                say(f"{self._label}  {line}")

    def note(self, time: float, event: Event) -> None:
        if event.level != "info" or event.code in ("staged", "changeover"):
            say(f"{event.subject}: {event.message}")
