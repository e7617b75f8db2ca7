"""The chart of a case, for its page, its card and the reports."""

from ...tasks.common.alarm_history import first_tag
from ...tasks.common.handled_cases import HandledCase
from ..view import View
from .charts import Window, period_around
from .sketch import Sketch, tag_sketches


def case_sketch(
    view: View, handled: HandledCase, points: int, *, is_quick: bool = False
) -> Sketch | None:
    """Its first tag beside what was expected, from before the change; None if that tag is gone.

    `points` is how many fit across. `is_quick` leaves out the normal band and the offset.
    """
    case, tag = handled.case, first_tag(handled.case)
    if tag not in view.tags:
        return None
    window, monitor = (
        Window(*period_around(view, case), points),
        view.monitors.get(case.monitor or ""),
    )
    return tag_sketches(view, [tag], window, monitor, case.since, is_quick=is_quick)[tag]
