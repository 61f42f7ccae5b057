"""A BACnet object's priority array, as one number that a snapshot and the log can hold.

Bit 0 is set while priority 1 holds a value, and so on up to bit 15.
"""

from config.site import Site

NO_ARRAY = -1


def slots_name(point: str) -> str:
    """Return the name under which a point's priority array is read and logged."""
    return f"{point}.slots"


def arrays_of(site: Site) -> dict[str, str]:
    """Return the site's BACnet targets, by the names of their priority arrays."""
    return {slots_name(name): name for name in site.targets if site.points[name].object}


def held_priorities(slots: float) -> list[int]:
    """Return the priorities that hold a value, from the one in force down."""
    return [bit + 1 for bit in range(16) if slots != NO_ARRAY and int(slots) >> bit & 1]
