"""What people have said of a monitor's cases, and which case each verdict is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from ...models.cases import ACCEPTED, Case
from ...storage.schema.journal_tables import CaseEntry, Label
from ...storage.series import to_stamp
from ..common.verdicts import ACCEPT, CONFIRM

# A label of an earlier release does not say how far the data reached when it was entered.
_SEEN_AFTER_AN_ALARM = timedelta(days=2)


@dataclass(frozen=True)
class DatedVerdict:
    """A verdict on the case of `tag` that was seen from `started_at`. It holds from `at`."""

    action: str
    tag: str | None
    started_at: datetime
    seen_until: datetime
    at: datetime

    def is_about(self, case: Case) -> bool:
        """Whether the case has its tag, and overlaps what was seen of it."""
        has_begun = case.key[0] < to_stamp(self.seen_until)
        if not has_begun or not (case.is_active or case.last_at >= to_stamp(self.started_at)):
            return False
        if case.verdict_at is not None and case.verdict_at < to_stamp(self.started_at):
            return case.verdict != ACCEPTED
        return self.tag is None or case.is_whole or self.tag in case.weights


def verdicts_of(
    monitor: str, entries: Sequence[CaseEntry], labels: Sequence[Label]
) -> list[DatedVerdict]:
    """A monitor's verdicts, from entries on cases and labels on alarms, in the order entered.

    Confirming a case takes back what had been said of it before.
    """
    entered = [
        (entry.entered_at, _of_entry(entry, entry.action))
        for entry in entries
        if entry.action and entry.monitor == monitor
    ]
    entered += [
        (label.entered_at, _of_label(label))
        for label in labels
        if label.alarm_id and label.monitor == monitor
    ]
    verdicts: list[DatedVerdict] = []
    for _, new in sorted(entered, key=lambda pair: pair[0]):
        verdicts = [old for old in verdicts if not _takes_back(new, old)] + [new]
    return verdicts


def is_confirmed(case: Case, verdicts: Sequence[DatedVerdict]) -> bool:
    """Whether somebody has called the case real. That holds from its start until it is accepted."""
    is_real = any(each.action == CONFIRM and each.is_about(case) for each in verdicts)
    return is_real and case.verdict != ACCEPTED


def _of_entry(entry: CaseEntry, action: str) -> DatedVerdict:
    seen = entry.case_seen_until
    return DatedVerdict(action, entry.case_tag, entry.case_started_at, seen, seen)


def _of_label(label: Label) -> DatedVerdict:
    at = label.labelled_at or (label.ended_at or label.started_at) + _SEEN_AFTER_AN_ALARM
    action = ACCEPT if label.kind == "normal" else CONFIRM
    return DatedVerdict(action, label.alarm_tag, label.started_at, label.ended_at or at, at)


def _takes_back(new: DatedVerdict, old: DatedVerdict) -> bool:
    overlaps = new.started_at < old.seen_until and old.started_at < new.seen_until
    is_undone = old.action == ACCEPT or old.at >= new.at
    return new.action == CONFIRM != old.action and new.tag == old.tag and overlaps and is_undone
