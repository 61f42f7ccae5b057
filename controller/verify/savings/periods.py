"""Picks the baseline and the reporting rows, by a strategy's name or by dates."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from controller.hydraulics.losses import Mask
from controller.verify.choices import some_of
from controller.verify.observations import Observations, Period


class Periods(NamedTuple):
    """The rows of the baseline and of the reporting period, and their names."""

    before: Observations
    after: Observations
    names: tuple[str, str]


def periods_of(rows: Observations, baseline: str | None, reporting: str | None) -> Periods | None:
    """Pick two periods, each given as a strategy's name or as dates.

    If only one is given, the other is the rest of the rows. With neither, two named strategies are
    compared, and the result is `None` unless there are just two.
    """
    if baseline is None and reporting is None:
        seen = rows.period[np.sort(np.unique(rows.period, return_index=True)[1])]
        named = list(
            dict.fromkeys(p.name for n in seen if (p := rows.periods[n]).name and p.labelled)
        )
        if len(named) != 2:
            return None
        baseline, reporting = named
    before = None if baseline is None else _select(rows, baseline, "--baseline")
    after = None if reporting is None else _select(rows, reporting, "--reporting")
    if before is not None and after is not None and (before & after).any():
        raise InputError(
            "--baseline and --reporting share some rows. Name periods that do not overlap."
        )
    before = ~np.asarray(after) if before is None else before
    after = ~before if after is None else after
    if not (before.any() and after.any()):
        flag, text = ("--baseline", baseline) if before.any() else ("--reporting", reporting)
        raise InputError(
            f'{flag}: "{text}" holds every row that has a power, so none is left to compare it '
            "with."
        )
    known = {period.name for period in rows.periods}
    first = baseline if baseline and baseline in known else "baseline"
    second = reporting if reporting and reporting in known else "reporting"
    return Periods(rows[before], rows[after], (first, second))


def by_strategy(rows: Observations) -> Observations:
    """Return the rows of a campaign's counted periods, each named by its strategy."""
    assert rows.time is not None and rows.turns, "a campaign comes from a log"
    campaign, counted = rows.turns[0].campaign, {turn.period for turn in rows.turns}
    names, step = list(campaign.strategy), min(60.0, campaign.period / 20)
    steps, place = np.unique(rows.time // step, return_inverse=True)
    turns = (campaign.turn(datetime.fromtimestamp((n + 0.5) * step, rows.zone)) for n in steps)
    numbers = [
        names.index(turn.strategy) if turn and turn.period in counted and not turn.settling else -1
        for turn in turns
    ]
    period = np.array(numbers, np.intp)[place]
    periods = [Period(name, rows.model) for name in names]
    return replace(rows, period=period, periods=periods)[period >= 0]


def _select(rows: Observations, text: str, flag: str) -> Mask:
    names = [period.name for period in rows.periods]
    if text in names:
        chosen = np.isin(rows.period, [n for n, name in enumerate(names) if name == text])
    else:
        start, dots, end = text.partition("..")
        try:
            low, high = _moment(start, rows, False), _moment(end if dots else start, rows, True)
        except ValueError:
            known = [name for name in dict.fromkeys(names) if name]
            raise InputError(
                f'{flag}: "{text}" is no period. Write dates, as 2026-07-01..2026-07-14'
                + (f", or one of {some_of(known)}." if known else ", or name a --strategy column.")
            ) from None
        if rows.time is None:
            raise InputError(f"{flag}: the rows have no times. Name them with --time.")
        chosen = (rows.time >= low) & (rows.time < high)
    if not chosen.any():
        raise InputError(
            f'{flag}: "{text}" holds no reading of power. Check it against the data\'s dates.'
        )
    return chosen


def _moment(text: str, rows: Observations, is_end: bool) -> float:
    """Parse one end of a period as a timestamp.

    A date as the end includes its whole day. An empty side is open.
    """
    if not text.strip():
        return np.inf if is_end else -np.inf
    moment = datetime.fromisoformat(text.strip())
    moment += timedelta(days=is_end and len(text.strip()) <= len("2026-07-14"))
    return moment.replace(tzinfo=moment.tzinfo or rows.zone).timestamp()
