"""Libraries that are installed only on request."""

import sys
from importlib.util import find_spec

from config.errors import InputError
from config.site import Site

_EXTRAS = {
    "bacnet": ("BACnet", "bacpypes3"),
    "notify": ("sending messages", "apprise"),
    "mqtt": ("MQTT", "paho"),
    "postgres": ("PostgreSQL", "psycopg"),
}
"""What each extra is for, and the module that shows that it is installed."""


def has_extra(extra: str) -> bool:
    try:
        return find_spec(_EXTRAS[extra][1]) is not None
    except ImportError:
        return False


def require_extra(extra: str, place: object) -> None:
    """Raise `InputError`, for the file or command at `place`, if the extra is not installed."""
    if not has_extra(extra):
        raise InputError(
            f"{place}: {_EXTRAS[extra][0]} needs an extra. Install it with "
            f'`{sys.executable} -m pip install "pumpd[{extra}]"`.'
        )


def require_extras(site: Site) -> None:
    """Raise `InputError` if the daemon would need an extra that is not installed."""
    needs = {
        "bacnet": site.bacnet_server or any(bus.bacnet for bus in site.buses.values()),
        "notify": site.notify and site.notify.urls,
        "mqtt": site.mqtt,
    }
    for extra in filter(needs.get, needs):
        require_extra(extra, site.path)
