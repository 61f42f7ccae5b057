"""The two errors that reach a user, and help in wording them."""

import difflib
from bisect import bisect
from collections.abc import Collection, Iterable

_MOST = 50
_LONGEST_COMPARED = 100


class InputError(Exception):
    """Something the user gave is wrong. Each argument is one problem: place, cause, remedy."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class RunError(Exception):
    """The input was sound, but the work failed: a port in use, a disk that cannot be written."""


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely misspells, if any."""
    word = word[:_LONGEST_COMPARED].casefold()
    by_folded = {choice[:_LONGEST_COMPARED].casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word, _neighbours(word, by_folded), n=1, cutoff=0.7)
    return by_folded[matches[0]] if matches else None


def _neighbours(word: str, names: Collection[str]) -> set[str]:
    """Return the names that start or end most as `word` does. To compare thousands takes long."""
    found = set()
    for way in (1, -1):
        ordered = sorted(name[::way] for name in names)
        first = max(min(bisect(ordered, word[::way]) - _MOST // 2, len(ordered) - _MOST), 0)
        found |= {name[::way] for name in ordered[first : first + _MOST]}
    return found


def suggest(word: str, choices: Iterable[str], otherwise: str = "") -> str:
    """A remedy for a name that is not among `choices`."""
    choices = list(choices)
    if match := closest(word, choices):
        return f'Did you mean "{match}"?'
    if len(choices) > _MOST:
        return f"Choose from {len(choices)} names, such as {listed(choices[:10])}."
    return f"Choose from {listed(choices)}." if choices else otherwise


def listed(names: Iterable[str], last: str = "or") -> str:
    """Quote and join `names`, as in `"a", "b" or "c"`."""
    quoted = [f'"{name}"' for name in names]
    return f"{', '.join(quoted[:-1])} {last} {quoted[-1]}" if len(quoted) > 1 else "".join(quoted)
