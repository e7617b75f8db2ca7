"""Refuses a monitor whose training window this machine cannot hold, before any work is spent."""

from collections.abc import Sequence

import psutil

from ...config import Site
from ...config.values import format_duration
from ...models.errors import SettingsError
from ...storage.series import MICROSECOND
from .plans import GridPlan

# No fit that leaves out an alarm gets by with less, so nothing is refused that could have lasted.
_LEAST_BYTES_A_CELL, _LEAST_OTHER_BYTES = 24, 5 * 10**8


def refuse_what_cannot_fit(site: Site, plans: Sequence[GridPlan]) -> None:
    """Raises SettingsError, with the ways to make the monitor smaller."""
    memory = psutil.virtual_memory().total
    for plan in plans:
        interval = plan.rows.step * MICROSECOND
        for name, needed in plan.needs.items():
            rows = min(site.monitors[name].full_window(interval) // interval, len(plan.rows))
            wanted = _LEAST_OTHER_BYTES + _LEAST_BYTES_A_CELL * rows * len(needed)
            if wanted > memory:
                times = 2 * wanted // memory + 1
                raise SettingsError(
                    f"[monitors.{name}] trains on {len(needed):,} tags and {rows:,} rows, which "
                    f"takes over {wanted / 1e9:.1f} GB, and this machine has {memory / 1e9:.1f}.\n"
                    f'Give it interval = "{format_duration(times * interval)}" or longer. Or split '
                    f"it into sites that read the same exports, each with at most "
                    f'{max(len(needed) // times, 1):,} tags, as in tags = ["boiler_*"].'
                )
