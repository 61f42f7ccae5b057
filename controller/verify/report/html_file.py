"""Fills a template in, and writes it as one file that needs no network."""

import re
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from config.errors import InputError
from controller.outputs.chart_script import chart_script

_FLAG = re.compile(r"(?<![\w\"-])--[a-z]")


def check_destination(path: Path) -> None:
    """Raise `InputError` if `path` is a folder, lies in no folder, or is a file that is not HTML.

    This keeps a typing mistake from putting a report over the data.
    """
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--html: {path} cannot be written. Name a file in a folder that exists.")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html: {path} exists and is no web page. Name a new .html file.")


def write_page(path: Path, template: str, **values: object) -> None:
    """Write `template` with `values`, which stay text. Raises `InputError` if that fails."""
    check_destination(path)
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["for_client"] = for_client
    script = chart_script().read_text(encoding="utf-8")
    page = templates.get_template(template).render(plotly=script, **values)
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"--html: {path} cannot be written: {error.strerror}. Name a file in a folder that "
            "you can write to."
        ) from None


def for_client(text: str) -> str:
    """Return `text` without the sentences or clauses that name a command-line flag."""
    kept = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z\"-])", text):
        clauses = [clause for clause in sentence.split("; ") if not _FLAG.search(clause)]
        whole = "; ".join(clauses)
        kept += [whole if whole == sentence else f"{whole.rstrip('.')}."] if clauses else []
    return " ".join(kept)
