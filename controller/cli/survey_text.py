"""A sweep's findings, beside the site file's values."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from config.loops import Loop
from config.site import Site
from config.units import Kind
from controller.cli.output import print_json, print_table, print_text, toml_key
from controller.field.allowance import LONGEST_LAG, ZERO
from controller.field.calibration import EXPONENTS, Survey
from controller.field.pump_shares import losses_leeway
from controller.field.ranges import CONFIDENCE, Estimate
from controller.field.sweep import SweepPoint
from controller.hydraulics.floor import Floor

_KINDS = (Kind.PRESSURE, Kind.FLOW, Kind.HEAD, Kind.POWER)


def point_cells(site: Site, point: SweepPoint) -> list[str]:
    values = zip((point.pressure, point.flow, point.head, point.power), _KINDS, strict=True)
    cells = ["" if math.isnan(value) else site.display(value, kind) for value, kind in values]
    return [f"{point.speed:.1%}", *cells, "" if point.steady else "not steady"]


def print_survey(
    site: Site, name: str, found: Survey, points: Sequence[SweepPoint], origin: str, json: bool
) -> None:
    loop, show = site.loops[name], site.display
    floor, setpoint = Floor.of(site, loop), loop.highest_setpoint
    beyond = floor.required_head(loop.setpoint or 0.0) if found.to_sensor else floor.static_head
    friction = site.design_point(loop)[1] - beyond
    lines = _lines(site, loop, found, f"{origin}, fitted on {datetime.now(UTC):%Y-%m-%d}")
    notes = _notes(site, loop, found)
    if json:
        shares = {"head_pct": found.head, "power_pct": found.power}
        result = {
            "source": origin,
            "points": [_as_json(point) for point in points] if "sweep" in origin else len(points),
            "static_head_m": _beside(found.static_head, floor.static_head),
            "design_loss_m": _beside(found.design_loss, friction) | {"to_sensor": found.to_sensor},
            "no_flow_speed_pct": _beside(found.no_flow_speed, floor(setpoint), 100),
            "pumps": {
                p: {key: _beside(each.get(p), 1, 100) for key, each in shares.items()}
                for p in loop.pumps
            },
            "confidence_pct": 100 * CONFIDENCE,
            "allowed_error_pct": {
                what: 100 * share
                for what, share in (found.allowance._asdict() | {"zero": ZERO}).items()
            },
        }
        print_json(result | {"unknown": found.unknown, "notes": notes, "lines": lines})
        return

    def measured(estimate: Estimate | None, kind: Kind) -> str:
        return (
            f"{show(estimate.value, kind)} ± {show(estimate.error, kind)}"
            if estimate
            else "unknown"
        )

    loss = "Mains' loss at design flow" if found.to_sensor else "Friction at design flow"
    lift = "Static head less inlet head" if loop.inlet_head else "Static head"
    rows = [
        [lift, measured(found.static_head, Kind.HEAD), show(floor.static_head, Kind.HEAD)],
        [loss, measured(found.design_loss, Kind.HEAD), show(friction, Kind.HEAD)],
        [
            "No-flow speed",
            measured(found.no_flow_speed, Kind.RATIO),
            show(floor(setpoint), Kind.RATIO),
        ],
    ]
    for pump in loop.pumps:
        own = site.pumps[pump].calibration
        for what, estimates, share in (
            ("head", found.head, own.head if own else 1),
            ("shaft power", found.power, own.power if own else 1),
        ):
            rows.append(
                [
                    f"{pump}'s {what}, as % of catalogue",
                    measured(estimates.get(pump), Kind.RATIO),
                    show(share, Kind.RATIO),
                ]
            )
    print(f"From {len(points)} point(s) of a {origin}:\n")
    print_table(["", "Measured", "Site file"], rows)
    print()
    for note in (*found.unknown, *notes):
        print_text(note, "- ")
    if lines:
        print("\nNothing is changed. To use this for the floor, predictions and estimates, add:\n")
        print("\n".join(lines))


def _notes(site: Site, loop: Loop, found: Survey) -> list[str]:
    """Return what the ranges allow for, and what to make of a lift that could not be seen."""

    def percent(share: float) -> str:
        return site.display(share, Kind.RATIO)

    allowed = found.allowance
    notes = [
        f"Each range is meant to hold the truth {percent(CONFIDENCE)} of the time. It allows for "
        f"errors of {percent(allowed.flow)} in flow, {percent(allowed.pressure)} in pressure and "
        f"head, {percent(allowed.speed)} in speed and {percent(allowed.power)} in power, for zeros "
        f"that are {percent(ZERO)} of span out, for a sweep's lags of up to {LONGEST_LAG:g} s, and "
        f"for friction that goes with flow to a power of {EXPONENTS[0]:g} to {EXPONENTS[1]:g}. "
        "To use your own instruments' accuracy, give --flow-error, --pressure-error, "
        "--speed-error or --power-error.",
        "The ranges leave out the catalogue's error of 3 to 7 %, so a share below 100 % need not "
        "be wear.",
    ]
    if leeways := [losses_leeway(site.pumps[pump], site.weight) for pump in found.power]:
        notes.append(
            "Shaft power rests on the motor's and drive's losses, and its range allows for their "
            f"being {percent(max(leeways))} out. They are generic unless part_load gives both."
        )
    if lift := _lift(loop, found):
        if lift.value < -lift.error:
            notes.append(
                "The static head is below zero by more than its range. Check the instruments' "
                "zeros and the loop's inlet_head, and that no valve moved."
            )
        elif lift.value <= lift.error < loop.static_head - lift.value:
            notes.append(
                "The static head cannot be told from zero, and the site file's is above its "
                "range. Check the loop's static_head."
            )
    return notes


def _lift(loop: Loop, found: Survey) -> Estimate | None:
    """Return the loop's `static_head` as found. What is measured is that less the inlet's head."""
    measured = found.static_head
    return measured and Estimate(measured.value + loop.inlet_head, measured.error)


def _lines(site: Site, loop: Loop, found: Survey, source: str) -> list[str]:
    lines = []
    for pump, head in found.head.items():
        lines += [f"[pump.{toml_key(pump)}.calibration]", f'head = "{100 * head.value:.1f} %"']
        lines += [f'power = "{100 * found.power[pump].value:.1f} %"'] if pump in found.power else []
        lines.append(f'source = "{source}"')
    lift = _lift(loop, found)
    if lift and min(lift.value, abs(lift.value - loop.static_head)) > lift.error:
        lines.append(f'# And in the loop: static_head = "{site.display(lift.value, Kind.HEAD)}"')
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
        "returning": point.returning,
    }
