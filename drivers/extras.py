"""Libraries that are installed only on request."""

from importlib.util import find_spec

from config.errors import InputError

_EXTRAS = {"bacnet": ("BACnet", "bacpypes3")}
"""What each extra is for, and the module that shows that it is installed."""


def has_extra(extra: str) -> bool:
    return find_spec(_EXTRAS[extra][1]) is not None


def require_extra(extra: str, place: object) -> None:
    """Raise `InputError`, for the file or command at `place`, if the extra is not installed."""
    if not has_extra(extra):
        raise InputError(
            f"{place}: {_EXTRAS[extra][0]} needs an extra. Install it from pumpd's source folder "
            f'with `pip install ".[{extra}]"`, or as "pumpd[{extra}]" from a wheel.'
        )
