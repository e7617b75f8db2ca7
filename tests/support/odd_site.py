"""A small published site whose names are all awkward, for the console and the notifier."""

import json
import shutil
from datetime import UTC, datetime, timedelta

import pytest
from quick_gates import use_quick_gates
from sites import between, make_site, simulate

from plantwatch.app.view import open_view
from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.snapshot.published import open_published
from plantwatch.tasks.common.alarm_history import read_episodes

MONITOR = "Línea 1/2 <b>'&\"?#%"
TAG = "=b/../<img src=x onerror=alert(1)> 流量's %{y}"
UNIT = "<i>m³</i>"
STATE = "<a href='/x'>hi</a>"
NOTE = '=HYPERLINK("x") <script>alert(1)</script> é'
TIMEZONE = "America/Denver"  # Its clocks go forward on day 9 of the data.
FAULTS = ((5, 5.25), (9.5, 10))
SETTINGS = f"""
[site]
name = "A <u>works</u> & co"
timezone = "{TIMEZONE}"
stale_after = "5000w"

[tags]
{json.dumps(TAG, ensure_ascii=False)} = {{ unit = "{UNIT}" }}

[monitors.{json.dumps(MONITOR, ensure_ascii=False)}]
method = "msad-pca"
tags = ["*"]
except_tags = ["mode"]
train_window = "4d"
retrain_every = "3d"
threshold = "parametric"
alpha = 0.0001
consecutive = 4
off_delay = "1h"
states = {{ "{STATE}" = "mode = 1", low = "true" }}
"""


def odd_frame(faults=FAULTS):
    """Ten days in which TAG is high during `faults`, and `d` is silent for half of day 7."""
    frame = simulate(10)
    for fault in faults:
        frame.loc[between(frame, *fault), "b"] += 8
    frame.loc[between(frame, 7.5, 8), "d"] = None
    return frame.rename(columns={"b": TAG})


def build(folder, frame=None, settings=SETTINGS, until=None):
    with pytest.MonkeyPatch.context() as patch:
        use_quick_gates(patch)
        catch_up(make_site(folder, odd_frame() if frame is None else frame, settings), until=until)
    return folder


def copy(folder, target):
    shutil.copytree(folder, target)
    return load_site(target)


def episodes_of(folder):
    with open_published(SitePaths.of(folder)) as db:
        return read_episodes(db)


def alarms_as_handled(folder):
    with open_view(folder) as view:
        return view.alarms


def cases_of(folder):
    """As people see them, the worst first."""
    with open_view(folder) as view:
        return view.cases


def process_alarms(folder):
    return [alarm for alarm in episodes_of(folder).alarms if alarm.kind == "process"]


def in_hours(hours):
    return datetime.now(UTC) + timedelta(hours=hours)
