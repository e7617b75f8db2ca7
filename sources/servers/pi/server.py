"""PI Web API: the recorded values of the points of one data archive."""

import ssl
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import httpx
import truststore

from ....config.live_source import LiveSource
from ....config.stamps import to_moment, to_stamp
from ....models.errors import SettingsError
from ....models.names import tag_key
from ...exports.errors import how_to_set
from ...wording import listed
from ..access import existing_file, secret, user_of
from ..point_server import PointServer
from ..protocol import CONNECT_SECONDS, SourceError
from ..rows import GOOD, Point

_MOST_VALUES = 50_000
_FEWEST_VALUES = 1_000  # The server's default, which none refuses.
_POINTS_IN_A_PAGE = 1_000
_TRIES_WHEN_BUSY, _LONGEST_PAUSE = 5, 10.0
_NO_READINGS = {"blob", "timestamp"}


class PiServer(PointServer):
    """The source's `server_certificate` counts from `folder`."""

    forgets = False  # So a value that compression has dropped since is dropped here too.

    def __init__(self, source: LiveSource, folder: Path) -> None:
        super().__init__(source, "PI Web API")
        self._most_values = _MOST_VALUES
        self._client = _client(source, folder)
        self._web_ids: dict[str, str] = {}
        try:
            self._list_points(self._archive(source.server))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close()

    def _archive(self, wanted: str | None) -> str:
        archives = {item["Name"]: item["WebId"] for item in self._items("dataservers")}
        names = [name for name in archives if name.casefold() == (wanted or name).casefold()]
        if len(names) != 1:
            known = f"the data archives {listed(list(archives))}" if archives else "no data archive"
            raise SettingsError(f"it serves {known}." + how_to_set("server", '"…"'))
        self.findings.facts["Format"] += f", data archive {names[0]}"
        return archives[names[0]]

    def _list_points(self, archive: str) -> None:
        for pattern in self._choice.loosely("*") or ["*"]:
            for point in self._points(archive, pattern):
                name, kind = point["Name"], str(point.get("PointType")).lower()
                if self._choice.takes(name) and kind not in _NO_READINGS:
                    self._web_ids[name] = point["WebId"]
                    if unit := point.get("EngineeringUnits"):
                        self.findings.units[tag_key(name)] = unit
        self._names = list(self._web_ids)
        self.findings.warnings += self._choice.unmatched(self._names)

    def _points(self, archive: str, pattern: str) -> Iterator[dict[str, Any]]:
        """A list that is cut short need not link to its next page."""
        path, seen = f"dataservers/{archive}/points", set()
        asked = {"nameFilter": pattern, "maxCount": _POINTS_IN_A_PAGE}
        while page := self._items(path, **asked, startIndex=len(seen)):
            if seen >= (ids := {point["WebId"] for point in page}):
                return
            seen |= ids
            yield from page

    def _fetch(self, tag: str, start: int, end: int, *, only_first: bool = False) -> list[Point]:
        period = {"startTime": _spelt(start), "endTime": _spelt(end), "boundaryType": "Inside"}
        while True:
            count = 1 if only_first else self._most_values
            answer = self._get(f"streams/{self._web_ids[tag]}/recorded", **period, maxCount=count)
            if answer.status_code != httpx.codes.BAD_REQUEST or count <= _FEWEST_VALUES:
                break
            self._most_values = max(count // 5, _FEWEST_VALUES)  # Its own limit is lower.
        try:
            return list(map(_point, _items_of(answer)))
        except SourceError as error:
            raise SourceError(f'reading "{tag}" failed: {error}') from None

    def _items(self, path: str, **parameters: Any) -> list[dict[str, Any]]:
        return _items_of(self._get(path, **parameters))

    def _get(self, path: str, **parameters: Any) -> httpx.Response:
        answer = self._client.get(path, params=parameters)
        for _ in range(_TRIES_WHEN_BUSY):
            if answer.status_code == httpx.codes.TOO_MANY_REQUESTS:
                pause = answer.headers.get("Retry-After", "")
                time.sleep(min(int(pause) if pause.isdecimal() else 1, _LONGEST_PAUSE))
                answer = self._client.get(path, params=parameters)
        return answer


def _client(source: LiveSource, folder: Path) -> httpx.Client:
    user, password = user_of(source), secret(source.password_env)
    if password is not None and not user:
        raise SettingsError("a password needs a user." + how_to_set("user", '"…"'))
    token = secret(source.token_env)
    trusted = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # The plant's own authority too.
    if name := source.server_certificate:
        content = existing_file(folder, "server_certificate", name).read_bytes()
        trusted.load_verify_locations(cadata=content.decode() if b"-----" in content else content)
    url = httpx.URL(source.url).copy_with(userinfo=b"")
    seconds = source.timeout.total_seconds()
    return httpx.Client(
        base_url=url if url.path.strip("/") else url.copy_with(path="/piwebapi"),
        auth=(user, password or "") if user and not token else None,
        headers={"Authorization": f"Bearer {token.strip()}"} if token else {},
        verify=trusted,
        timeout=httpx.Timeout(seconds, connect=min(seconds, CONNECT_SECONDS)),
        trust_env=url.host not in ("localhost", "127.0.0.1", "::1"),  # Its proxy, that is.
    )


def _items_of(answer: httpx.Response) -> list[dict[str, Any]]:
    status = f"{answer.status_code} {answer.reason_phrase}"
    if answer.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
        raise SourceError(f"it refused the login ({status}). Check user and password_env.")
    try:
        body = dict(answer.json())
    except (ValueError, TypeError):
        body = {}
    if errors := body.get("Errors"):
        raise SourceError(f"it answered {status}: {_in_words(errors)}")
    if not answer.is_success or not isinstance(body.get("Items"), list):
        raise SourceError(f"it answered {status}, without data, at {answer.url.path}.")
    return body["Items"]


def _in_words(errors: Any) -> str:
    if isinstance(errors, list):
        return " ".join(map(_in_words, errors))[:300]
    return _in_words(errors.get("Message", "")) if isinstance(errors, dict) else str(errors)


def _spelt(stamp: int) -> str:
    """Without the Z, the server's own zone would apply."""
    return to_moment(stamp).isoformat().replace("+00:00", "Z")


def _point(item: dict[str, Any]) -> Point:
    errors, value = item.get("Errors"), item.get("Value")
    if errors and (item.get("Timestamp") or "") < "1971":  # The answer broke off here.
        raise SourceError(_in_words(errors))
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
