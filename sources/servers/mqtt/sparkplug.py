"""Sparkplug B 3.0: protobuf messages whose births give the names behind numbered aliases."""

# Protobuf makes its classes at run time.
# pyright: reportAttributeAccessIssue=false

from collections.abc import Iterator
from typing import Any

from google.protobuf import descriptor_pb2, message_factory
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from ....config.stamps import MILLISECOND
from ..rows import GOOD, single_precision
from .payloads import PayloadError, Sample
from .spool import Message

NAMESPACE = "spBv1.0/"
# The fields that are read, with the specification's numbers. A star marks a list.
_MESSAGES = {
    "Payload": "timestamp:1:uint64 metrics:2:*Metric seq:3:uint64 uuid:4:string",
    "Metric": """name:1:string alias:2:uint64 timestamp:3:uint64 datatype:4:uint32 is_null:7:bool
        metadata:8:MetaData properties:9:Properties int:10:uint32 long:11:uint64 float:12:float
        double:13:double boolean:14:bool string:15:string template:18:Template""",
    "MetaData": "description:8:string",
    "Properties": "keys:1:*string values:2:*Property",
    "Property": "int:3:uint32 long:4:uint64 string:8:string",
    "Template": "metrics:2:*Metric is_definition:5:bool",
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # By data type. They are sent as unsigned numbers.
_BOOLEAN, _DATE_TIME = 11, 13
_QUALITIES = {192: GOOD, 0: "Bad", 500: "Stale"}
_BOOKKEEPING = (
    "bdSeq",
    "Node Control/",
    "Device Control/",
    "Properties/",
    "Node Info/",
    "Device Info/",
)
_SEQUENCE_LENGTH = 256


def _payload_class() -> Any:
    field = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for own, number, kind in (entry.split(":") for entry in fields.split()):
            label = field.LABEL_REPEATED if kind.startswith("*") else field.LABEL_OPTIONAL
            added = message.field.add(name=own, number=int(number), label=label)
            if (kind := kind.lstrip("*")) in _MESSAGES:
                added.type, added.type_name = field.TYPE_MESSAGE, f".{kind}"
            else:
                added.type = getattr(field, f"TYPE_{kind.upper()}")
    pool = DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


def rebirth_request(node: str, now: int) -> tuple[str, bytes]:
    """The topic and payload that ask the node `group/name` to send its births again."""
    payload = _Payload(timestamp=now // MILLISECOND)
    payload.metrics.add(name="Node Control/Rebirth", datatype=_BOOLEAN, boolean=True)
    return NAMESPACE + node.replace("/", "/NCMD/"), payload.SerializeToString()


class SparkplugReader:
    """Reads messages in their order. `nodes` is what it remembers of each, and can be JSON."""

    def __init__(self, nodes: dict[str, dict[str, Any]]) -> None:
        self.nodes = nodes
        self.troubles: list[tuple[str, str]] = []  # A node, and "gap" or "unborn".

    def read(self, message: Message) -> list[Sample]:
        """A tag is called `group/node/device/metric`. Raises PayloadError."""
        _, group, kind, *place = [*message.topic.split("/"), ""]
        if group == "STATE" or kind[1:] not in ("BIRTH", "DATA", "DEATH"):
            return []
        try:
            payload = _Payload.FromString(message.payload)
        except DecodeError:
            raise PayloadError("it is not Sparkplug B") from None
        if payload.uuid == "SPBV1.0_COMPRESSED":
            raise PayloadError("it is compressed; turn that off at the node")
        name, owner = f"{group}/{place[0]}", "/".join(filter(None, [group, *place]))
        session = next((m.long or m.int for m in payload.metrics if m.name == "bdSeq"), None)
        if kind == "NBIRTH":
            self.nodes[name] = {
                "session": session,
                "born": message.arrived,
                "aliases": {},
                "types": {},
            }
        node = self.nodes.setdefault(
            name, {"session": None, "born": None, "aliases": {}, "types": {}}
        )
        if kind != "NDEATH" and payload.HasField("seq"):
            if "seq" in node and payload.seq != (node["seq"] + 1) % _SEQUENCE_LENGTH:
                self.troubles.append((name, "gap"))
            node["seq"] = payload.seq
        sent = payload.timestamp * MILLISECOND or None
        if kind.endswith("DEATH"):
            # A node's death is its will, made when it connected. An earlier session's is void.
            if (
                kind == "NDEATH"
                and None not in (session, node["session"])
                and session != node["session"]
            ):
                return []
            own = (tag for tag in node["types"] if tag.startswith(f"{owner}/"))
            return [Sample(tag, None, sent if kind == "DDEATH" else None, "Stale") for tag in own]
        samples = list(self._samples(payload.metrics, name, owner, sent))
        if kind.endswith("BIRTH") and sent:  # Its values stand now, whenever they last changed.
            return [sample._replace(stamp=max(sample.stamp or 0, sent)) for sample in samples]
        return samples

    def _samples(self, metrics: Any, name: str, owner: str, sent: int | None) -> Iterator[Sample]:
        aliases, types = self.nodes[name]["aliases"], self.nodes[name]["types"]
        for metric in metrics:
            # Some nodes number each device's metrics anew.
            alias = f"{owner} {metric.alias}" if metric.HasField("alias") else None
            if not (own := metric.name or aliases.get(alias)):
                self.troubles.append((name, "unborn"))
                continue
            if not isinstance(own, str):
                raise PayloadError("the name of a metric is not text")
            aliases |= {alias: own} if alias else {}
            tag, stamp = f"{owner}/{own}", metric.timestamp * MILLISECOND or sent
            if own.startswith(_BOOKKEEPING) or metric.template.is_definition:
                continue
            if metric.HasField("template"):
                yield from self._samples(metric.template.metrics, name, tag, stamp)
                continue
            value = _value(metric, kind := metric.datatype or types.get(tag, 0))
            if kind == _DATE_TIME or (value is None and not metric.is_null):
                continue
            types[tag] = kind
            details = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
            code = (
                details["Quality"].int or details["Quality"].long if "Quality" in details else 192
            )
            unit, about = (
                _text(details[k].string) if k in details else None
                for k in ("engUnit", "Documentation")
            )
            quality = _QUALITIES.get(code, str(code)) if value is not None else "No Data"
            yield Sample(
                tag, value, stamp, quality, unit, about or _text(metric.metadata.description)
            )


def _value(metric: Any, kind: int) -> Any:
    names = ("int", "long", "float", "double", "boolean", "string")
    if metric.is_null or not (name := next(filter(metric.HasField, names), None)):
        return None
    value = getattr(metric, name)
    if name in ("int", "long") and (bits := _SIGNED_BITS.get(kind)):
        return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    if name == "string":
        return _text(value)
    return single_precision(value) if name == "float" else value


def _text(content: str | bytes) -> str:
    """Protobuf gives bytes for a string that is not UTF-8."""
    return content if isinstance(content, str) else content.decode(errors="replace")
