"""Acts on what is due in a monitor's cases before a training: verdicts and adoptions."""

from collections.abc import Iterable
from dataclasses import replace

from ...models.alarms import WHOLE, Alarm, main_change
from ...models.cases import ACCEPTED, REPAIRED, Case
from ...models.changes import Change
from ...storage.series import DAY, to_stamp
from ..common.verdicts import ACCEPT
from ..plan import DatedVerdict, MonitorRun, alarms_due

# A repaired tag has this long to come back, as the statistics of a day have to forget the fault.
_DAYS_TO_COME_BACK = 2


def settle_cases(run: MonitorRun) -> MonitorRun:
    """The monitor after the verdicts and the adoptions that are due at its cursor.

    Unconfirmed cases whose offset cannot be measured end here too, and are left to be learnt.
    """
    for verdict in (verdict for row, verdict in run.endings() if row == run.cursor.row):
        for case in filter(verdict.is_about, run.cursor.cases):
            run = (
                _accepted(run, case) if verdict.action == ACCEPT else _repaired(run, case, verdict)
            )
    if alarms := alarms_due(run):
        run = _adopting(_closing(run, alarms), [tag for alarm in alarms for tag in alarm.tags])
        keys = {alarm.key for alarm in alarms}
        for case in run.cursor.cases:
            if keys.intersection(alarm.key for alarm in case.alarms):
                run = _with_case(run, replace(case, adopted_at=to_stamp(run.now)))
    return _without_the_unmeasurable(run) if alarms or run.training_cause() else run


def _repaired(run: MonitorRun, case: Case, verdict: DatedVerdict) -> MonitorRun:
    timeline = run.timeline
    rows = timeline.tag_off_delay if case.is_whole else _DAYS_TO_COME_BACK * timeline.retry_after
    ended = replace(case, verdict=REPAIRED, verdict_at=to_stamp(verdict.at), grace=rows)
    return run if case.verdict == ACCEPTED else _with_case(run, ended)


def _accepted(run: MonitorRun, case: Case) -> MonitorRun:
    """A steady offset becomes the tag's new level. Any other change is learnt as it comes."""
    if case.verdict == ACCEPTED:
        return run
    off, measurable = [tag for tag in case.off if tag != WHOLE], _measurable(run)
    is_offset = {tag for tag in off if main_change(case.changes_of(tag)) == Change.OFFSET}
    spells = (replace(s, is_on=False, is_current=False, is_learnt=True) for s in case.spells)
    accepted = replace(
        case,
        spells=tuple(spells),
        verdict=ACCEPTED,
        verdict_at=to_stamp(run.now),
        shifted=tuple(sorted(is_offset & measurable)),
    )
    # What no model can silence at once stays in alarm for as long as it lasts.
    lasts = [a.key for a in case.alarms if (a.is_whole or a.is_limit) and a.episodes[0].calm == 0]
    run = _closing(_with_case(run, accepted), [a for a in case.alarms if a.key not in lasts])
    return _learning(_adopting(run, off), off) if _is_judging(run) else run


def _without_the_unmeasurable(run: MonitorRun) -> MonitorRun:
    if not _is_judging(run):
        return run
    measurable, now = _measurable(run), to_stamp(run.now)
    for case in run.cursor.cases:
        if case.verdict or run.is_confirmed(case) or any(a.is_open for a in case.alarms):
            continue
        is_settled = now - max(alarm.last_at for alarm in case.alarms) > _DAYS_TO_COME_BACK * DAY
        is_new_mode = any(case.changes_of(tag)[Change.NEW_MODE] for tag in case.off)
        lost = [tag for tag in case.off if is_new_mode or tag not in measurable]
        if lost and (is_settled or case.adopted_at == now):
            run = _learning(_with_case(run, case.ending(lost, is_learnt=True)), lost)
    return run


def _is_judging(run: MonitorRun) -> bool:
    """Whether the model in service judges each tag, and has scored the rows before the cursor."""
    return bool(run.model and run.model.judges_tags) and run.cursor.memory_of == run.cursor.model_id


def _measurable(run: MonitorRun) -> set[str]:
    return run.model.measurable(run.cursor.memory) if run.model and _is_judging(run) else set()


def _adopting(run: MonitorRun, tags: Iterable[str]) -> MonitorRun:
    if not (run.model and _is_judging(run)):
        return run
    return replace(run, cursor=replace(run.cursor, memory=run.model.adopt(run.cursor.memory, tags)))


def _learning(run: MonitorRun, tags: Iterable[str]) -> MonitorRun:
    assert run.model
    memory = run.model.forget(run.cursor.memory, tags := list(tags))
    return replace(
        run, cursor=replace(run.cursor, memory=memory), new_normal=[*run.new_normal, *tags]
    )


def _closing(run: MonitorRun, alarms: Iterable[Alarm]) -> MonitorRun:
    keys = {alarm.key for alarm in alarms}

    def closed(alarms: Iterable[Alarm]) -> tuple[Alarm, ...]:
        return tuple(alarm.closed() if alarm.key in keys else alarm for alarm in alarms)

    cases = [replace(case, alarms=closed(case.alarms)) for case in run.cursor.cases]
    return replace(run, cursor=replace(run.cursor, alarms=closed(run.cursor.alarms), cases=cases))


def _with_case(run: MonitorRun, case: Case) -> MonitorRun:
    cases = [case if each.key == case.key else each for each in run.cursor.cases]
    return replace(run, cursor=replace(run.cursor, cases=cases))
