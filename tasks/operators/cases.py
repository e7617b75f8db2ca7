"""What people write on a case: a verdict, an owner, a work order, a note."""

from ...models.errors import SettingsError, suggest
from ...storage.journal import Journal
from ...storage.lock import user_name
from ...storage.schema.journal_tables import CASE_ENTRIES, DELIVERIES, Acknowledgement, CaseEntry
from ..common.alarm_history import AlarmReference, SeenCase, first_tag
from ..common.case_history import CaseHistory, entries_on_cases
from ..common.handled_cases import HandledCase
from ..common.ids import case_id_of, first_alarm_of
from ..common.verdicts import ACTIONS

LONGEST_NAME = 100  # Of an owner or a work order, in characters.

_ACTION_WORDS = {"confirm": "confirmed", "repaired": "repaired", "accept": "accepted"}


def find_case(history: CaseHistory, journal: Journal, key: str) -> SeenCase:
    """The case with this id or this alarm's id, or the one that it has become since."""
    if case := history.named(key):
        return case
    keys = dict.fromkeys((key, case_id_of(key), first_alarm_of(key)))
    entries = [row for each in keys for row in journal.rows(DELIVERIES, alarm_id=each)]
    entries = [*(row for row in entries if row.alarm_started_at), *entries_on_cases(journal)]
    for entry in reversed(entries):
        if AlarmReference.of(entry).alarm_id in keys and (found := history.meant_by(entry)):
            return found[0]
    raise SettingsError(f'There is no case "{key}".{suggest(key, history.by_id)}')


def write_on_case(
    journal: Journal,
    case: SeenCase,
    *,
    action: str | None = None,
    owner: str | None = None,
    work_order: str | None = None,
    note: str | None = None,
    author: str | None = None,
) -> CaseEntry:
    """Enter any of these on a case. An empty `owner` or `work_order` takes the last one back."""
    if action is not None and action not in ACTIONS:
        raise SettingsError(f'"{action}" is not confirm, repaired or accept.')
    owner, work_order = (text and " ".join(text.split()) for text in (owner, work_order))
    if max(len(owner or ""), len(work_order or "")) > LONGEST_NAME:
        raise SettingsError(
            f"An owner or a work order holds {LONGEST_NAME} characters at the most."
        )
    note = (note or "").strip() or None
    if (action, owner, work_order, note) == (None,) * 4:
        raise SettingsError("There is nothing to enter. Give a note, an owner or a work order.")
    entry = CaseEntry(
        case_id=case.case_id,
        monitor=case.monitor,
        case_tag=first_tag(case),
        case_started_at=case.started_at,
        case_seen_until=case.seen_until,
        action=action,
        owner=owner,
        work_order=work_order,
        note=note,
        author=author or user_name(),
    )
    journal.add(CASE_ENTRIES, entry)
    return entry


def entry_in_words(entry: CaseEntry) -> str:
    """What an entry did, such as `confirmed, owner Ana, work order 4711`; `noted` if only that."""
    words = [_ACTION_WORDS.get(entry.action or "")]
    for name, text in (("owner", entry.owner), ("work order", entry.work_order)):
        words.append(None if text is None else f"{name} {text}" if text else f"{name} removed")
    return ", ".join(filter(None, words)) or "noted"


def handling_in_words(handled: HandledCase) -> str:
    """How far people have got with a case: `not acknowledged`, `confirmed, with Ana`."""
    case = handled.case
    words = {
        "not acknowledged": handled.needs_attention,
        "confirmed": handled.is_confirmed,
        f"with {case.owner}": case.owner,
        f"under work order {case.work_order}": case.work_order,
        "shelved": handled.is_shelved,
    }
    if found := [text for text, is_so in words.items() if is_so]:
        return ", ".join(found)
    if not handled.log:
        return "no longer raised"
    latest = handled.log[-1]
    return f"{'acknowledged' if isinstance(latest, Acknowledgement) else 'seen'} by {latest.author}"
