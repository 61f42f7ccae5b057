"""Writes the report."""

import base64
import re
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from config.errors import InputError
from controller.verify.campaign.words import CAMPAIGN_HEADER
from controller.verify.findings import MODEL_HEADER, Findings
from controller.verify.report import tables
from controller.verify.report.charts import Charts
from controller.verify.report.savings_charts import savings_charts
from controller.verify.report.traces import MOST_POINTS
from controller.verify.savings.workings import Workings

_FLAG = re.compile(r"(?<![\w\"-])--[a-z]")


def check_destination(path: Path) -> None:
    """Raise `InputError` if `path` is a folder, lies in no folder, or is a file that is not HTML.

    This keeps a typing mistake from putting a report over the data.
    """
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"--html: {path} cannot be written. Name a file in a folder that exists.")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html: {path} exists and is no web page. Name a new .html file.")


def write_report(findings: Findings, path: Path) -> None:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["for_client"] = for_client
    rows, saving, details = findings.comparison.observed, findings.savings, findings.project.report
    site = details.site or (rows.model.site.settings.name if rows.model else "")
    workings = Workings(saving.result.baseline, findings.display) if saving else None
    charts = list(savings_charts(saving.result, workings)) if saving and workings else []
    # Without the pump's data, one model across a retrofit would only puzzle a client.
    with_models = saving is None or rows.model is not None
    charts += Charts(findings) if with_models else []
    page = templates.get_template("report.html").render(
        findings=findings,
        result=findings.comparison,
        saving=saving,
        with_models=with_models,
        workings=workings,
        yearly=_yearly(findings),
        hourly=base64.b64encode(workings.as_csv().encode()).decode() if workings else "",
        details=details,
        site=site,
        date=details.date or datetime.now(UTC).astimezone().date(),
        tables=tables,
        header=MODEL_HEADER,
        campaign_header=CAMPAIGN_HEADER,
        charts={chart.key: chart for chart in charts},
        most_points=MOST_POINTS,
        plotly=get_plotlyjs(),
        version=version("pumpd"),
    )
    path.write_text(page, encoding="utf-8")


def _yearly(findings: Findings) -> list[Workings]:
    """Return the two equations of a typical year, if there is one."""
    year = findings.savings.year if findings.savings else None
    if year is None or year.baseline is None:
        return []
    return [Workings(year.baseline, findings.display, each) for each in (None, year.later)]


def for_client(text: str) -> str:
    """Return `text` without the sentences or clauses that name a command-line flag."""
    kept = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z\"-])", text):
        clauses = [clause for clause in sentence.split("; ") if not _FLAG.search(clause)]
        whole = "; ".join(clauses)
        kept += [whole if whole == sentence else f"{whole.rstrip('.')}."] if clauses else []
    return " ".join(kept)
