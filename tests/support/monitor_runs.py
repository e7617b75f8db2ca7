"""A monitor at any point of a run, made up without a site. Its grid has a row each hour."""

from datetime import timedelta
from types import SimpleNamespace

from sites import START

from plantwatch.config.monitor import MonitorSettings
from plantwatch.models.alarms import WHOLE, Alarm, Episode, Evidence
from plantwatch.models.cases import Case, Spell
from plantwatch.models.changes import Change
from plantwatch.storage.schema.data_tables import TagRecord
from plantwatch.storage.schema.journal_tables import Decision, Label
from plantwatch.storage.series import to_stamp
from plantwatch.tasks.common.ids import stable_id
from plantwatch.tasks.common.selection import Selection
from plantwatch.tasks.plan import Cursor, MonitorRun
from plantwatch.tasks.plan.timeline import Timeline
from plantwatch.tasks.plan.verdicts import verdicts_of

HOUR = timedelta(hours=1)
HOTELLING = {"method": "hotelling", "train_window": "48h", "retrain_every": "48h"}
AUTO = {"train_window": "240h", "retrain_every": "240h", "adopt_after": "72h"}


def at(row):
    return START + row * HOUR


def model_id(row):
    return stable_id("unit", at(row))


def monitor_run(settings=HOTELLING, row=0, *, trained=None, labels=(), decisions=(), **cursor):
    """At `row`, with the model that was `trained` at an earlier one in service.

    Each of the cursor's `alarms` is a case of its own, unless `cases` are given.
    """
    cursor.setdefault("cases", [case_of(alarm) for alarm in cursor.get("alarms", ())])
    cursor["alarms"] = [alarm for alarm in cursor.get("alarms", ()) if alarm.is_open]
    settings = MonitorSettings(**settings)
    tags = {tag: TagRecord(tag=tag, first_reading_at=START) for tag in "ab"}
    selection = Selection(("a", "b"), frozenset(), (), {}, None, (), "UTC")
    served = [model_id(trained)] if trained else []
    model = SimpleNamespace(judges_tags=settings.judges_tags, consecutive=1, training_rows=48)
    return MonitorRun(
        *("unit", settings, selection, tags, Timeline.of(settings, START, HOUR, "UTC"), 10_000),
        *(labels, decisions, Cursor(row=row, served=served, **cursor), model if trained else None),
        verdicts_of("unit", [], labels),
    )


def tag_alarm(tags, start, last, *, since=None, is_open=True, is_high=False, ratio=3):
    """`tags` are letters, or a list of names."""
    began, end, since = (to_stamp(at(row)) for row in (start, last, since or start))
    episodes = (
        Episode(
            *(tag, False, tag, began, end, since, end if is_high else None, ratio),
            evidence={tag or "a": Evidence(1.0, 1.0, end, 1.0, 0.0)},
            changes=(0,) * len(Change),
            calm=0 if is_open else None,
        )
        for tag in tags
    )
    return Alarm(tuple(episodes))


def whole_alarm(start, end):
    """An open alarm of the monitor as a whole, on the rows `[start, end)`."""
    return tag_alarm([WHOLE], start, end - 1)


def case_of(*alarms, **spell):
    spells = (
        Spell(e.channel, e.since, e.started_at, e.last_at, **{"is_on": alarm.is_open} | spell)
        for alarm in alarms
        for e in alarm.episodes
    )
    return Case(alarms, tuple(spells))


def label(kind, start, end=None, *, on_tag=None):
    """For a period, or on the alarm of a tag."""
    alarm = {"monitor": "unit", "alarm_id": "since moved", "alarm_tag": on_tag} if on_tag else {}
    return Label(label_id="x", kind=kind, started_at=at(start), ended_at=end and at(end), **alarm)


def decision(action, row, model=None):
    return Decision(
        monitor="unit", action=action, effective_at=at(row), model_id=model and model_id(model)
    )
