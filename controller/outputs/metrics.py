"""The status, for Prometheus: in base units, and with no sample for a bad reading."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.control.alarms.conditions import NOTICE
from controller.control.status import counted

_BASE_UNITS = {
    "kpa": ("pascals", 1e3),
    "lps": ("cubic_meters_per_second", 1e-3),
    "m": ("meters", 1.0),
    "kw": ("watts", 1e3),
    "pct": ("ratio", 0.01),
    "degc": ("celsius", 1.0),
    "hours": ("seconds", 3600.0),
}


class _Status(Collector):
    def __init__(self, status: dict[str, Any] | None) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        fresh = status is not None and not status["stale"]
        yield GaugeMetricFamily("pumpd_up", "1 while the cycle runs.", fresh)
        if not (status and fresh):
            return
        info = GaugeMetricFamily("pumpd_info", "The site.", labels=["site", "mode", "source"])
        info.add_metric([status["site"], status["mode"], status["source"]], 1)
        yield info
        for table in ("loop", "pump"):
            yield from _numbers(table, status[f"{table}s"])
        for table, word in (("loop", "mode"), ("pump", "state")):
            family = GaugeMetricFamily(
                f"pumpd_{table}_{word}", f"Its {word}.", labels=[table, word]
            )
            for name, part in status[f"{table}s"].items():
                if word in part:
                    family.add_metric([name, part[word]], 1)
            yield family
        alarms = GaugeMetricFamily("pumpd_alarms", "Active alarms.", labels=["priority"])
        active = [a["priority"] for a in counted(status["alarms"], NOTICE)]
        for priority in (1, 2, 3, 4):
            alarms.add_metric([str(priority)], active.count(priority))
        up = GaugeMetricFamily("pumpd_device_up", "1 while it answers.", labels=["device"])
        requests = CounterMetricFamily("pumpd_requests", "Sent to it.", labels=["device", "result"])
        for name, device in status["devices"].items():
            up.add_metric([name], device["answering"])
            for result in ("answered", "unanswered"):
                requests.add_metric([name, result], device[result])
        yield from (alarms, up, requests)


def _numbers(table: str, parts: dict[str, dict[str, Any]]) -> Iterator[Metric]:
    families: dict[str, GaugeMetricFamily] = {}
    for name, part in parts.items():
        for key, value in part.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                what, _, ending = key.rpartition("_")
                unit, factor = _BASE_UNITS.get(ending, ("", 1.0))
                metric = f"pumpd_{table}_{f'{what}_{unit}' if unit else key}"
                family = GaugeMetricFamily(metric, f"The {table}'s {what or key}.", labels=[table])
                families.setdefault(metric, family).add_metric([name], value * factor)
    return iter(families.values())


def metrics(status: dict[str, Any] | None) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Status(status))
    return generate_latest(registry)
