"""A comparison, for a terminal."""

from controller.cli.output import print_table, print_text
from controller.verify.campaign.words import CAMPAIGN_HEADER
from controller.verify.findings import MODEL_HEADER, Findings


def print_findings(findings: Findings) -> None:
    if campaign := findings.campaign:
        for paragraph in campaign.paragraphs():
            print_text(" ".join(paragraph))
            print()
        print_table(CAMPAIGN_HEADER, campaign.table())
        print()
    for paragraph in (
        *(findings.savings.paragraphs() if findings.savings else ()),
        findings.headline(),
    ):
        print_text(" ".join(paragraph))
        print()
    if findings.comparison.scores:
        print_table(MODEL_HEADER, findings.model_rows(), left=(0, 4, 5))
        print()
    for line in (
        findings.on_scoring(),
        findings.on_rows(),
        findings.on_columns(),
        *findings.caveats(),
    ):
        if line:
            print_text(line, "- ")
