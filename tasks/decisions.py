"""Engineers' decisions about models. Each has a data time, so that a backfill repeats it."""

from collections.abc import Iterable
from datetime import datetime

from ..models.errors import SettingsError, suggest
from ..storage.database import Row
from ..storage.journal import Journal
from ..storage.journal_tables import DECISIONS
from ..storage.lock import user_name
from ..storage.models import read_fitted, read_models
from ..storage.monitors import read_monitors
from ..storage.paths import SitePaths
from ..storage.published import open_published


def check_monitor(name: str, known: Iterable[str]) -> str:
    known = list(known)
    if name not in known:
        raise SettingsError(f'There is no monitor "{name}".{suggest(name, known)}')
    return name


def request_retraining(journal: Journal, monitor: str, effective_at: datetime) -> None:
    entry = {"monitor": monitor, "action": "retrain", "effective_at": effective_at}
    if not journal.rows(DECISIONS, **entry):
        journal.add(DECISIONS, {**entry, "author": user_name()})


def decide(
    paths: SitePaths,
    action: str,
    subject: str,
    *,
    note: str | None = None,
    author: str | None = None,
) -> str:
    """Enter a decision, which the next run applies from where the published scores end.

    `approve` and `pin` are about a model, `unpin` and `rollback` about a monitor. Returns a
    sentence that says what will happen.
    """
    with open_published(paths) as db:
        monitors = {row["monitor"]: row for row in read_monitors(db)}
        models = {row["model_id"]: row for row in read_models(db)}
        model = None
        if action in ("approve", "pin"):
            model = find_model(subject, models)
            if read_fitted(db, subject) is None:
                raise SettingsError(f"{subject} could not be fitted, so it cannot go into service.")
    monitor = monitors[check_monitor(model["monitor"] if model else subject, monitors)]
    journal = Journal(paths)
    waiting = [
        entry for entry in pending_decisions(journal, monitor) if entry["action"] != "retrain"
    ]
    if not waiting:  # Otherwise the published state is not the one that this decision will meet.
        _refuse_if_pointless(action, monitor, model, models.values())
    entry = {
        "monitor": monitor["monitor"],
        "action": action,
        "model_id": model and subject,
        "effective_at": monitor["scored_until"],
    }
    journal.add(DECISIONS, {**entry, "note": note, "author": author or user_name()})
    return _EFFECTS[action].format(subject) + " This takes effect with the next run."


def pending_decisions(journal: Journal, monitor: Row) -> list[Row]:
    """For a row of `monitors`, the decisions made since its last scored row."""
    until = monitor["scored_until"]
    entries = journal.rows(DECISIONS, monitor=monitor["monitor"])
    return [entry for entry in entries if until and entry["effective_at"] >= until]


def find_model(model_id: str, models: dict[str, Row]) -> Row:
    if model_id not in models:
        raise SettingsError(f'There is no model "{model_id}".{suggest(model_id, models)}')
    return models[model_id]


_EFFECTS = {
    "approve": "{} goes into service.",
    "pin": "{} stays in service until it is unpinned.",
    "unpin": "{} takes new models into service again, from its next retraining.",
    "rollback": "{} goes back to the model that served before.",
}


def _refuse_if_pointless(
    action: str, monitor: Row, model: Row | None, models: Iterable[Row]
) -> None:
    name = monitor["monitor"]
    served = [row for row in models if row["monitor"] == name and row["active_from"]]
    if action == "approve" and model and model["status"] == "active":
        raise SettingsError(f"{model['model_id']} is in service already.")
    if action == "unpin" and not monitor["is_pinned"]:
        raise SettingsError(f"{name} has no pinned model.")
    if action == "rollback" and len(served) < 2:
        raise SettingsError(f"{name} has no earlier model to go back to.")
