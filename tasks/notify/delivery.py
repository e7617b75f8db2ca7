"""Sends the messages that are owed, to each recipient until that one has them."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta

from filelock import FileLock

from ...config.notifications import Notifications
from ...storage.journal import Journal
from ...storage.schema.journal_tables import DELIVERIES, Delivery
from ..common.wording import counted
from .addresses import AddressError, check_variables, digest_of, recipients_of

_GIVE_UP_AFTER = timedelta(days=14)
_LOCK_WAIT_SECONDS = 300
_PATIENCE_SECONDS = 20  # Spent on failures at one address, before the rest waits for the next run.


def deliver_to(number: int, settings: Notifications, journal: Journal, now: datetime) -> list[str]:
    """Send the address of this number, from 1, each owed message that it lacks. Returns warnings.

    A message stays owed until all of today's addresses have it, so one whose spelling was
    corrected gets what it missed.
    """
    urls = [url.get_secret_value() for url in settings.urls]
    url, owed, warnings = urls[number - 1], journal.rows(DELIVERIES, status="owed"), []
    target = digest_of(url)
    with ExitStack() as stack:
        if owed:
            with suppress(OSError):  # Better a message twice than none from a disk that has failed.
                lock = journal.path.with_name(f"sending-{target}-lock")
                if lock.parent.is_dir():
                    stack.enter_context(FileLock(lock, timeout=_LOCK_WAIT_SECONDS))
        problems = _send(url, _missed(journal, owed, target), journal)
    missed = _missed(journal, owed, target)
    if problems:
        again = f" {counted(len(missed), 'message')} will be tried again next run." * bool(missed)
        warnings.append(f"Notification address {number} {'; '.join(problems)}.{again}")
    unfinished = {each for url in urls for each in _missed(journal, owed, digest_of(url))}
    for message in owed:
        is_given_up = message in missed and now - message.entered_at > _GIVE_UP_AFTER
        is_over = is_given_up or message not in unfinished
        if is_over and journal.remove(DELIVERIES, subject=message.subject) and is_given_up:
            warnings.append(f'Gave up on "{message.title}" after {_GIVE_UP_AFTER.days} days.')
    return warnings


def _missed(journal: Journal, messages: Sequence[Delivery], target: str) -> list[Delivery]:
    """Receipts are read first, as another sender removes them with a message that is done."""
    if not messages:
        return []
    sent = {row.subject for row in journal.rows(DELIVERIES, status="sent", target=target)}
    owed = {row.subject for row in journal.rows(DELIVERIES, status="owed")} - sent
    return [message for message in messages if message.subject in owed]


def _send(url: str, messages: Sequence[Delivery], journal: Journal) -> list[str]:
    """Returns what went wrong. The address has a message once all its recipients have."""
    try:
        check_variables(url)
        recipients = recipients_of(url) if messages else []
    except AddressError as error:
        return [str(error)]
    problems: dict[str, set[int]] = {}
    wasted = 0.0
    for message in messages:
        for number, recipient in enumerate(recipients, 1):
            if wasted < _PATIENCE_SECONDS and _missed(journal, [message], recipient.key):
                began = time.monotonic()
                try:
                    recipient.send(message.title or "", message.body or "")
                    _note_receipt(journal, message, recipient.key)
                except AddressError as error:
                    problems.setdefault(str(error), set()).add(number)
                    wasted += time.monotonic() - began
        if not any(_missed(journal, [message], recipient.key) for recipient in recipients):
            _note_receipt(journal, message, digest_of(url))
    return [cause + _whom(numbers, len(recipients)) for cause, numbers in problems.items()]


def _whom(numbers: set[int], count: int) -> str:
    some = ", ".join(map(str, sorted(numbers)))
    return "" if len(numbers) == count else f", for number {some} of its {count} recipients"


def _note_receipt(journal: Journal, message: Delivery, target: str) -> None:
    journal.add(DELIVERIES, Delivery(status="sent", subject=message.subject, target=target))
