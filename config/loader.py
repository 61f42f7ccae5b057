"""Reads a site file and the files that it names."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from config.attachments import Attachments
from config.errors import InputError, suggest
from config.limits import check_count, check_counts
from config.network import Bus
from config.points import Point
from config.rules import check_site
from config.schema import BAD, FileFaults, rule, validate
from config.site import Node, Settings, Site, SiteFile, Source
from config.text import decode, is_database, read_bytes
from config.toml_text import parse_toml
from config.units import WATER_DENSITY

SIZE_LIMIT = 8 * 2**20


def read_site(path: Path, built_in: Mapping[str, Path], text: str | None = None) -> Site:
    """Return the site in the file at `path`, or the one that it would be if it held `text`.

    Raise `InputError` with every fault that it has.
    """
    if is_database(path):
        raise InputError(f"{path}: this is a log, not a site file. Name the .toml file.")
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path}: this is a table, not a site file. Name the .toml file here.")

    def beside(name: str) -> str:
        if name in built_in:
            return built_in[name].read_text(encoding="utf-8")
        if not Path(name).suffix:
            raise InputError(f'no profile "{name}". {suggest(name, built_in)}')
        return decode(read_bytes(path.parent / name, SIZE_LIMIT))

    return _build(decode(read_bytes(path, SIZE_LIMIT)) if text is None else text, path, beside)


def restore_site(source: Source, path: Path) -> Site:
    """The site that `source` was taken from, without touching the disk."""
    return _build(source.text, path, source.attachments.__getitem__, stored=True)


def _build(text: str, path: Path, fetch: Callable[[str], str], stored: bool = False) -> Site:
    data = parse_toml(text, str(path))
    faults = FileFaults(str(path))
    attachments = Attachments(fetch)

    def profile(name: str | None, key: str) -> Any:
        with rule():
            found = attachments.profile(name) if name else None
            if not isinstance(found, InputError):
                return found
            for line in found.args:
                faults.add(key, line)
        return BAD

    _read_curve_files(data, attachments, faults)
    for key, device in _tables(data, "device"):
        _place_objects(device)
        name = device.get("profile")
        if name and isinstance(name, str) and profile(name, f"{key}.profile") is not BAD:
            _expand_likes(device, key, attachments.typed_points(name), faults)
    density = _density(data)
    file = validate(SiteFile, data, faults, density, stored)
    devices: Any = BAD
    with rule():
        devices = {
            name: Node(name, device, profile(device.profile, f"device.{name}.profile"))
            for name, device in file.device.items()
        }
    source = Source(text, attachments.texts)
    site = Site(
        path,
        source,
        file.site,
        file.bus,
        devices,
        file.pump,
        file.loop,
        file.simulation,
        file.options,
        file.web,
        file.modbus_server,
        file.bacnet_server,
        file.notify,
        file.mqtt,
        file.campaign,
    )
    check_counts(site)
    check_site(site, density, faults)
    if not faults.lines and not (site.devices or site.pumps):
        raise InputError(f"{path}: has no devices and no pumps. Start from an example site file.")
    faults.raise_any()
    return replace(site, buses={name: _anchored(bus, path) for name, bus in site.buses.items()})


def _anchored(bus: Bus, site: Path) -> Bus:
    """Make a serial port's relative path start at the site file, as every other path does."""
    if bus.serial is None or os.name != "posix":
        return bus
    port = Path(bus.serial)
    with suppress(RuntimeError):  # An unknown home folder. Opening the port will say so.
        port = port.expanduser()
    return bus.model_copy(update={"serial": str(site.parent / port)})


def _read_curve_files(data: dict[str, Any], attachments: Attachments, faults: FileFaults) -> None:
    total = 0
    for key, pump in _tables(data, "pump"):
        if not isinstance(pump.get("curve"), str):
            continue
        rows = attachments.curve(pump["curve"])
        if isinstance(rows, InputError):
            faults.add(f"{key}.curve", str(rows))
            rows = []
        pump["curve"] = rows
        total += len(rows)
        check_count("curve rows", total, faults.file)


def _tables(data: dict[str, Any], kind: str) -> list[tuple[str, dict[str, Any]]]:
    """The `[kind.*]` tables as they were typed, with their keys."""
    tables = data.get(kind)
    named = tables.items() if isinstance(tables, dict) else ()
    return [(f"{kind}.{name}", table) for name, table in named if isinstance(table, dict)]


def _expand_likes(
    device: dict[str, Any], key: str, known: dict[str, Any], faults: FileFaults
) -> None:
    """Fill in each point that is `like` one of its profile's with that one's keys."""
    for place, point in _tables(device, "points"):
        if (like := point.pop("like", None)) is not None:
            if str(like) not in known:
                remedy = suggest(str(like), known)
                faults.add(f"{key}.{place}.like", f'the profile has no point "{like}". {remedy}')
            model = known.get(str(like), {"table": "input", "address": 0})
            point.update({k: v for k, v in model.items() if k in Point.model_fields} | point)


def _place_objects(device: dict[str, Any]) -> None:
    """Give BACnet devices and points stand-in Modbus keys, so they scale as floats do."""
    if "address" in device:
        device.setdefault("unit_id", 0)
    for _, point in _tables(device, "points"):
        if "object" in point:
            point.update({"table": "input", "address": 0, "type": "f64"} | point)


def _density(data: dict[str, Any]) -> float:
    """The fluid's density, which every head and pressure in the file depends on."""
    table = data.get("site")
    if isinstance(table, dict) and "density" in table:
        settings = validate(Settings, {"density": table["density"]}, FileFaults(""), WATER_DENSITY)
        if settings.density is not BAD:
            return settings.density
    return WATER_DENSITY
