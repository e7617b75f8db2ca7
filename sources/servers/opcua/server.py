"""An OPC UA server: its history, and subscriptions to the variables of which it keeps none."""

# asyncua exports its names by *, and wants its own subclasses of int.
# pyright: reportPrivateImportUsage=false, reportArgumentType=false, reportCallIssue=false

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from asyncua import ua

from ....config.live_source import LiveSource
from ....config.stamps import DAY, NEVER, to_moment
from ...readings import Readings
from ...wording import listed
from ..point_server import Answers, PointServer
from ..protocol import SourceError
from ..rows import Point
from .nodes import find_variables, point_of
from .session import OpcUaSession
from .subscription import OpcUaSubscription

_MOST_VALUES = 10_000
_MOST_IDLE_PAGES = 1_000
_MOST_TAGS_NAMED = 5
_KEEPS_NONE = {
    *("BadHistoryOperationUnsupported", "BadHistoryOperationInvalid", "BadServiceUnsupported"),
    *("BadNotImplemented", "BadNotSupported", "BadNotReadable", "BadUserAccessDenied"),
    "BadNodeIdUnknown",
}
_TOO_MANY = ("BadTooManyOperations", "BadNoContinuationPoints", "BadRequestTooLarge")
_MARKERS = ("BadBoundNotFound", "BadBoundNotSupported")  # They stand for no value.


class OpcUaServer(PointServer):
    """The source's certificate files count from `folder`."""

    _tags_in_a_probe = 50

    def __init__(self, source: LiveSource, folder: Path) -> None:
        super().__init__(source, "OPC UA")
        self._session = OpcUaSession(source, folder)
        self._subscription: OpcUaSubscription | None = None
        try:
            self._variables = find_variables(self._session, self._choice)
            self._names = self._with_history()
        except BaseException:
            self.close()
            raise
        findings = self.findings
        findings.without_history = sorted(self._variables.keys() - set(self._names))
        findings.facts["Format"] += f", security {self._session.security}"
        for tag, variable in self._variables.items():
            findings.describe(tag, unit=variable.unit, description=variable.description)
        findings.warnings += self._choice.unmatched(self._variables)

    def tags(self) -> list[str]:
        return sorted(self._variables)

    def received(self) -> list[Readings]:
        if not self.findings.without_history:
            return []
        self._subscription = self._subscription or self._subscribe()
        points = self._subscription.changes()
        try:
            for tag, steady in self._subscription.steady_values().items():
                points.setdefault(tag, []).extend(steady)
        except Exception:
            if not points:  # Otherwise they are handed over first; the next call raises.
                raise
        if wrong := sorted(self._subscription.wrong_clocks):
            self.findings.warn(
                f'The clock of "{wrong[0]}" is over a day off, so it gets the server\'s time.'
            )
        return self._reader.read(points, -NEVER, NEVER)

    def close(self) -> None:
        self._session.close()

    def _subscribe(self) -> OpcUaSubscription:
        nodes = {tag: self._variables[tag].node for tag in self.findings.without_history}
        subscription = OpcUaSubscription(self._session, nodes)
        if refused := [f'"{tag}" ({why})' for tag, why in subscription.refused.items()]:
            shown = refused[:_MOST_TAGS_NAMED] + ["others"] * (len(refused) > _MOST_TAGS_NAMED)
            self.findings.warnings.append(f"It refused a subscription to {listed(shown)}.")
        return subscription

    def _with_history(self) -> list[str]:
        """For a variable that it does not log, one server gives an error and another nothing."""
        tags, found, size = list(self._variables), [], self._tags_in_a_probe
        for place in range(0, len(tags), size):
            firsts = self._probe(tags[place : place + size], DAY, time.time_ns() // 1_000 + DAY)
            found += [t for t, own in firsts.items() if own or self._variables[t].is_historized]
        return found

    def _fetch(
        self, tags: Sequence[str], start: int, end: int, *, only_first: bool = False
    ) -> Answers:
        if only_first:
            return self._probe(tags, start, end)
        return {tag: self._pages(tag, _period(start, end, _MOST_VALUES)) for tag in tags}

    def _probe(self, tags: Sequence[str], start: int, end: int) -> Answers:
        """The first point of each tag, in one request. Those that keep no history are left out."""
        details = _period(start, end, 1)
        results = dict(zip(tags, self._history(dict.fromkeys(tags), details), strict=True))
        self._release({t: r.ContinuationPoint for t, r in results.items()}, details)
        statuses = {tag: result.StatusCode.name for tag, result in results.items()}
        refused = [tag for tag in tags if statuses[tag] in _TOO_MANY]
        found = {}
        if len(tags) > 1 and refused:  # The server's limits are lower, now and from now on.
            size = self._tags_in_a_probe = max(len(tags) - len(refused) or len(tags) // 2, 1)
            for place in range(0, len(refused), size):
                found |= self._probe(refused[place : place + size], start, end)
            results = {tag: result for tag, result in results.items() if tag not in refused}
        for tag, result in results.items():
            if statuses[tag] not in _KEEPS_NONE:
                found[tag] = _points(tag, result)
                if not found[tag] and result.ContinuationPoint:
                    found[tag] = self._pages(tag, details, only_first=True)
        return found

    def _pages(self, tag: str, details: Any, *, only_first: bool = False) -> list[Point]:
        points: list[Point] = []
        continuation, idle = None, 0
        while True:  # A page may be empty, and its continuation point the same as the last.
            [result] = self._history({tag: continuation}, details)
            page = _points(tag, result)
            idle = idle + 1 if not page or page[-1:] == points[-1:] else 0
            points += page
            if not (continuation := result.ContinuationPoint):
                return points
            if only_first and points:
                self._release({tag: continuation}, details)
                return points
            if idle > _MOST_IDLE_PAGES:
                raise SourceError(f'its history of "{tag}" never comes to an end.')

    def _release(self, continuations: dict[str, bytes | None], details: Any) -> None:
        if held := {tag: point for tag, point in continuations.items() if point}:
            with suppress(ua.UaError):
                self._history(dict(held), details, release=True)

    def _history(
        self, continuations: dict[str, bytes | None], details: Any, *, release: bool = False
    ) -> list[Any]:
        """A result for each tag. The status of a request that fails whole is that of each."""
        nodes = [
            ua.HistoryReadValueId(self._variables[tag].node, ContinuationPoint=point)
            for tag, point in continuations.items()
        ]
        asked = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, release, nodes)
        try:
            return self._session.call(self._session.client.uaclient.history_read(asked))
        except ua.UaStatusCodeError as error:
            return [ua.HistoryReadResult(ua.StatusCode(error.code))] * len(nodes)


def _period(start: int, end: int, most_values: int) -> Any:
    return ua.ReadRawModifiedDetails(
        IsReadModified=False,
        StartTime=to_moment(start),
        EndTime=to_moment(end),
        NumValuesPerNode=most_values,
        ReturnBounds=False,
    )


def _points(tag: str, result: Any) -> list[Point]:
    status = result.StatusCode
    if not (status.is_good() or status.name == "BadNoData"):
        raise SourceError(f'it would not give the history of "{tag}" ({status.name}).')
    values = getattr(result.HistoryData, "DataValues", None) or ()
    return [point for point in map(point_of, values) if point and point[2] not in _MARKERS]
