"""A monitor at any point of a run, made up without a site. Its grid has a row each hour."""

from datetime import timedelta
from types import SimpleNamespace

from sites import START

from plantwatch.config.monitor import MonitorSettings
from plantwatch.models.alarms import TagAlarm
from plantwatch.storage.schema.data_tables import TagRecord
from plantwatch.storage.schema.journal_tables import Decision, Label
from plantwatch.storage.series import to_stamp
from plantwatch.tasks.common.ids import stable_id
from plantwatch.tasks.common.selection import Selection
from plantwatch.tasks.plan import Cursor, MonitorRun
from plantwatch.tasks.plan.timeline import Timeline

HOUR = timedelta(hours=1)
HOTELLING = {"method": "hotelling", "train_window": "48h", "retrain_every": "48h"}
AUTO = {"train_window": "240h", "retrain_every": "240h", "adopt_after": "72h"}


def at(row):
    return START + row * HOUR


def model_id(row):
    return stable_id("unit", at(row))


def monitor_run(settings=HOTELLING, row=0, *, trained=None, labels=(), decisions=(), **cursor):
    """At `row`, with the model that was `trained` at an earlier one in service."""
    settings = MonitorSettings(**settings)
    tags = {tag: TagRecord(tag=tag, first_reading_at=START) for tag in "ab"}
    selection = Selection(("a", "b"), frozenset(), (), {}, None, (), "UTC")
    served = [model_id(trained)] if trained else []
    model = SimpleNamespace(judges_tags=settings.judges_tags, consecutive=1, training_rows=48)
    return MonitorRun(
        *("unit", settings, selection, tags, Timeline.of(settings, START, HOUR, "UTC"), 10_000),
        *(labels, decisions, Cursor(row=row, served=served, **cursor), model if trained else None),
    )


def tag_alarm(tags, start, last, *, since=None, is_open=True):
    began, end, since = (to_stamp(at(row)) for row in (start, last, since or start))
    shares = (1 / len(tags),) * len(tags)
    return TagAlarm(
        (began, tags[0]), began, end, is_open, since, False, (*tags,), shares, end, 2, 1, 0
    )


def label(kind, start, end=None, *, on_tag=None):
    """For a period, or on the alarm of a tag."""
    alarm = {"monitor": "unit", "alarm_id": "since moved", "alarm_tag": on_tag} if on_tag else {}
    return Label(label_id="x", kind=kind, started_at=at(start), ended_at=end and at(end), **alarm)


def decision(action, row, model=None):
    return Decision(
        monitor="unit", action=action, effective_at=at(row), model_id=model and model_id(model)
    )
