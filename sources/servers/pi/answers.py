"""What PI Web API's answers mean. A status of 200 does not say that one is whole."""

from datetime import UTC, datetime
from typing import Any

import httpx

from ....config.stamps import to_stamp
from ..protocol import SourceError
from ..rows import GOOD, Point
from ..web import refusal


class AnswerError(SourceError):
    """The server is there, but has not given what was asked for."""


def body_of(answer: httpx.Response) -> dict[str, Any]:
    """The content of an answer that reports no error."""
    status = f"{answer.status_code} {answer.reason_phrase}"
    if answer.status_code == httpx.codes.UNAUTHORIZED:
        raise refusal(answer)
    try:
        body = dict(answer.json())
    except (ValueError, TypeError):
        body = {}
    # Once a 200 has been sent, a failure can only be added to the end of the content.
    if errors := body.get("Errors") or body.get("WebException"):
        raise AnswerError(f"it answered {status}: {_in_words(errors)}")
    if answer.status_code == httpx.codes.FORBIDDEN:
        raise AnswerError(str(refusal(answer)))
    if not answer.is_success or not body:
        raise AnswerError(f"it answered {status}, without data, at {answer.url.path}.")
    return body


def items_of(body: dict[str, Any]) -> list[dict[str, Any]]:
    """The list in an answer, or in one stream of it."""
    if errors := body.get("Errors") or body.get("WebException") or body.get("Exception"):
        raise AnswerError(_in_words(errors))
    if not isinstance(body.get("Items"), list):
        raise AnswerError("it answered without a list of items.")
    return body["Items"]


def _in_words(errors: Any) -> str:
    if isinstance(errors, list):
        return " ".join(map(_in_words, errors))[:300]
    if isinstance(errors, dict):
        return _in_words(errors.get("Errors") or errors.get("Message") or "the answer broke off.")
    return str(errors)


def point_of(item: dict[str, Any]) -> Point:
    """A timed value. A digital state is a mode, and a system state is its quality."""
    errors, value = item.get("Errors") or item.get("WebException"), item.get("Value")
    if errors and (item.get("Timestamp") or "") < "1971":  # The answer broke off here.
        raise AnswerError(_in_words(errors))
    moment = datetime.fromisoformat(item["Timestamp"])
    stamp = to_stamp(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    if errors:
        return stamp, None, "Error"
    if isinstance(value, dict):
        if value.get("IsSystem") or not item.get("Good", True):
            return stamp, None, value.get("Name") or "Bad"
        value = value.get("Name")  # A digital state.
    if not item.get("Good", True):
        return stamp, None, "Bad"
    return stamp, value, "Questionable" if item.get("Questionable") else GOOD
