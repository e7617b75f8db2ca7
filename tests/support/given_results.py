"""A site that publishes the alarms and cases that a test gives it, and notifies of them."""

from contextlib import closing

from sites import MONITOR, day, make_site

from plantwatch.config import load_site
from plantwatch.storage.database import connect, replace_rows
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema import result_tables as results
from plantwatch.storage.schema.migrations import create_tables
from plantwatch.storage.schema.older_alarms import give_cases_to_older_alarms
from plantwatch.tasks.common.case_history import note_verdicts_read
from plantwatch.tasks.notify.task import notify


def alarm(tag, start, priority, end=None, **more):
    return results.AlarmRecord(
        alarm_id=f"{tag}-{start}",
        monitor="unit",
        kind="process",
        started_at=day(start),
        ended_at=end and day(end),
        top_tags=[tag],
        summary=f"{tag} is off.",
        priority=priority,
        **more,
    )


def case(tag, start, priority="low", end=None, **more):
    """Its id is that of a case which began with `alarm(tag, start, …)`."""
    return results.CaseRecord(
        case_id=f"case-{tag}-{start}",
        monitor="unit",
        kind="process",
        top_tags=[tag],
        summary=f"{tag} runs high.",
        since=day(start),
        started_at=day(start),
        ended_at=end and day(end),
        priority=priority,
        **{"outcome": end and "recovered"} | more,
    )


class Plant:
    """Publishes the alarms that it is given, and notifies."""

    def __init__(self, folder, hook, more):
        urls = f'urls = "json://{hook.address}"\nheartbeat_url = "http://{hook.address}/s3cret"'
        self.site = make_site(folder, settings=f"{MONITOR}[notifications]\n{urls}\n{more}")
        self.paths, self.hook = SitePaths(folder), hook
        self.journal = Journal(self.paths)

    def reload(self, settings):
        (self.site.folder / "site.toml").write_text(settings)
        self.site = load_site(self.site.folder)

    def run(self, until, *alarms, cases=(), checks=(), problem=None, **options):
        """The titles that were sent. An alarm that names no case gets one of its own."""
        with closing(connect(self.paths.results)) as db:
            create_tables(db)
            replace_rows(
                db,
                results.SITE,
                [results.SiteRecord(name="", timezone="UTC", stale_after_seconds=10**10)],
            )
            monitor = results.MonitorRecord(
                monitor="unit",
                method="auto",
                interval_seconds=60,
                scored_until=day(until),
                problem=problem,
            )
            replace_rows(db, results.MONITORS, [monitor])
            replace_rows(db, results.ALARMS, alarms)
            replace_rows(db, results.CASES, cases)
            give_cases_to_older_alarms(db)
            note_verdicts_read(db, self.journal)
            replace_rows(db, results.CHECKS, checks)
        self.hook.received.clear()
        self.warnings = notify(self.site, **options)
        return [message["title"].partition(": ")[2] for message in self.hook.received]
