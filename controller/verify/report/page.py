"""Writes the report."""

from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from config.errors import InputError
from controller.verify.campaign.words import CAMPAIGN_HEADER
from controller.verify.findings import MODEL_HEADER, Findings
from controller.verify.report.charts import MOST_POINTS, Charts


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
    rows = findings.comparison.rows
    site = rows.model.site.settings.name if rows.model else ""
    page = templates.get_template("report.html").render(
        findings=findings,
        result=findings.comparison,
        title=f"{site}: {rows.subject}" if site else rows.subject,
        header=MODEL_HEADER,
        campaign_header=CAMPAIGN_HEADER,
        charts={chart.key: chart for chart in Charts(findings)},
        most_points=MOST_POINTS,
        plotly=get_plotlyjs(),
        version=version("pumpd"),
    )
    path.write_text(page, encoding="utf-8")
