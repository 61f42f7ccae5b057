"""How each site in the central database stands, with the worst first."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from config.display import duration
from controller.control.alarms.conditions import NOTICE, URGENT, WARNING
from controller.outputs.forwarding.database import Connection

SILENT_AFTER = 1800.0
"""Twice the longest cycle."""
_FAR_OFF = 0.15

# `share` is how much of an hour's logged time can lie within the period.
_SITES = """
SELECT id, name, mode, source, stopped, last_heard, last_contact, sums.*
FROM pumpd.sites, LATERAL (SELECT last_heard - %s AS start) AS period, LATERAL (
    SELECT sum(kwh), max(seconds), sum(measured_kw), sum(predicted_kw) FROM (
        SELECT
            sum(share * kwh) AS kwh,
            sum(share * seconds) AS seconds,
            3600 * sum(share * measured_kwh) / nullif(sum(share * compared_seconds), 0)
                AS measured_kw,
            3600 * sum(share * predicted_kwh) / nullif(sum(share * compared_seconds), 0)
                AS predicted_kw
        FROM pumpd.hours, LATERAL (
            SELECT CASE WHEN hour >= start THEN 1 ELSE least(1, extract(
                epoch FROM least(hour + interval '1 hour', last_heard) - start
            ) / nullif(seconds, 0)) END AS share
        ) AS part
        WHERE site = sites.name AND hours.source = sites.source
            AND hour > start - interval '1 hour' AND hour <= last_heard
        GROUP BY loop HAVING sum(seconds) > 0
    ) AS loops
) AS sums
"""
_ALARMS = """
SELECT site_id, subject, code, priority, message, raised_at FROM pumpd.open_alarms
ORDER BY priority, raised_at
"""


@dataclass
class OpenAlarm:
    subject: str
    code: str
    priority: int
    message: str
    raised_at: datetime


@dataclass
class SiteState:
    """One site. Its powers are means over the time in which both are known."""

    name: str
    mode: str | None
    source: str | None
    stopped: bool
    last_heard: datetime | None
    last_contact: datetime | None
    kwh: float | None
    seconds: float | None
    measured_kw: float | None
    predicted_kw: float | None
    age: float | None = None
    """The seconds since `last_heard`."""
    alarms: list[OpenAlarm] = field(default_factory=list)

    @property
    def state(self) -> str:
        silent = self.age is None or self.age > SILENT_AFTER
        return "stopped" if self.stopped else "silent" if silent else "running"

    @property
    def heard(self) -> str:
        """When it was last heard from, in words."""
        if self.age is None:
            return "never"
        ahead = self.age < -SILENT_AFTER
        return (
            f"{duration(-self.age)} ahead" if ahead else f"{duration(round(max(self.age, 0)))} ago"
        )

    @property
    def excess(self) -> float | None:
        """How far the measured power is above the predicted, as a share."""
        known = self.measured_kw is not None and self.predicted_kw
        return (self.measured_kw or 0.0) / (self.predicted_kw or 1.0) - 1 if known else None

    @property
    def is_far_off(self) -> bool:
        return abs(self.excess or 0.0) > _FAR_OFF

    @property
    def priority(self) -> int:
        """Its worst trouble. Silence is urgent, since any alarm could be hidden behind it."""
        troubles = [alarm.priority for alarm in self.alarms]
        troubles += [URGENT] * (self.state != "running") + [WARNING] * self.is_far_off
        return min(troubles, default=NOTICE + 1)


def read_fleet(database: Connection, seconds: float) -> list[SiteState]:
    """Return every site, with its figures for the `seconds` before it was last heard from."""
    rows = database.execute(_SITES, [timedelta(seconds=seconds)])
    sites = {row[0]: SiteState(*row[1:]) for row in rows}
    for site_id, *alarm in database.execute(_ALARMS):
        if site_id in sites:
            sites[site_id].alarms.append(OpenAlarm(*alarm))
    now = database.execute("SELECT now()").fetchall()[0][0]
    for site in sites.values():
        site.age = (now - site.last_heard).total_seconds() if site.last_heard else None
    return sorted(sites.values(), key=_rank)


def _rank(site: SiteState) -> tuple[object, ...]:
    worst = min((alarm.priority for alarm in site.alarms), default=NOTICE + 1)
    return site.priority, worst, -len(site.alarms), -abs(site.excess or 0.0), site.name
