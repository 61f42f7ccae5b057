"""`pumpd notify`."""

import typer

from config.errors import InputError
from controller.cli.arguments import SiteFile


def notify(site_file: SiteFile) -> None:
    """Send a test message to each of the site's alarm addresses.

    It also sends one ping, if the site has a ping address. It exits with 1 if anything cannot be
    sent.
    """
    from concurrent.futures import ThreadPoolExecutor

    from controller.outputs.notify.addresses import checked_addresses
    from controller.outputs.notify.message import Message, site_name
    from drivers.catalogue import load_site

    site = load_site(site_file)
    if not site.notify:
        raise InputError(
            f'{site.path}: has no address to notify. Add [notify], with urls_file = "notify.txt".'
        )
    addresses, name = checked_addresses(site), site_name(site)
    body = (
        f"Site: {name}\n\nThis is a test. Alarms of priority 1 to {site.notify.priority} come here."
    )
    message = Message(f"{name}: test message from pumpd", body, "info")
    with ThreadPoolExecutor() as pool:
        causes = list(pool.map(lambda each: each.send(message), addresses))
    for address, cause in zip(addresses, causes, strict=True):
        outcome = f"FAILED: {cause}. Check the address, and the network." if cause else "sent."
        print(f"{address.name}: {outcome}")
    raise typer.Exit(any(causes))
