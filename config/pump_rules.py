"""The rules between one pump's keys."""

from itertools import pairwise

from config.pumps import CurveRow, Pump, UnratedError
from config.schema import FileFaults, rule
from config.units import GRAVITY, Quantity


def check_pump(pump: Pump, key: str, density: float, faults: FileFaults) -> None:
    """Add the faults that lie between one pump's keys."""
    with rule():
        if pump.drive is not None and pump.rated_frequency is None:
            faults.add(
                f"{key}.rated_frequency",
                'missing, and a drive counts in hertz. Add it, as rated_frequency = "60 Hz".',
            )
    with rule():
        low = speed_ratio(pump, pump.min_speed, f"{key}.min_speed", faults)
        high = speed_ratio(pump, pump.max_speed, f"{key}.max_speed", faults)
        if high is not None and high > 1.5:
            faults.add(f"{key}.max_speed", "more than 150 % of rated speed. Check its unit.")
        elif low is not None and high is not None and low >= high:
            faults.add(f"{key}.min_speed", "must be below max_speed (100 % if not given).")
    with rule():
        if pump.shutoff_head is not None and pump.shutoff_head < pump.design_head:
            faults.add(
                f"{key}.shutoff_head",
                "below design_head. Give the head at zero flow and full speed.",
            )
    with rule():
        _check_design_power(pump, key, density, faults)
    with rule():
        shaft = pump.design_shaft_power(density * GRAVITY)
        if pump.motor_rating is not None and shaft > 1.5 * pump.motor_rating:
            faults.add(
                f"{key}.motor_rating",
                f"the design point needs {shaft / 1000:.3g} kW at the shaft, far beyond this "
                "motor. Check the units of the rating, the flow and the head.",
            )
    with rule():
        if pump.part_load and pump.motor_rating is None:
            faults.add(f"{key}.motor_rating", "missing, and part_load is a share of it. Add it.")
        if len({row.load for row in pump.part_load}) < len(pump.part_load):
            faults.add(f"{key}.part_load", "two rows have the same load. Merge them.")
    with rule():
        if pump.curve:
            _check_curve(pump, f"{key}.curve", density, faults)
    with rule():
        if pump.min_flow is not None and pump.min_flow >= pump.design_flow:
            faults.add(f"{key}.min_flow", "must be below design_flow. Check its unit.")
    for check in (_check_starter, _check_skip):
        with rule():
            check(pump, key, faults)


def _check_design_power(pump: Pump, key: str, density: float, faults: FileFaults) -> None:
    if not pump.design_power:
        if not pump.design_efficiency:
            faults.add(
                f"{key}.design_efficiency",
                'missing. Add it, for example design_efficiency = "80 %", or give the shaft power '
                'at the design point, as design_power = "25 hp".',
            )
        return
    water = density * GRAVITY * pump.design_flow * pump.design_head
    if pump.design_efficiency:
        faults.add(f"{key}.design_power", "design_efficiency already fixes it. Remove one of them.")
    elif not 0.02 <= water / pump.design_power <= 1:
        faults.add(
            f"{key}.design_power",
            f"the water gains {water / 1000:.3g} kW, so the pump would be "
            f"{water / pump.design_power:.0%} efficient. Check the units of the power, the flow "
            "and the head.",
        )


def _check_starter(pump: Pump, key: str, faults: FileFaults) -> None:
    if (starter := pump.starter) is None:
        return
    for name in ("drive", "speed", "skip", "auto_reset"):
        if getattr(pump, name):
            faults.add(f"{key}.{name}", "a pump on a starter cannot have this. Remove one of them.")
    if (starter.low_coil is None) != (starter.low_speed is None):
        faults.add(f"{key}.starter", "a two-speed motor needs both low_coil and low_speed.")
    elif starter.low_speed:
        low = speed_ratio(pump, starter.low_speed, f"{key}.starter.low_speed", faults)
        if low is not None and not 0.1 <= low < 1:
            faults.add(f"{key}.starter.low_speed", 'must be below rated speed. Write, say, "67 %".')
    if len({coil.partition(".")[0] for coil in starter.coils}) > 1:
        faults.add(f"{key}.starter.low_coil", "must be on the same device as coil. Move it.")


def _check_skip(pump: Pump, key: str, faults: FileFaults) -> None:
    ends = [speed_ratio(pump, end, f"{key}.skip", faults) for band in pump.skip for end in band]
    if not ends or None in ends:
        return
    edges = [edge for band in pump.skip_bands for edge in band]
    if any(low >= high for low, high in pairwise([*edges, pump.speed_range[1] + 1e-9])):
        faults.add(
            f"{key}.skip",
            "write each band from low to high, apart from the others, and ending by max_speed.",
        )


def speed_ratio(pump: Pump, speed: Quantity, key: str, faults: FileFaults) -> float | None:
    """`speed` as a share of the pump's rated speed, or `None` after adding a fault."""
    try:
        return pump.ratio(speed)
    except UnratedError as error:
        faults.add(key, str(error))
        return None


def _check_curve(pump: Pump, key: str, density: float, faults: FileFaults) -> None:
    rows = pump.curve
    for number, row in enumerate(rows, 1):
        with rule():
            _check_row(row, f"{key}[{number}]", density, faults)
    if len(rows) < 2:
        faults.add(key, "one row is not a curve. Add rows, or give shutoff_head instead.")
    elif any(left.flow == right.flow for left, right in pairwise(rows)):
        faults.add(key, "two rows have the same flow. Remove one.")
    elif rows[-1].head >= rows[0].head:
        faults.add(key, "head must fall as flow rises. Check the first and last rows.")
    elif max(row.head for row in rows) < 0.9 * pump.design_head:
        faults.add(
            key, "never reaches design_head. Give the curve at rated speed; check its units."
        )
    elif rows[0].flow == 0 and abs((pump.shutoff_head or rows[0].head) / rows[0].head - 1) > 0.01:
        faults.add(key, "its head at zero flow differs from shutoff_head. Remove shutoff_head.")


def _check_row(row: CurveRow, key: str, density: float, faults: FileFaults) -> None:
    hydraulic = density * GRAVITY * row.flow * row.head
    if row.efficiency is not None and row.efficiency < 0.02 and hydraulic > 0:
        faults.add(f"{key}.efficiency", 'too low for a pump that delivers. Write, say, "72 %".')
    for name in ("shaft_power", "input_power"):
        if (getattr(row, name) or hydraulic) < hydraulic:
            faults.add(f"{key}.{name}", "less than the power in the water. Check the row's units.")
