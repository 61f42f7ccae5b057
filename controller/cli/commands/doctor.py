"""`pumpd doctor`."""

import typer

from controller.cli.arguments import Json, SiteFile
from controller.cli.bus_flags import on_the_bus
from controller.cli.output import print_json, print_text, say


def doctor(site_file: SiteFile, json: Json = False) -> None:
    """Check a site's devices against its site file.

    It writes to no device, and exits with 1 if it finds a fault. While the site's daemon runs, the
    reads go through it.
    """
    from controller.cli.readers import readers_for
    from controller.commissioning.doctor import examine
    from controller.commissioning.findings import Finding
    from drivers.catalogue import load_site

    site = load_site(site_file)
    site.require_devices()
    findings: list[Finding] = []
    opener = readers_for(site)

    async def work() -> None:
        async for finding in examine(site, opener):
            findings.append(finding)
            if not json:
                print_text(f"{finding.subject}: {finding.message}", f"{finding.verdict:<9}")

    on_the_bus(work())
    if json:
        print_json({"findings": [finding._asdict() for finding in findings]})
    faults, warnings = (sum(f.verdict == v for f in findings) for v in ("fault", "warning"))
    say(
        f"{faults} fault(s), {warnings} warning(s). A wrong point can still read sensibly: "
        "compare `pumpd read` with the gauges."
    )
    raise typer.Exit(bool(faults))
