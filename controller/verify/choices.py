"""What the user has said about their data, and the matching of the names that they typed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from config.errors import InputError, closest, listed
from config.units import SPEED_KINDS, Kind

KINDS = {
    "power": (Kind.POWER, Kind.ENERGY),
    "speed": SPEED_KINDS,
    "flow": (Kind.FLOW,),
    "head": (Kind.HEAD, Kind.PRESSURE),
}
"""The measured quantities, and the kinds of unit that each can have."""
NONE = "none"
_MOST_LISTED = 12


@dataclass(frozen=True)
class Choices:
    """What the user's flags say about the data, with a field for each flag.

    `columns` and `units` are by role, as from `--power` and `--power-unit`.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    time: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ",", " "] | None = None
    timezone: str | None = None
    hold: float | None = None
    where: Sequence[tuple[str, str]] = ()
    power_source: Literal["meter", "drive", "shaft"] | None = None
    runs: Sequence[str] = ()
    loop: str | None = None
    exponent: float | None = None
    added_powers: Sequence[str] = ()
    """The second and later `--power`, which are added to the first."""

    @property
    def powers(self) -> list[str]:
        """Every `--power`, in order."""
        return [self.columns["power"], *self.added_powers] if "power" in self.columns else []


def some_of(names: Sequence[str], last: str = "or") -> str:
    """List the first few `names` for a message, and say how many more there are."""
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return listed((name[:80] for name in names[:_MOST_LISTED]), last) + more


def check_once(flag: str, names: Sequence[str], place: object) -> None:
    """Raise `InputError` if a flag that is given several times names one thing twice."""
    for twice in (name for name in names if names.count(name) > 1):
        raise InputError(
            f'{place}: {flag} names "{twice}" twice, which would count it double. Name it once.'
        )


def match_name(flag: str, wanted: str, names: Sequence[str], place: object) -> int:
    """Return the index of `wanted` in `names`.

    Raise `InputError` unless just one name matches. An exact name wins, then a name in any case,
    then a part of a name.
    """

    def folded(text: str) -> str:
        return " ".join(text.casefold().split())

    for matches in (
        [n for n, name in enumerate(names) if name == wanted],
        [n for n, name in enumerate(names) if folded(name) == folded(wanted)],
        [n for n, name in enumerate(names) if folded(wanted) in folded(name)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            found = some_of([names[n] for n in matches], "and")
            raise InputError(f'{place}: {flag} "{wanted}" matches {found}. Give more of the name.')
    likely = closest(wanted, names)
    remedy = (
        f'Did you mean "{likely}"?'
        if likely
        else f"Choose from {some_of([n for n in names if n])}."
    )
    raise InputError(f'{place}: {flag} "{wanted}" matches nothing. {remedy}')
