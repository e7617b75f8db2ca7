"""Collects the values of OPC UA variables of which the server keeps no history."""

# asyncua exports its names by *, and wants its own subclasses of int.
# pyright: reportPrivateImportUsage=false, reportArgumentType=false, reportCallIssue=false

import time
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

from asyncua import ua

from ....config.stamps import HOUR, SECOND
from ..protocol import CLOCK_TOLERANCE, SourceError
from ..rows import Point
from .nodes import point_of, read_attribute, stamp_of
from .session import OpcUaSession

_PUBLISH_MILLISECONDS = 500
_SAMPLE_MILLISECONDS = 250
_QUEUE = 1_000  # By default a server keeps only the latest change.
_NODES_IN_A_REQUEST = 100
_QUIET_SECONDS = 55.0


class OpcUaSubscription:
    """Subscribes to `nodes`, given by tag. `refused` names the status of those that it cannot."""

    def __init__(self, session: OpcUaSession, nodes: dict[str, ua.NodeId]) -> None:
        self._session = session
        self._tags = {node: tag for tag, node in nodes.items()}
        self._arrived: deque[tuple[str, Any, float]] = deque()  # Filled on the session's thread.
        self._is_ended = False
        self._heard_at = dict.fromkeys(nodes, time.monotonic())
        self._started: set[str] = set()
        self._server_clock = self._server_time(), time.monotonic()
        # Each tag's latest change, by its own device's clock, and when that came.
        self._clocks: dict[str, tuple[int, float]] = {}
        self.wrong_clocks: set[str] = set()  # Tags whose stamps had to be replaced.
        self.refused: dict[str, str] = {}
        client = session.client
        subscription = session.call(client.create_subscription(_PUBLISH_MILLISECONDS, self))
        for sampling, some in _by_sampling(session, nodes):
            request = subscription.subscribe_data_change(
                [client.get_node(nodes[tag]) for tag in some],
                queuesize=_QUEUE,
                sampling_interval=sampling,
            )
            for tag, result in zip(some, session.call(request), strict=True):
                if isinstance(result, ua.StatusCode):
                    self.refused[tag] = result.name
                    del self._heard_at[tag]

    def datachange_notification(self, node: Any, _: Any, data: Any) -> None:
        self._arrived.append((self._tags[node.nodeid], data.monitored_item.Value, time.monotonic()))

    def status_change_notification(self, _: Any) -> None:
        self._is_ended = True

    def changes(self) -> dict[str, list[Point]]:
        """What has arrived since the last call, even if the connection is lost by now."""
        points: dict[str, list[Point]] = defaultdict(list)
        while self._arrived:
            tag, value, at = self._arrived.popleft()
            now = _moved_on(self._server_clock, at)
            point = point_of(value) or point_of(value, now)
            is_first, self._heard_at[tag] = tag not in self._started, at
            self._started.add(tag)
            # The first is the value that stands, under the stamp of its last change.
            if not point or (is_first and point[0] < now - HOUR):
                continue
            if abs(point[0] - now) > CLOCK_TOLERANCE:
                point = (now, *point[1:])
                self.wrong_clocks.add(tag)
            points[tag].append(point)
            if not is_first or point[0] > now:
                self._clocks[tag] = point[0], at
        return points

    def steady_values(self) -> dict[str, list[Point]]:
        """The present value of each tag that has been quiet for a minute.

        Thus a steady tag goes on having readings, and a lost connection does not.
        """
        self._server_time()  # It raises if the connection is lost.
        at = time.monotonic()
        if self._is_ended:
            raise SourceError("it has ended the subscription.")
        quiet = {
            node: tag
            for node, tag in self._tags.items()
            if at - self._heard_at.get(tag, at) >= _QUIET_SECONDS
        }
        values = read_attribute(self._session, list(quiet), ua.AttributeIds.Value)
        self._heard_at |= dict.fromkeys(quiet.values(), at)
        points = {
            tag: point_of(value, _moved_on(self._clocks.get(tag, self._server_clock), at))
            for tag, value in zip(quiet.values(), values, strict=True)
        }
        return {tag: [point] for tag, point in points.items() if point}

    def _server_time(self) -> int:
        node = ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime)
        [value] = read_attribute(self._session, [node], ua.AttributeIds.Value)
        return stamp_of(value.Value and value.Value.Value) or time.time_ns() // 1_000


def _by_sampling(
    session: OpcUaSession, nodes: dict[str, ua.NodeId]
) -> Iterator[tuple[int, list[str]]]:
    """Groups of tags, with their sampling in ms. It is 0 where the server hears of each change.

    Elsewhere 0 would have it poll the controller as fast as it can.
    """
    least = read_attribute(session, list(nodes.values()), ua.AttributeIds.MinimumSamplingInterval)
    groups: dict[int, list[str]] = defaultdict(list)
    for tag, own in zip(nodes, least, strict=True):
        groups[0 if own.Value and own.Value.Value == 0 else _SAMPLE_MILLISECONDS].append(tag)
    for sampling, tags in groups.items():
        for start in range(0, len(tags), _NODES_IN_A_REQUEST):
            yield sampling, tags[start : start + _NODES_IN_A_REQUEST]


def _moved_on(clock: tuple[int, float], at: float) -> int:
    stamp, read_at = clock
    return stamp + round((at - read_at) * SECOND)
