"""What the page draws: the site's fixed facts, and trends from its log."""

from typing import Any

from config.display import Display
from config.site import Site
from config.units import Kind, conversion
from controller.hydraulics.curve import PumpCurve
from controller.model.channels import Channel
from controller.orders.parsing import speed_range
from controller.store.reader import open_log

PERIODS = {"15 min": 900, "1 h": 3600, "6 h": 21600, "24 h": 86400, "7 d": 604800, "30 d": 2592000}
MOST_POINTS = 500
_CURVE_STEP = 20
_SI = Display()
_HELD = {
    Kind.PRESSURE: ("pressure", "setpoint"),
    Kind.FLOW: ("flow", "flow_setpoint"),
    Kind.TEMPERATURE: ("temperature", "temperature_setpoint"),
}


def description(site: Site, commands: bool) -> dict[str, Any]:
    """Return the site's fixed facts for the page.

    Numbers are in the status's units. `units` says how to show each, by its key's ending.
    """
    loops = {}
    for name, loop in site.loops.items():
        kind, limits = loop.held_kind, site.setpoint_range(loop)
        loops[name] = {
            "held": [_SI.column(what, kind) for what in _HELD[kind]],
            "range": limits and [_SI.unit(kind).from_si(end) for end in limits],
            "speed_range": (speeds := speed_range(site, loop)) and [100 * end for end in speeds],
            "writes_a_day": loop.supervise and loop.supervise.writes_a_day,
            "in_series": loop.arrangement == "series",
            "has_flow": bool(loop.flow),
            "has_head": bool(loop.head),
            "curves": {pump: _curve(site, pump) for pump in loop.pumps},
        }
    return {
        "version": site.source.digest,
        "commands": commands,
        "timezone": site.settings.timezone,
        "periods": list(PERIODS),
        "subjects": [*site.loops, *site.pumps, *site.devices, *site.buses, "pumpd"],
        "units": dict(_unit(site, kind) for kind in (*_HELD, Kind.HEAD, Kind.POWER, Kind.RATIO)),
        "loops": loops,
    }


def _unit(site: Site, kind: Kind) -> tuple[str, dict[str, Any]]:
    shown = Kind.HEAD if kind is Kind.PRESSURE and site.settings.units == "ip" else kind
    factor = conversion(kind, shown, site.settings.density) or 1.0
    zero, one = (site.display.unit(shown).from_si(_SI.unit(kind).to_si(n) * factor) for n in (0, 1))
    return _SI.column("", kind)[1:], {
        "symbol": site.display.symbol(shown),
        "factor": one - zero,
        "offset": zero,
    }


def _curve(site: Site, pump: str) -> dict[str, Any]:
    curve = PumpCurve.of(site.pumps[pump], site.weight)
    return {
        "flow_lps": (1000 * curve.flow[::_CURVE_STEP]).tolist(),
        "head_m": curve.head[::_CURVE_STEP].tolist(),
        "generic": curve.generic_head,
    }


def trend(site: Site, name: str, period: str) -> dict[str, Any]:
    """Return a loop's series over `period`: samples, not means. A break between runs is `None`."""
    loop = site.loops[name]
    kinds = {f"{name}.{what}": loop.held_kind for what in _HELD[loop.held_kind]}
    kinds |= {
        f"{name}.flow": Kind.FLOW,
        f"{name}.flow_estimate": Kind.FLOW,
        f"{name}.floor": Kind.RATIO,
    }
    for pump in loop.pumps:
        kinds |= {
            f"{pump}.speed": Kind.RATIO,
            f"{pump}.command": Kind.RATIO,
            f"{pump}.power": Kind.POWER,
        }
    with open_log(site.database) as log:
        # A day on the simulator must not show as the plant's.
        log.runs = [run for run in log.runs if run.simulated == log.runs[-1].simulated]
        log.keep_last(PERIODS[period])
        cycles = log.sample([Channel(*entry) for entry in kinds.items()], MOST_POINTS)
    times: list[int] = []
    rows: list[list[float | None]] = []
    for number, (run, time, values) in enumerate(cycles):
        if number and run != cycles[number - 1][0]:
            times.append(time)
            rows.append([None] * len(values))
        times.append(time)
        rows.append(values)
    series = {
        _SI.column(channel, kind): [
            None if row[at] is None else _SI.unit(kind).from_si(row[at] or 0.0) for row in rows
        ]
        for at, (channel, kind) in enumerate(kinds.items())
    }
    return {"time_ms": times, "series": series}
