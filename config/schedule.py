"""[schedule]: when `plantwatch schedule` runs the nightly flow."""

import re
from datetime import datetime
from typing import Annotated

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator

from ..models.errors import SettingsError
from .values import Section


def check_cron(text: str) -> str:
    """`text` with single spaces, if it is a cron expression of five fields."""
    cron = " ".join(text.split())
    try:
        if cron.count(" ") != 4:
            raise CronSimError("It needs five fields")
        if re.search(r"LW|\dL", cron, re.IGNORECASE):
            raise CronSimError("Prefect knows no last weekday of the month")
        next(CronSim(cron, datetime.now()))
    except (CronSimError, StopIteration) as error:
        raise SettingsError(
            f'"{text}" is not a cron expression. {str(error) or "It is never due"}. The fields are '
            'minute, hour, day of the month, month and weekday: "0 2 * * *" is 02:00 every day.'
        ) from None
    return cron


class Schedule(Section):
    """A cron expression in the site's time zone."""

    cron: Annotated[str, AfterValidator(check_cron)] = "0 2 * * *"
