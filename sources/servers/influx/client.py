"""Sends InfluxQL, and makes sure that each answer is whole."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

import httpx

from ....config.live_source import LiveSource
from ....models.errors import SettingsError
from ...wording import listed
from ..protocol import SourceError
from ..watchdog import note_answer
from ..web import refusal, web_client

_LONGEST_QUERY = 6_000  # Letters in an address, which proxies limit to 8,000.


def is_influx(source: LiveSource, folder: Path) -> bool:
    """Whether the server at the source's address says that it is InfluxDB."""
    root = httpx.URL(source.url).copy_with(path="/", query=None)
    with web_client(source, folder, root) as client:
        headers = client.get("ping", auth=httpx.Auth()).headers
    return "X-Influxdb-Version" in headers or "X-Influxdb-Build" in headers


def quoted_name(name: str) -> str:
    """A measurement, tag key or field in a statement."""
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def quoted_text(text: str) -> str:
    """A tag's value in a statement. In double quotes it would silently match nothing."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


class InfluxClient:
    """The address ends in a database or bucket, and perhaps a retention policy."""

    def __init__(self, source: LiveSource, folder: Path) -> None:
        url = httpx.URL(source.url)
        self.database, _, policy = url.path.strip("/").partition("/")
        self._parameters = {"db": self.database, "epoch": "ns"} | ({"rp": policy} if policy else {})
        self._parameters["chunked"] = "true"  # Otherwise the server's row limit cuts an answer.
        root = url.copy_with(path="/", query=None)
        self._client = web_client(source, folder, root, token_word="Token")

    def check_database(self) -> None:
        """Raises SettingsError unless it exists. A listing of one that does not is merely empty."""
        known = [row[0] for series in self.series(["SHOW DATABASES"]) for row in series["values"]]
        if self.database not in known:
            own = [name for name in known if not name.startswith("_")]
            lacking = (
                f'it has no database "{self.database}"'
                if self.database
                else "the address names no database"
            )
            cure = (
                f"End the address in one of these: {listed(own)}."
                if own
                else "The login sees none."
            )
            raise SettingsError(f"{lacking}. {cure}")

    def series(self, statements: Iterable[str]) -> Iterator[dict[str, Any]]:
        """Each piece of a series that the statements give: `name`, `tags`, `columns`, `values`."""
        waiting, length = [], 0
        for statement in statements:
            size = len(quote_plus(statement)) + 3
            if waiting and length + size > _LONGEST_QUERY:
                yield from self._ask(waiting)
                waiting, length = [], 0
            waiting.append(statement)
            length += size
        yield from self._ask(waiting) if waiting else ()

    def close(self) -> None:
        self._client.close()

    def _ask(self, statements: list[str]) -> Iterator[dict[str, Any]]:
        parameters, is_whole = self._parameters | {"q": ";".join(statements)}, False
        with self._client.stream("GET", "query", params=parameters) as answer:
            if answer.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
                raise refusal(answer)
            for line in _lines(answer):
                note_answer()
                for result in _results(line, answer):
                    pieces = result.get("series") or []
                    is_last = result.get("statement_id", 0) == len(statements) - 1
                    is_whole = is_last and not any(
                        own.get("partial") for own in (result, *pieces[-1:])
                    )
                    yield from (piece for piece in pieces if piece.get("values"))
        if not is_whole:
            raise SourceError(
                f"its answer ({answer.status_code} {answer.reason_phrase}) was cut short."
            )


def _lines(answer: httpx.Response) -> Iterator[bytes]:
    """Split only at line feeds, as a value may hold Unicode's other line breaks."""
    held: list[bytes] = []
    for piece in answer.iter_bytes():
        *ends, rest = piece.split(b"\n")
        for end in ends:
            yield from filter(bytes.strip, [b"".join([*held, end])])
            held = []
        held.append(rest)
    yield from filter(bytes.strip, [b"".join(held)])


def _results(line: bytes, answer: httpx.Response) -> list[dict[str, Any]]:
    """An error may come with a status of 200."""
    status = f"{answer.status_code} {answer.reason_phrase}"
    try:
        body = dict(json.loads(line))
    except (ValueError, TypeError):
        raise SourceError(
            f"it answered {status}, but not as InfluxDB does, or not to the end."
        ) from None
    results = body.get("results") or []
    if errors := [
        own for part in (body, *results) if (own := part.get("error") or part.get("message"))
    ]:
        raise SourceError(f"it answered {status}: {errors[0]}")
    return results
