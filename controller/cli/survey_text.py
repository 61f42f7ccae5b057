"""A sweep's findings, beside the site file's values."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from config.loops import Loop
from config.site import Site
from config.units import Kind
from controller.cli.output import print_json, print_table, print_text, toml_key
from controller.field.calibration import Estimate, Survey
from controller.field.sweep import SweepPoint
from controller.hydraulics.floor import Floor

_KINDS = (Kind.PRESSURE, Kind.FLOW, Kind.HEAD, Kind.POWER)

_ON_RANGES = "The ranges leave out the instruments' error, and the catalogue's of 3 to 7 %."


def point_cells(site: Site, point: SweepPoint) -> list[str]:
    values = zip((point.pressure, point.flow, point.head, point.power), _KINDS, strict=True)
    cells = ["" if math.isnan(value) else site.display(value, kind) for value, kind in values]
    return [f"{max(point.speeds.values()):.1%}", *cells, "" if point.steady else "not steady"]


def print_survey(
    site: Site, name: str, found: Survey, points: Sequence[SweepPoint], origin: str, json: bool
) -> None:
    loop, show = site.loops[name], site.display
    floor, setpoint = Floor.of(site, loop), loop.highest_setpoint
    beyond = floor.required_head(loop.setpoint or 0.0) if found.to_sensor else floor.static_head
    friction = site.design_point(loop)[1] - beyond
    lines = _lines(site, loop, found, f"{origin}, fitted on {datetime.now(UTC):%Y-%m-%d}")
    if json:
        slowest = found.no_flow_speed and 100 * found.no_flow_speed
        shares = {"head_pct": found.head, "power_pct": found.power}
        result = {
            "source": origin,
            "points": [_as_json(point) for point in points] if "sweep" in origin else len(points),
            "static_head_m": _beside(found.static_head, floor.static_head),
            "design_loss_m": _beside(found.design_loss, friction) | {"to_sensor": found.to_sensor},
            "no_flow_speed_pct": {"measured": slowest, "configured": 100 * floor(setpoint)},
            "pumps": {
                p: {key: _beside(each.get(p), 1, 100) for key, each in shares.items()}
                for p in loop.pumps
            },
        }
        print_json(result | {"unknown": found.unknown, "lines": lines})
        return

    def measured(estimate: Estimate | None, kind: Kind) -> str:
        return (
            f"{show(estimate.value, kind)} ± {show(estimate.error, kind)}"
            if estimate
            else "unknown"
        )

    speed = show(found.no_flow_speed, Kind.RATIO) if found.no_flow_speed is not None else "unknown"
    loss = "Mains' loss at design flow" if found.to_sensor else "Friction at design flow"
    lift = "Static head less inlet head" if loop.inlet_head else "Static head"
    rows = [
        [lift, measured(found.static_head, Kind.HEAD), show(floor.static_head, Kind.HEAD)],
        [loss, measured(found.design_loss, Kind.HEAD), show(friction, Kind.HEAD)],
        ["No-flow speed", speed, show(floor(setpoint), Kind.RATIO)],
    ]
    for pump in loop.pumps:
        own = site.pumps[pump].calibration
        for what, estimates, share in (
            ("head", found.head, own.head if own else 1),
            ("shaft power", found.power, own.power if own else 1),
        ):
            rows.append(
                [
                    f"{pump}'s {what}, of catalogue",
                    measured(estimates.get(pump), Kind.RATIO),
                    show(share, Kind.RATIO),
                ]
            )
    print(f"From {len(points)} point(s) of a {origin}:\n")
    print_table(["", "Measured", "Site file"], rows)
    print()
    notes = [*found.unknown, _ON_RANGES]
    if any(not site.pumps[pump].part_load for pump in found.power):
        notes.append(
            "Shaft power rests on generic motor and drive losses, which can be 5 % of it out. "
            "The pump's part_load takes your own."
        )
    for note in notes:
        print_text(note, "- ")
    if lines:
        print("\nNothing is changed. To use this for the floor, predictions and estimates, add:\n")
        print("\n".join(lines))


def _lines(site: Site, loop: Loop, found: Survey, source: str) -> list[str]:
    lines = []
    for pump, head in found.head.items():
        lines += [f"[pump.{toml_key(pump)}.calibration]", f'head = "{100 * head.value:.1f} %"']
        lines += [f'power = "{100 * found.power[pump].value:.1f} %"'] if pump in found.power else []
        lines.append(f'source = "{source}"')
    if found.static_head:
        # What is measured is the lift less the inlet's head.
        lift = max(found.static_head.value + loop.inlet_head, 0.0)
        doubt = found.static_head.error + 0.01 * site.design_point(loop)[1]
        if abs(lift - loop.static_head) > doubt:
            lines.append(f'# And in the loop: static_head = "{site.display(lift, Kind.HEAD)}"')
    return lines


def _beside(estimate: Estimate | None, configured: float, factor: float = 1) -> dict[str, Any]:
    value, error = (factor * part for part in estimate) if estimate else (None, None)
    return {"measured": value, "error": error, "configured": factor * configured}


def _as_json(point: SweepPoint) -> dict[str, Any]:
    return {
        "speed_pct": {pump: 100 * speed for pump, speed in point.speeds.items()},
        "pressure_kpa": point.pressure / 1000,
        "flow_lps": point.flow * 1000,
        "head_m": point.head,
        "power_kw": point.power / 1000,
        "steady": point.steady,
    }
