"""What a command needs in order to run until it is stopped: signals, and a running account."""

import asyncio
import logging
import queue
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from logging.handlers import QueueHandler, QueueListener
from zoneinfo import ZoneInfo

from config.loops import Loop
from config.site import Site
from config.units import Kind
from controller.model.channels import Channel, Row
from controller.model.events import Event
from drivers.reading import Reading

_logger = logging.getLogger("pumpd")


def on_stop_signal(stop: Callable[[], object]) -> None:
    """Calls `stop` on Ctrl-C, on SIGTERM, and when the terminal closes, unless under nohup."""
    loop = asyncio.get_running_loop()
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number is None or (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
            continue
        try:
            loop.add_signal_handler(number, stop)
        except NotImplementedError:  # Windows.
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))


@contextmanager
def messages_to_stderr() -> Iterator[None]:
    """Print messages through a thread, so that a paused terminal cannot hold up the cycle."""
    pending: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handler, listener = QueueHandler(pending), QueueListener(pending, logging.StreamHandler())
    _logger.addHandler(handler)
    _logger.setLevel(logging.INFO)
    listener.start()
    try:
        yield
    finally:
        _logger.removeHandler(handler)
        listener.stop()


def status(site: Site, row: Row) -> str:
    """Return one line with each loop's readings, and each pump's speed and power."""

    def shown(owner: str, channel: str, kind: Kind, form: str = "{}") -> str:
        cell = row.get(Channel(f"{owner}.{channel}", kind))
        value = cell.value if isinstance(cell, Reading) else None
        if value is None:
            return f"{channel.replace('_', ' ')} unknown"
        return form.format(site.display(value, kind))

    def held(name: str, loop: Loop) -> str:
        if loop.temperature_setpoint:
            channel, kind, wanted = "temperature", Kind.TEMPERATURE, "temperature_setpoint"
        elif loop.setpoint:
            channel, kind, wanted = "pressure", Kind.PRESSURE, "setpoint"
        else:
            return ""
        return f"{shown(name, channel, kind)} ({shown(name, wanted, kind, 'set {}')}), "

    def flow(name: str, loop: Loop) -> str:
        if site.estimates_flow(loop):
            return shown(name, "flow_estimate", Kind.FLOW, "about {}")
        return shown(name, "flow", Kind.FLOW)

    loops = [f"{name} {held(name, loop)}{flow(name, loop)}" for name, loop in site.loops.items()]
    meters = [site.power_point(pump) for pump in site.pumps.values()]
    pumps = []
    for at, (name, meter) in enumerate(zip(site.pumps, meters, strict=True)):
        power = shown(name, "power", Kind.POWER, "{} in all" if meters.count(meter) > 1 else "{}")
        last = meter and meter not in meters[at + 1 :]
        pumps.append(f"{name} {shown(name, 'speed', Kind.RATIO)}{f', {power}' if last else ''}")
    return "; ".join(loops + pumps)


class Narrator:
    """Prints every event, and on a terminal or with a `period`, the plant's status too."""

    def __init__(self, site: Site, period: float | None = None) -> None:
        self._site = site
        self._period = period or (10.0 if sys.stderr.isatty() else None)
        self._told_at = float("-inf")

    def add(self, time: float, row: Row) -> None:
        if self._period and abs(time - self._told_at) >= self._period - 0.1:
            self._told_at = time
            self._tell(time, status(self._site, row))

    def note(self, time: float, event: Event) -> None:
        level = "" if event.level == "info" else f"{event.level.upper()} "
        self._tell(time, f"{level}{event.subject}: {event.message}")

    def reload(self, time: float, site: Site) -> None:
        self._site = site

    def _tell(self, time: float, text: str) -> None:
        local = datetime.fromtimestamp(time, ZoneInfo(self._site.settings.timezone))
        _logger.info("%s  %s", f"{local:%Y-%m-%d %H:%M:%S %Z}", text)


class SpeedFeed:
    """Passes the real drives' speeds on to a simulated plant."""

    def __init__(self, site: Site, turn: Callable[[dict[str, float]], None]) -> None:
        self._turn = turn
        self._channels = {
            n: Channel(f"{n}.speed", Kind.RATIO) for n, p in site.pumps.items() if p.device
        }

    def add(self, time: float, row: Row) -> None:
        cells = {name: row[channel] for name, channel in self._channels.items()}
        self._turn(
            {n: c.value for n, c in cells.items() if isinstance(c, Reading) and c.value is not None}
        )

    def note(self, time: float, event: Event) -> None:
        """Ignore the event: only speeds matter to the simulated plant."""
