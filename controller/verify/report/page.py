"""Writes the report."""

import base64
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from controller.verify.campaign.words import CAMPAIGN_HEADER
from controller.verify.findings import MODEL_HEADER, Findings
from controller.verify.report import tables
from controller.verify.report.charts import Charts
from controller.verify.report.html_file import write_page
from controller.verify.report.savings_charts import savings_charts
from controller.verify.report.traces import MOST_POINTS
from controller.verify.savings.workings import Workings


def write_report(findings: Findings, path: Path) -> None:
    rows, saving, details = findings.comparison.observed, findings.savings, findings.project.report
    site = details.site or (rows.model.site.settings.name if rows.model else "")
    workings = Workings(saving.result.baseline, findings.display) if saving else None
    charts = list(savings_charts(saving.result, workings)) if saving and workings else []
    # Without the pump's data, one model across a retrofit would only puzzle a client.
    with_models = saving is None or rows.model is not None
    charts += Charts(findings) if with_models else []
    write_page(
        path,
        "report.html",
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
        version=version("pumpd"),
    )


def _yearly(findings: Findings) -> list[Workings]:
    """Return the two equations of a typical year, if there is one."""
    year = findings.savings.year if findings.savings else None
    if year is None or year.baseline is None:
        return []
    return [Workings(year.baseline, findings.display, each) for each in (None, year.later)]
