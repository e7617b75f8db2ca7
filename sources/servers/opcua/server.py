"""An OPC UA server: its history, and subscriptions to the variables of which it keeps none."""

# asyncua exports its names by *, and wants its own subclasses of int.
# pyright: reportPrivateImportUsage=false, reportArgumentType=false, reportCallIssue=false

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from asyncua import ua

from ....config.live_source import LiveSource
from ....config.stamps import DAY, NEVER, to_moment
from ....models.names import tag_key
from ...readings import Readings
from ...wording import listed
from ..point_server import PointServer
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
_MARKERS = ("BadBoundNotFound", "BadBoundNotSupported")  # They stand for no value.


class _NoHistoryError(SourceError):
    pass


class OpcUaServer(PointServer):
    """The source's certificate files count from `folder`."""

    def __init__(self, source: LiveSource, folder: Path) -> None:
        super().__init__(source, "OPC UA")
        self._session = OpcUaSession(source, folder)
        self._subscription: OpcUaSubscription | None = None
        try:
            self._variables = find_variables(self._session, self._choice)
            self._names = list(filter(self._has_history, self._variables))
        except BaseException:
            self.close()
            raise
        findings = self.findings
        findings.without_history = sorted(self._variables.keys() - set(self._names))
        findings.facts["Format"] += f", security {self._session.security}"
        findings.units |= {tag_key(tag): v.unit for tag, v in self._variables.items() if v.unit}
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

    def _has_history(self, tag: str) -> bool:
        """For a variable that it does not log, one server gives an error and another nothing."""
        try:
            first = self._fetch(tag, DAY, time.time_ns() // 1_000 + DAY, only_first=True)
        except _NoHistoryError:
            return False
        return bool(first) or self._variables[tag].is_historized

    def _fetch(self, tag: str, start: int, end: int, *, only_first: bool = False) -> list[Point]:
        details = ua.ReadRawModifiedDetails(
            IsReadModified=False,
            StartTime=to_moment(start),
            EndTime=to_moment(end),
            NumValuesPerNode=1 if only_first else _MOST_VALUES,
            ReturnBounds=False,
        )
        points: list[Point] = []
        continuation, idle = None, 0
        while True:  # A page may be empty, and its continuation point the same as the last.
            result = self._history(tag, details, continuation)
            values = (result.HistoryData and result.HistoryData.DataValues) or ()
            page = [p for p in map(point_of, values) if p and p[2] not in _MARKERS]
            idle = idle + 1 if not page or page[-1:] == points[-1:] else 0
            points += page
            if not (continuation := result.ContinuationPoint):
                return points
            if only_first and points:
                with suppress(SourceError, ua.UaError):
                    self._history(tag, details, continuation, release=True)
                return points
            if idle > _MOST_IDLE_PAGES:
                raise SourceError(f'its history of "{tag}" never comes to an end.')

    def _history(
        self, tag: str, details: Any, continuation: bytes | None, *, release: bool = False
    ) -> Any:
        node = ua.HistoryReadValueId(self._variables[tag].node, ContinuationPoint=continuation)
        asked = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, release, [node])
        try:
            [result] = self._session.call(self._session.client.uaclient.history_read(asked))
            status = result.StatusCode
            if status.is_good() or status.name == "BadNoData":
                return result
        except ua.UaStatusCodeError as error:
            status = ua.StatusCode(error.code)
        kind = _NoHistoryError if status.name in _KEEPS_NONE else SourceError
        raise kind(f'it would not give the history of "{tag}" ({status.name}).')
