"""Which changes to a site file a running daemon cannot take."""

from collections.abc import Iterable, Iterator, Mapping

from config.messaging import Mqtt
from config.schema import Table
from config.site import Site

# These fix what is open, which devices are commanded, or what a stored number means.
_SETTINGS = ("mode", "database", "cycle", "density")
_OF_PUMPS = ("drive", "starter", "rated_speed", "rated_frequency")
_OF_THE_DEVICE = ("listen", "instance", "prefix")
_OF_LOOPS = ("pumps", "duty", "arrangement", "supervise")


def needing_restart(old: Site, new: Site) -> list[str]:
    """Return the keys and tables that differ, and that need a restart."""
    found = [*_keys("site", old.settings, new.settings, _SETTINGS)]
    found += _tables("bus", old.buses, new.buses)
    before, after = ({name: node.device for name, node in s.devices.items()} for s in (old, new))
    found += _tables("device", before, after)
    found += [
        f"the profile of device.{name}"
        for name, node in old.devices.items()
        if f"device.{name}.profile" not in found
        and new.devices.get(name, node).profile != node.profile
    ]
    found += _tables("pump", old.pumps, new.pumps, _OF_PUMPS)
    found += _tables("loop", old.loops, new.loops, _OF_LOOPS)
    found += _keys("web", old.web, new.web, ("listen",))
    found += _keys("modbus_server", old.modbus_server, new.modbus_server, ("listen",))
    found += _keys("bacnet_server", old.bacnet_server, new.bacnet_server, _OF_THE_DEVICE)
    found += _keys("mqtt", old.mqtt, new.mqtt, Mqtt.model_fields)
    if bool(old.notify) != bool(new.notify):
        found.append(f"notify ({'added' if new.notify else 'removed'})")
    return found


def _tables(
    kind: str,
    old: Mapping[str, Table],
    new: Mapping[str, Table],
    fixed: tuple[str, ...] | None = None,
) -> Iterator[str]:
    """Yield the tables that are added or removed, and their `fixed` keys: by default, all."""
    for name in {**old, **new}:
        if name in old and name in new:
            keys = type(old[name]).model_fields if fixed is None else fixed
            yield from _keys(f"{kind}.{name}", old[name], new[name], keys)
        else:
            yield f"{kind}.{name} ({'added' if name in new else 'removed'})"


def _keys(table: str, old: object, new: object, keys: Iterable[str]) -> Iterator[str]:
    for key in keys:
        if getattr(old, key, None) != getattr(new, key, None):
            yield f"{table}.{key}"
