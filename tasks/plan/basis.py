"""A monitor's basis: all that its results follow from, but for the measurements."""

import json
from datetime import UTC, datetime
from typing import Any

from ...storage.repositories.monitor_results import OUTDATED_FROM
from ..common.verdicts import CONFIRM
from .monitor_run import MonitorRun

BEGINNING = datetime(1900, 1, 1, tzinfo=UTC)
_DEFINING = (
    "settings",
    "state_order",
    "grid",
    "own_checks",
    "limits",
    "least_deviation",
    "inputs",
    "counters",
    "schedule",
)


def basis_of(run: MonitorRun, own_checks: str) -> str:
    """The basis as JSON. `own_checks` stands for the user's checks that set scores aside."""
    watched = run.selection.watched
    basis = {
        "settings": run.settings.model_dump(exclude_defaults=True),
        "state_order": list(run.settings.states),
        "grid": [run.timeline.origin, run.timeline.interval, run.selection.timezone],
        "tags": watched,
        "state_tags": run.selection.state_tags,
        "names": {tag: [run.tags[tag].label, run.tags[tag].unit] for tag in watched},
        "labels": [
            [label.started_at, label.ended_at, label.kind, *filter(None, [label.alarm_tag])]
            for label in run.labels
        ],
        # A confirmation reaches back to the start of its case.
        "verdicts": [
            [
                v.started_at if v.action == CONFIRM else v.at,
                v.action,
                v.tag,
                v.started_at,
                v.seen_until,
            ]
            for v in run.verdicts
        ],
        "decisions": [
            [decision.effective_at, position, decision.action, decision.model_id]
            for position, decision in enumerate(run.decisions)
        ],
        "own_checks": own_checks,
        "inputs": run.selection.inputs,
        "counters": run.selection.counters,
        "limits": run.selection.limits,
        "least_deviation": run.selection.least_deviation,
        # For the default monitor, a key that is written differs from its default even if equal.
        "schedule": [
            run.timeline.window,
            run.timeline.every_while_growing,
            run.timeline.tag_adopt_after,
        ],
    }
    return json.dumps(basis, default=str)


def outdated_from(stored: str | None, present: str) -> datetime | None:
    """The earliest time from which results on the `stored` basis may be wrong on the `present`."""
    if stored is None:
        return BEGINNING
    old, new = json.loads(stored), json.loads(present)
    old.setdefault("schedule", new["schedule"])  # Earlier formats lack some of the keys.
    if "verdicts" not in old:  # Their verdicts were labels, which are compared anyway.
        starts = {(label[0], *label[3:]) for label in old["labels"]}
        old["verdicts"] = [v for v in new["verdicts"] if {(v[3], v[2]), (v[3],)} & starts]
    if any((old.get(key) or None) != (new[key] or None) for key in _DEFINING):
        return BEGINNING
    # A tag that joins arrives as changed data, but one that leaves does not.
    if any(not set(old.get(key, ())) <= set(new[key]) for key in ("tags", "state_tags")):
        return BEGINNING
    # Alarms and the reasons of models quote labels and units.
    if any(new["names"][tag] != names for tag, names in old["names"].items()):
        return BEGINNING
    changed = [entry[0] for entry in _entries(old) ^ _entries(new)]
    changed += filter(None, [old.get(OUTDATED_FROM)])
    return min(map(datetime.fromisoformat, changed), default=None)


def can_go_on(stored: str | None, present: str) -> bool:
    """Whether a monitor could go on from its old results: a later training takes up the change."""
    if stored is None:
        return True
    old, new = json.loads(stored), json.loads(present)
    is_never_retrained = new["settings"].get("retrain_every", True) is None
    is_same = (
        old["settings"].get("method") == new["settings"].get("method")
        and old["grid"] == new["grid"]
    )
    return is_same and not (is_never_retrained and old["settings"] != new["settings"])


def _entries(basis: dict[str, Any]) -> set[tuple]:
    return {tuple(entry) for entry in (*basis["labels"], *basis["verdicts"], *basis["decisions"])}
