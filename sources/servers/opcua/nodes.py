"""Finds the variables of an OPC UA server, and turns their values into points."""

# asyncua exports its names by *, and wants its own subclasses of int.
# pyright: reportPrivateImportUsage=false, reportArgumentType=false, reportCallIssue=false

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from asyncua import ua

from ....config.stamps import to_stamp
from ....models.names import tag_key
from ..choice import TagChoice
from ..protocol import SourceError
from ..rows import GOOD, Point, single_precision
from .session import OpcUaSession

_NODES_IN_A_REQUEST = 50
_BROWSED_AT_ONCE = 5  # Each may need one of the server's few continuation points.
_DEEPEST = 32
_DETAILS = {ua.NodeId(ua.ObjectIds.HasProperty), ua.NodeId(ua.ObjectIds.HasHistoricalConfiguration)}
_FEWEST_MICROSECONDS = 10**12  # A server without a stamp gives its year 1601.


@dataclass(frozen=True)
class OpcUaVariable:
    """A variable with one number, switch or text as its value."""

    node: ua.NodeId
    unit: str | None
    description: str | None
    is_historized: bool  # By its own word, which servers do not always keep.


def find_variables(session: OpcUaSession, choice: TagChoice) -> dict[str, OpcUaVariable]:
    """The chosen variables by their path below Objects, such as `Basin1/pH`."""
    found: dict[str, ua.NodeId] = {}
    units: dict[str, ua.NodeId] = {}
    level = {ua.NodeId(ua.ObjectIds.ObjectsFolder): ""}
    seen, keys = set(level), set()
    for _ in range(_DEEPEST):
        below = {}
        for path, reference in _children(session, level):
            name, node = reference.BrowseName.Name or "", _local(reference.NodeId)
            if name == "EngineeringUnits":
                units[path] = node
            is_own = node.NamespaceIndex and reference.ReferenceTypeId not in _DETAILS
            # Kepware's _System, _Statistics and their like tell of the server, not the plant.
            if not is_own or node in seen or (name.startswith("_") and not choice.globs):
                continue
            own = f"{path}/{name}" if path else name
            own = f"{own} ({node.to_string()})" if tag_key(own) in keys else own
            is_tag = reference.NodeClass == ua.NodeClass.Variable and choice.takes(own)
            if is_tag or choice.could_take_below(f"{own}/"):
                below[node] = own
                seen.add(node)
            if is_tag:
                found[own] = node
                keys.add(tag_key(own))
        level = below
    nodes = list(found.values())
    values = read_attribute(session, nodes, ua.AttributeIds.Value)
    histories = read_attribute(session, nodes, ua.AttributeIds.Historizing)
    texts = dict(
        zip(
            found,
            map(_plain, read_attribute(session, nodes, ua.AttributeIds.Description)),
            strict=True,
        )
    )
    stated = read_attribute(session, list(units.values()), ua.AttributeIds.Value)
    unit_of = dict(zip(units, map(_unit, stated), strict=True))
    return {
        path: OpcUaVariable(node, unit_of.get(path), texts[path], _plain(history) is True)
        for (path, node), value, history in zip(found.items(), values, histories, strict=True)
        if _plain(value) is not None or value.Value is None or value.Value.Value is None
    }


def read_attribute(session: OpcUaSession, nodes: Sequence[ua.NodeId], which: Any) -> list[Any]:
    """The DataValue of one attribute of each node."""
    values = []
    for start in range(0, len(nodes), _NODES_IN_A_REQUEST):
        some = list(nodes[start : start + _NODES_IN_A_REQUEST])
        values += session.call(session.client.uaclient.read_attributes(some, which))
    return values


def stamp_of(moment: datetime | None) -> int | None:
    """Microseconds since 1970, or None where the server gives no time."""
    stamp = to_stamp(moment.replace(tzinfo=moment.tzinfo or UTC)) if moment else 0
    return stamp if stamp > _FEWEST_MICROSECONDS else None


def point_of(value: Any, stamp: int | None = None) -> Point | None:
    """A DataValue at `stamp`, by default its own; None if there is none.

    A bad or uncertain status keeps its name, such as `BadSensorFailure`.
    """
    stamp = stamp or stamp_of(value.SourceTimestamp) or stamp_of(value.ServerTimestamp)
    status = value.StatusCode
    if stamp is None:
        return None
    if status is None or status.is_good():
        return stamp, _plain(value), GOOD
    return stamp, _plain(value), ua.StatusCode(status.value & 0xFFFF0000).name  # Less its flags.


def _plain(value: Any) -> Any:
    if (variant := value.Value) is None:
        return None
    content = variant.Value
    if isinstance(content, float) and variant.VariantType == ua.VariantType.Float:
        return single_precision(content)
    if isinstance(content, ua.LocalizedText):
        return content.Text
    return content if isinstance(content, bool | int | float | str) else None


def _unit(value: Any) -> str | None:
    content = value.Value and value.Value.Value
    return content.DisplayName.Text if isinstance(content, ua.EUInformation) else None


def _local(node: Any) -> ua.NodeId:
    return ua.NodeId(node.Identifier, node.NamespaceIndex)


def _children(session: OpcUaSession, paths: dict[ua.NodeId, str]) -> Iterator[tuple[str, Any]]:
    """Each reference to an object or variable below these nodes, with its parent's path."""
    nodes, client = list(paths), session.client.uaclient
    for start in range(0, len(nodes), _BROWSED_AT_ONCE):
        some = nodes[start : start + _BROWSED_AT_ONCE]
        asked = ua.BrowseParameters(NodesToBrowse=list(map(_below, some)))
        asked.View.Timestamp = ua.get_win_epoch()
        for node, result in zip(some, session.call(client.browse(asked)), strict=True):
            references = list(result.References or ())
            while result.ContinuationPoint:
                more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
                [result] = session.call(client.browse_next(more))
                references += result.References or ()
            if result.StatusCode.name in ("BadNoContinuationPoints", "BadContinuationPointInvalid"):
                raise SourceError(f'it is too busy to list "{paths[node]}" whole.')
            references.sort(key=lambda each: (each.BrowseName.Name or "", each.NodeId.to_string()))
            yield from ((paths[node], reference) for reference in references)


def _below(node: ua.NodeId) -> Any:
    return ua.BrowseDescription(
        NodeId=node,
        BrowseDirection=ua.BrowseDirection.Forward,
        ReferenceTypeId=ua.NodeId(ua.ObjectIds.HierarchicalReferences),
        IncludeSubtypes=True,
        NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
        ResultMask=ua.BrowseResultMask.All,
    )
