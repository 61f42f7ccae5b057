"""`pumpd check`."""

from typing import TYPE_CHECKING

from controller.cli.arguments import Json, SiteFile
from controller.cli.output import print_json, print_text, say

if TYPE_CHECKING:
    from config.site import Site


def check(site_file: SiteFile, json: Json = False) -> None:
    """Check a site file, and explain what pumpd will do with it.

    It contacts no device. It shows each loop's floor (its minimum speed), its gains, and what pumpd
    does on each failure.
    """
    from controller.commissioning import explain_site
    from controller.daemon.start_checks import check_start, start_warnings
    from drivers.catalogue import load_site

    site = load_site(site_file)
    if site.devices:  # A site without any is for `predict` and `compare`.
        check_start(site)
    _check_addresses(site)
    warnings = explain_site.warnings(site) + start_warnings(site)
    if json:
        print_json(explain_site.as_json(site) | {"warnings": warnings})
        return
    for heading, lines in explain_site.sections(site):
        print(heading)
        for label, text in lines:
            print_text(text, f"  {label:<15} ")
        print(flush=True)
    for warning in warnings:
        say(f"Warning: {warning}")
    print(f"{site.path} is valid.")


def _check_addresses(site: "Site") -> None:
    """Refuse what would keep a message from going. The daemon itself only raises an alarm."""
    if site.notify:
        from controller.outputs.notify.addresses import checked_addresses

        checked_addresses(site)
    if site.mqtt and site.devices:
        from controller.outputs.mqtt.publisher import new_client

        new_client(site)
