"""PI Web API: the recorded values and the snapshots of the points of one data archive."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import httpx

from ....config.live_source import LiveSource
from ....config.stamps import to_moment
from ....models.errors import SettingsError
from ....models.names import tag_key
from ...exports.errors import how_to_set
from ...wording import listed
from ..point_server import Answers, PointServer
from ..protocol import SourceError
from ..rows import Point
from ..web import web_client
from .answers import AnswerError, body_of, items_of, point_of

_MOST_VALUES, _MOST_IN_A_REQUEST = 50_000, 150_000  # The second is the server's default limit.
_FEWEST_VALUES = 1_000  # The server's default, which none refuses.
_TAGS_IN_A_REQUEST = 40  # Their ids must fit in an address.
_POINTS_IN_A_PAGE = 1_000
_MOST_FILTERS = 20  # With more, listing all points takes fewer requests.
_TRIES_WHEN_BUSY, _LONGEST_PAUSE = 5, 10.0
_SET_FAILED = (AnswerError, httpx.RemoteProtocolError)  # A proxy may hang up on a long address.
_NO_READINGS = {"blob", "timestamp"}
_POINT_FIELDS = ("WebId", "Name", "PointType", "Step", "Descriptor", "EngineeringUnits")


class PiServer(PointServer):
    """The source's files count from `folder`."""

    forgets = False  # So a snapshot that compression has dropped since is dropped here too.
    _tags_in_a_read = _tags_in_a_probe = _TAGS_IN_A_REQUEST

    def __init__(self, source: LiveSource, folder: Path) -> None:
        super().__init__(source, "PI Web API")
        url = httpx.URL(source.url)
        self._client = web_client(
            source, folder, url if url.path.strip("/") else url.copy_with(path="/piwebapi")
        )
        self._web_ids: dict[str, str] = {}
        self._last_answered: list[str] = []  # The latest tag that could be read.
        try:
            self._list_points(self._archive(source.server))
        except BaseException:
            self.close()
            raise
        together = min(len(self._names), _TAGS_IN_A_REQUEST)
        self._most_values = min(_MOST_VALUES, _MOST_IN_A_REQUEST // max(together, 1))

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        answers = self._ask(self._snapshots, tags, _TAGS_IN_A_REQUEST)
        stamps = [point[0] for each in answers for own in each.values() for point in own]
        stamps = [stamp for stamp in stamps if start <= stamp < end]
        return min(filter(None, [*stamps, super().earliest(start, end, tags)]), default=None)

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
        patterns = self._choice.loosely("*")
        for pattern in patterns if 0 < len(patterns) <= _MOST_FILTERS else ["*"]:
            for point in self._points(archive, pattern):
                name, kind = point["Name"], str(point.get("PointType")).lower()
                if self._choice.takes(name) and kind not in _NO_READINGS:
                    self._web_ids[name] = point["WebId"]
                    unit, description = point.get("EngineeringUnits"), point.get("Descriptor")
                    self.findings.describe(name, unit=unit, description=description)
                    if point.get("Step") is False and kind not in ("digital", "string"):
                        self.findings.compressed.add(tag_key(name))
        self._names = list(self._web_ids)
        self.findings.warnings += self._choice.unmatched(self._names)

    def _points(self, archive: str, pattern: str) -> Iterator[dict[str, Any]]:
        """A list that is cut short need not link to its next page."""
        path, seen = f"dataservers/{archive}/points", set()
        asked = {"nameFilter": pattern, "maxCount": _POINTS_IN_A_PAGE}
        asked["selectedFields"] = ";".join(f"Items.{name}" for name in _POINT_FIELDS)
        while page := self._items(path, **asked, startIndex=len(seen)):
            if seen >= (ids := {point["WebId"] for point in page}):
                return
            seen |= ids
            yield from page

    def _whole(self, tags: Sequence[str], start: int, end: int) -> Answers:
        """With each tag's snapshot: its latest value, which may not be archived for hours."""
        # The snapshot comes first. Later, it could lie beyond a value that was archived meanwhile.
        snapshots = self._snapshots(tags)
        found = super()._whole(tags, start, end)
        for tag, own in found.items():
            latest = max((point[0] for point in own), default=start - 1)
            own += [point for point in snapshots.get(tag, ()) if point[0] > latest]
        return found

    def _snapshots(self, tags: Sequence[str]) -> Answers:
        """Those that can be had. The recorded values tell of a point or server that fails."""
        with suppress(*_SET_FAILED):
            return self._of_streams(tags, self._items("streamsets/end", webId=self._ids(tags)))
        return {}

    def _fetch(
        self, tags: Sequence[str], start: int, end: int, *, only_first: bool = False
    ) -> Answers:
        period = {"startTime": _spelt(start), "endTime": _spelt(end), "boundaryType": "Inside"}
        recorded, found = partial(self._recorded, only_first=only_first, **period), {}
        if len(tags) > 1:
            with suppress(*_SET_FAILED):  # One point can fail them all.
                found = self._of_streams(
                    tags, recorded("streamsets/recorded", webId=self._ids(tags))
                )
        self._last_answered = [*found][:1] or self._last_answered
        for tag in (tag for tag in tags if tag not in found):
            found |= self._alone(tag, recorded)
        return found

    def _alone(self, tag: str, recorded: Callable[[str], list[dict[str, Any]]]) -> Answers:
        """A point that fails twice while another is answered is put aside as unread."""

        def points_of(name: str) -> list[Point]:
            points = list(map(point_of, recorded(f"streams/{self._web_ids[name]}/recorded")))
            self._last_answered = [name]
            return points

        def can_be_read(name: str) -> bool:
            with suppress(AnswerError):
                return points_of(name) is not None
            return False

        try:
            return {tag: points_of(tag)}
        except AnswerError as error:
            others = [
                name for name in self._names if name != tag and name not in self.findings.unread
            ]
            witnesses = [name for name in self._last_answered if name != tag]
            witnesses += [*others[-1:], *others[len(others) // 2 :][:1], *others[:1]]
            if not any(map(can_be_read, dict.fromkeys(witnesses))):
                raise SourceError(f'reading "{tag}" failed: {error}') from None
        try:
            return {tag: points_of(tag)}
        except AnswerError as error:
            self.findings.unread[tag] = str(error)
            return {}

    def _ids(self, tags: Sequence[str]) -> list[str]:
        return [self._web_ids[tag] for tag in tags]

    def _of_streams(self, tags: Sequence[str], streams: list[dict[str, Any]]) -> Answers:
        """The points of those streams of a set that came whole."""
        by_id, found = {stream.get("WebId"): stream for stream in streams}, {}
        for tag in tags:
            stream = by_id.get(self._web_ids[tag], {})
            with suppress(AnswerError):
                is_single = isinstance(stream.get("Value"), dict)
                found[tag] = list(
                    map(point_of, [stream["Value"]] if is_single else items_of(stream))
                )
        return found

    def _recorded(self, path: str, *, only_first: bool, **parameters: Any) -> list[dict[str, Any]]:
        while True:
            count = 1 if only_first else self._most_values
            answer = self._get(path, **parameters, maxCount=count)
            if answer.status_code != httpx.codes.BAD_REQUEST or count <= _FEWEST_VALUES:
                return items_of(body_of(answer))
            # Its own limit is lower.
            self._most_values = min(self._most_values, max(count // 5, _FEWEST_VALUES))

    def _items(self, path: str, **parameters: Any) -> list[dict[str, Any]]:
        return items_of(body_of(self._get(path, **parameters)))

    def _get(self, path: str, **parameters: Any) -> httpx.Response:
        answer = self._client.get(path, params=parameters)
        for _ in range(_TRIES_WHEN_BUSY):
            if answer.status_code == httpx.codes.TOO_MANY_REQUESTS:
                pause = answer.headers.get("Retry-After", "")
                time.sleep(min(int(pause) if pause.isdecimal() else 1, _LONGEST_PAUSE))
                answer = self._client.get(path, params=parameters)
        return answer


def _spelt(stamp: int) -> str:
    """Without the Z, the server's own zone would apply."""
    return to_moment(stamp).isoformat().replace("+00:00", "Z")
