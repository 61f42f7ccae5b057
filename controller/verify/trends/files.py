"""Finds the tables of readings in a file, and passes over those that only stand beside them."""

from pathlib import Path

from config.errors import InputError
from controller.verify.choices import Choices
from controller.verify.trends.layout import TrendTable, check_widths, tables
from controller.verify.trends.memory import Room
from controller.verify.trends.sheets import read_sheets
from controller.verify.trends.source import TrendSource


def sources_in(path: Path, choices: Choices, room: Room, notes: list[str]) -> list[TrendSource]:
    """Return the file's tables that have times, or all of them if none has.

    A faulty sheet is left out if it holds something else, such as a pump curve or a summary.
    """
    found, faulty = [], []
    for table in tables(read_sheets(path, room)):
        try:
            found.append(TrendSource(table, choices))
        except InputError as error:
            faulty.append((table, error))
    wanted, found = [source for source in found if source.timed] or found, []
    for source in wanted:
        try:
            check_widths(source.table)
            found.append(source)
        except InputError as error:
            faulty.append((source.table, error))
    headings = {heading for source in found for heading in _headings(source.table)}
    places = {source.place for source in found}
    for table, fault in faulty:
        own = _headings(table)
        if not found or table.sheet.place in places or 2 * len(own & headings) > len(own):
            raise fault
        notes.append(f"{Path(table.sheet.place).name} is no readable trend, and is left out.")
    if not found:
        raise InputError(f"{path}: has no rows of readings. Check that the export holds data.")
    return found


def _headings(table: TrendTable) -> set[str]:
    return {c.heading.casefold() for c in table.columns if c.heading and c.holds == "number"}
