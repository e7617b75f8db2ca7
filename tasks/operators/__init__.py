"""What people enter: case entries, labels, acknowledgements, shelves and decisions on models."""

from .cases import entry_in_words, find_case, handling_in_words, write_on_case
from .decisions import check_monitor, decide, find_model, pending_decisions, request_retraining
from .handling import (
    Handled,
    acknowledge,
    by_urgency,
    find_episode,
    handled_alarms,
    mark,
    shelf_end,
    shelve,
    shelved_monitors,
)
from .label_file import read_label_file
from .labels import KINDS, label_of_alarm, make_label, remove_label, save_labels
from .time_zone import as_typed, follow_readings

__all__ = [
    "KINDS",
    "Handled",
    "acknowledge",
    "as_typed",
    "by_urgency",
    "check_monitor",
    "decide",
    "entry_in_words",
    "find_case",
    "find_episode",
    "find_model",
    "follow_readings",
    "handled_alarms",
    "handling_in_words",
    "label_of_alarm",
    "make_label",
    "mark",
    "pending_decisions",
    "read_label_file",
    "remove_label",
    "request_retraining",
    "save_labels",
    "shelf_end",
    "shelve",
    "shelved_monitors",
    "write_on_case",
]
