"""Writes cycles and summaries in the text format of PostgreSQL's COPY.

The driver's own row-by-row encoding would take several times as long as the server does.
"""

from collections.abc import Mapping, Sequence

from config.display import iso_time
from controller.model.channels import UNITS
from controller.outputs.forwarding.database import ABSENT, storable
from controller.store.summaries import ID, TIME, Cycle, Place, summary_of

_NULL = r"\N"
_ESCAPES = str.maketrans({"\\": r"\\", "\t": r"\t", "\n": r"\n", "\r": r"\r"})


class CopyText:
    """The lines of `pumpd.samples` for one run. `ids` gives each channel's number there."""

    def __init__(
        self, places: Sequence[Place], ids: Mapping[str, int], words: Mapping[float, str]
    ) -> None:
        self._channels = [(place, ids[place.name], place.unit == UNITS[None]) for place in places]
        self._words = {code: storable(word).translate(_ESCAPES) for code, word in words.items()}

    def rows(self, cycles: Sequence[Cycle], summary: bool) -> str:
        """Return a line for each value. They are in the order of the index, which is quickest."""
        heads, lines = [_head(cycle) for cycle in cycles], []
        for place, number, is_word in self._channels:
            own, values = f"{number}\t{'ft'[summary]}", place.values(cycles)
            if is_word or None in values:
                lines += [
                    f"{head}{own}\t{self._cell(value, is_word, place.flag(cycle))}\n"
                    for head, value, cycle in zip(heads, values, cycles, strict=True)
                ]
            else:
                rest = f"\t{_NULL}" * 3
                lines += [
                    f"{head}{own}\t.\t{value!r}{rest}\n"
                    for head, value in zip(heads, values, strict=True)
                ]
        return "".join(lines)

    def summaries(self, groups: Sequence[Sequence[Cycle]]) -> str:
        """Return a line for each channel of each group, with the range of what was averaged."""
        heads, lines = [_head(group[0]) for group in groups], []
        for place, number, is_word in self._channels:
            for head, group in zip(heads, groups, strict=True):
                value, flag, good = summary_of(group, place)
                ends = (min(good), max(good)) if good else (None, None)
                lines.append(f"{head}{number}\tt\t{self._cell(value, is_word, flag, *ends)}\n")
        return "".join(lines)

    def _cell(
        self,
        value: float | None,
        is_word: bool,
        flag: str,
        low: float | None = None,
        high: float | None = None,
    ) -> str:
        """Return the quality, the value, its least and its greatest, and the word."""
        if value is None:
            return f"{ABSENT if flag == '.' else flag}\t{_NULL}\t{_NULL}\t{_NULL}\t{_NULL}"
        if is_word:
            return f".\t{_NULL}\t{_NULL}\t{_NULL}\t{self._words[value]}"
        ends = f"{_NULL}\t{_NULL}" if low is None else f"{low!r}\t{high!r}"
        return f".\t{value!r}\t{ends}\t{_NULL}"


def _head(cycle: Cycle) -> str:
    return f"{iso_time(cycle[0][TIME])}\t{cycle[0][ID]}\t"
