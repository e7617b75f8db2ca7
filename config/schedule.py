"""[schedule]: when `plantwatch schedule` runs the nightly flow."""

from .values import Section


class Schedule(Section):
    """A cron expression in the site's time zone."""

    cron: str = "0 2 * * *"
