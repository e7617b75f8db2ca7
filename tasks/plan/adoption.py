"""When an alarm has stood so long that it is adopted: it ends, and its change raises no more.

A monitor that judges each tag adopts its alarms one by one. Any other adopts its alarm period: the
latest alarms that lack a calm day between them. Shutdowns and long gaps count for neither.
"""

from ...models.alarms import Alarm
from .monitor_state import MonitorState


def next_rows(run: MonitorState) -> list[int]:
    """The rows after the cursor at which an adoption may fall due."""
    row = run.cursor.row
    rows = [max(_due_row(run, alarm), _on_the_day(run, row + 1)) for alarm in _standing(run)]
    return [each for each in (*rows, _period_row(run)) if each is not None and each > row]


def earliest_row(run: MonitorState, row: int) -> int | None:
    """When an alarm on single tags that begins at `row` would be adopted; None for never."""
    after = run.timeline.tag_adopt_after
    return _on_the_day(run, row + after) if after else None


def alarms_due(run: MonitorState) -> list[Alarm]:
    """The alarms on single tags to adopt at the cursor: still in alarm, and not called a fault."""
    row = run.cursor.row
    if run.cursor.memory_of != run.cursor.model_id:  # The model has yet to see them.
        return []
    due = [
        alarm
        for alarm in _standing(run)
        if _due_row(run, alarm) <= row == _on_the_day(run, row) and _goes_on(run, alarm)
    ]
    return [alarm for alarm in due if not _is_called_a_fault(run, alarm)]


def is_period_due(run: MonitorState, *, is_training: bool) -> bool:
    """Whether the alarm period has lasted, is not over, and nobody has called it a fault.

    An adoption that was refused, or put off by a pause, waits for the next training.
    """
    cursor, due = run.cursor, _period_row(run)
    if cursor.alarm_period is None or due is None or cursor.row < due:
        return False
    alarm_end = cursor.alarm_period[1]
    # An episode stays open through a shutdown, so being open does not show that it lasted.
    has_lasted = due - alarm_end < run.calm_rows
    is_labelled = _is_in_a_fault(run, alarm_end - 1) or any(
        run.is_confirmed(case) for case in cursor.cases if case.is_whole and case.is_active
    )
    return (
        (is_training or (cursor.row == due and not cursor.paused))
        and has_lasted
        and not is_labelled
    )


def is_period_overdue(run: MonitorState) -> bool:
    """Whether the alarm period has lasted longer than `adopt_after`."""
    due = _period_row(run)
    return due is not None and run.cursor.row > due


def _standing(run: MonitorState) -> list[Alarm]:
    """A process limit is never adopted."""
    if not (run.model and run.model.judges_tags and run.timeline.tag_adopt_after):
        return []
    return [a for a in run.cursor.alarms if a.is_open and not (a.is_limit or a.is_whole)]


def _is_called_a_fault(run: MonitorState, alarm: Alarm) -> bool:
    cases = (case for case in run.cursor.cases if alarm.key in (a.key for a in case.alarms))
    last = run.timeline.row_of_stamp(alarm.last_at)
    return any(map(run.is_confirmed, cases)) or _is_in_a_fault(run, last)


def _is_in_a_fault(run: MonitorState, row: int) -> bool:
    return any(kind != "normal" and start <= row < end for kind, start, end in run.periods())


def _goes_on(run: MonitorState, alarm: Alarm) -> bool:
    """A fault that has just ended must not be learnt, or its cure would be the next alarm.

    One that is still open days later comes and goes, and need not be in alarm at this hour.
    """
    cursor, day = run.cursor, run.timeline.retry_after
    last = run.timeline.row_of_stamp(alarm.last_at)
    is_in_alarm = cursor.scored_to - last <= -(-day // 24)
    comes_and_goes = cursor.row - _due_row(run, alarm) >= 2 * day
    return cursor.row - last <= run.calm_rows and (is_in_alarm or comes_and_goes)


def _due_row(run: MonitorState, alarm: Alarm) -> int:
    cursor, timeline = run.cursor, run.timeline
    began = timeline.row_of_stamp(alarm.started_at)
    paused = sum(max(end - max(start, began), 0) for start, end in cursor.pauses)
    return _on_the_day(run, began + paused + (timeline.tag_adopt_after or 0))


def _on_the_day(run: MonitorState, row: int) -> int:
    """Adoptions wait for a full day of the schedule, so that several share one fit."""
    timeline = run.timeline
    return timeline.next_multiple(row, min(timeline.retry_after, timeline.tag_adopt_after or 1))


def _period_row(run: MonitorState) -> int | None:
    cursor, adopt_after = run.cursor, run.timeline.adopt_after
    if not (cursor.alarm_period and adopt_after):
        return None
    start, end = cursor.alarm_period
    is_over = not cursor.is_whole_in_alarm and cursor.row - end >= run.calm_rows
    return None if is_over else start + cursor.paused + adopt_after
