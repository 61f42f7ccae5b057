"""Checks that a name in the site file stands for something, and for the right kind of thing."""

from collections.abc import Iterable

from config.errors import suggest
from config.schema import FileFaults, rule
from config.site import Site
from config.units import WATER_DENSITY, Kind, conversion


def exists(name: str, table: str, names: Iterable[str], key: str, faults: FileFaults) -> bool:
    if name not in names:
        remedy = suggest(name, names, f"Add a [{table}.{name}] table.")
        faults.add(key, f'no {table} "{name}". {remedy}')
    return name in names


def check_point_name(
    site: Site, name: str | None, kinds: Iterable[Kind], key: str, faults: FileFaults
) -> None:
    """Check that `name`, if given, is a point that measures one of `kinds`."""
    with rule():
        if name is None:
            return
        device, dot, point = name.partition(".")
        if not dot:
            faults.add(key, f'"{name}" is not a point. Write it as "device.point".')
        elif exists(device, "device", site.devices, key, faults):
            points = site.devices[device].points
            if point not in points:
                remedy = suggest(point, points, f"List it in [device.{device}.points].")
                faults.add(key, f'device "{device}" has no point "{point}". {remedy}')
            elif not any(conversion(points[point].kind, kind, WATER_DENSITY) for kind in kinds):
                wanted = " or ".join(kind.noun for kind in kinds)
                faults.add(
                    key,
                    f'"{name}" is {points[point].kind.noun}, not {wanted}. '
                    "Name another point, or correct its unit.",
                )


def check_output(site: Site, name: str | None, table: str, key: str, faults: FileFaults) -> None:
    """Check that `name` is a point that the site has declared safe to write each cycle."""
    check_point_name(site, name, [Kind.NUMBER if table == "coil" else Kind.RATIO], key, faults)
    with rule():
        point = site.points.get(name or "")
        sound = point and point.table == table and point.size == 1 and not point.every
        if point and not (sound and point.writable):
            faults.add(
                key,
                f'"{name}" is written each cycle. It needs table = "{table}", one address, no '
                "every, and writable = true. Give that only if the device keeps it in RAM.",
            )
