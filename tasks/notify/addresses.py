"""Talks to Apprise and to the heartbeat's server. No part of an address leaves this module."""

import logging
import os
import re
import smtplib
import socket
import ssl
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

from ..common.failure import causes_of
from ..common.network import users_network
from ..common.shared_block import shared_by_threads

_VARIABLE = re.compile(r"\$\{([^}]*)\}")
_LOGGERS_THAT_QUOTE_ADDRESSES = ("apprise", "urllib3", "requests_oauthlib", "oauthlib")
_HEARTBEAT_SECONDS = 10
_CAUSES: dict[type[BaseException], str] = {
    smtplib.SMTPAuthenticationError: "refused the login",
    smtplib.SMTPSenderRefused: "refused the sender",
    smtplib.SMTPRecipientsRefused: "refused the recipient",
    smtplib.SMTPDataError: "refused the message",
    smtplib.SMTPNotSupportedError: "does not offer the encryption or the login that was asked for",
    ssl.SSLCertVerificationError: "has a certificate that this computer does not trust",
    ssl.SSLError: "could not agree on encryption; check the scheme and the port",
    socket.gaierror: "names a host that cannot be found",
    TimeoutError: "did not answer in time",
}


class AddressError(Exception):
    """Completes the sentence "Notification address 2 …", and quotes nothing of the address."""


@dataclass(frozen=True)
class Recipient:
    """One of those that an address reaches. `key` is a digest that the journal may hold."""

    key: str
    service: Any

    def send(self, title: str, body: str) -> None:
        """Send plain text, or raise an AddressError."""
        import apprise
        from apprise.conversion import text_to_markdown

        # Apprise escapes a body, but leaves a title that has a field of its own as it is.
        if _has_markdown_title(self.service):
            title = text_to_markdown(title)
        with _withheld_logs() as log, users_network():
            kinds = {
                "notify_type": apprise.NotifyType.WARNING,
                "body_format": apprise.NotifyFormat.TEXT,
            }
            if not apprise.Apprise(self.service).notify(title=title, body=body, **kinds):
                raise AddressError(log.cause())


def digest_of(url: str) -> str:
    """Of the address as site.toml has it, so that a new secret in the environment is no change."""
    return sha256(url.encode()).hexdigest()[:12]


def check_variables(url: str) -> None:
    """Raise an AddressError if the address needs an environment variable that is not set."""
    if unset := [name for name in _VARIABLE.findall(url) if not os.environ.get(name)]:
        raise AddressError(f"needs the environment variable {unset[0]}, which is not set")


def recipients_of(url: str) -> list[Recipient]:
    """Each on its own, as Apprise would only say that some of them were not reached."""
    import apprise  # Not at the top: it is slow to import, and most runs send nothing.

    # Without these, cards point to an icon on Apprise's own host.
    asset = apprise.AppriseAsset(image_url_mask="", image_url_logo="")
    with _withheld_logs():
        service: Any = apprise.Apprise.instantiate(_filled_in(url), asset=asset)
    if service is None:
        raise AddressError("is not one that Apprise understands")
    targets = getattr(service, "targets", None)
    if not isinstance(targets, list) or len(service) != len(targets):  # One call reaches them all.
        return [Recipient(digest_of(url), service)]
    copies = [name for name in ("cc", "bcc") if getattr(service, name, None)]
    if isinstance(targets[0], tuple):  # Email: a name and an address.
        more = {address for name in copies for address in getattr(service, name)}
        targets = [*targets, *((False, a) for a in sorted(more - {t[1] for t in targets}))]
    elif copies:
        return [Recipient(digest_of(url), service)]
    recipients = []
    for target in targets:
        single = copy(service)
        vars(single).update(targets=[target], **{name: set() for name in copies})
        recipients.append(Recipient(digest_of(f"{url} {target}"), single))
    return recipients


def call_heartbeat(url: str) -> None:
    """GET the address, or raise an AddressError."""
    import requests

    check_variables(url)
    with _withheld_logs(), users_network():
        try:
            answer = requests.get(_filled_in(url), timeout=_HEARTBEAT_SECONDS)
        except (OSError, ValueError) as error:
            raise AddressError(_cause_of(error) or "could not be reached") from None
    if not answer.ok:
        raise AddressError(f"answered with status {answer.status_code}")


def _filled_in(url: str) -> str:
    return _VARIABLE.sub(lambda match: os.environ[match[1]].strip(), url)


def _has_markdown_title(service: Any) -> bool:
    """Teams shows the title in a text block of its card, like the body."""
    return type(service).__name__ == "NotifyWorkflows"


def _cause_of(error: BaseException | None) -> str | None:
    for cause in causes_of(error):
        if words := next((w for kind, w in _CAUSES.items() if isinstance(cause, kind)), None):
            refused = getattr(cause, "recipients", {}).values()
            code = getattr(cause, "smtp_code", None) or next((code for code, _ in refused), None)
            return f"{words} ({code})" if code else words
    return None


class _Log:
    """Apprise returns no error, but logs while it handles one."""

    def __init__(self) -> None:
        self._causes: list[str] = []
        self._earlier = sys.exception()  # Being handled by our own caller.

    def emit(self, record: logging.LogRecord) -> None:
        if status := re.search(r"error=([45]\d\d)\b", record.getMessage()):
            self._causes.append(f"answered with status {status[1]}")
        elif sys.exception() is not self._earlier and (cause := _cause_of(sys.exception())):
            self._causes.append(cause)

    def cause(self) -> str:
        return self._causes[-1] if self._causes else "could not be reached"


_CURRENT_LOG = ContextVar[_Log]("log")


class _Relay(logging.Handler):
    """Hands a record to the log of the call that made it, as several may be under way."""

    def emit(self, record: logging.LogRecord) -> None:
        if log := _CURRENT_LOG.get(None):
            log.emit(record)


@contextmanager
def _withheld_logs() -> Iterator[_Log]:
    """Keep these libraries' records from every handler, Prefect's included."""
    _CURRENT_LOG.set(log := _Log())
    with _relayed_logs():
        yield log


@shared_by_threads
@contextmanager
def _relayed_logs() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in _LOGGERS_THAT_QUOTE_ADDRESSES]
    before = [(logger.handlers, logger.propagate, logger.level) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [_Relay()], False
        logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        for logger, (handlers, propagate, level) in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = handlers, propagate
            logger.setLevel(level)
