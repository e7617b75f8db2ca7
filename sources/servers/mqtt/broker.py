"""An MQTT broker as a source. It has no history, so it is only listened to."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from ....config.live_source import LiveSource
from ....config.stamps import DAY, MINUTE, NEVER, to_moment
from ....models.names import tidy_name
from ...readings import Readings
from ...wording import counted
from ..choice import TagChoice
from ..protocol import BEGINNING, CLOCK_TOLERANCE, Findings, Historian, first_stamp
from ..rows import GOOD, Point, PointReader
from .listener import Listener, client_id
from .payloads import PayloadError, Sample, read_payload
from .sparkplug import NAMESPACE, SparkplugReader, rebirth_request
from .spool import Message, Spool

_MOST_MESSAGES = 500_000  # At a time. Any others wait in the spool for the next call.
_TOLD_FOR = DAY
_BETWEEN_REBIRTHS = 10 * MINUTE
_TROUBLES = {
    "unreadable": ("payload", "could not be read, the latest on {}."),
    "clock": ("value", "had a time that cannot be right, and got that of their arrival, as on {}."),
    "gap": ("gap", "in Sparkplug's numbering showed lost messages, the latest of {}."),
    "unborn": (
        "value",
        "of {} came under aliases that no birth has named, and were left out. Restart that node, "
        "or let Plantwatch ask for births with rebirth = true.",
    ),
}


class MqttBroker(Historian):
    """Listening begins with the first call of `received`.

    With a `spool` file the session lasts, and a message is kept there until `confirm`. Without
    one this is only a look, in which retained values count as readings.
    """

    has_history = False

    def __init__(self, source: LiveSource, folder: Path, timezone: str, spool: Path | None) -> None:
        self._source, self._folder, self._path = source, folder, spool
        self._timezone, self._since = source.timezone or timezone, first_stamp(source, timezone)
        self.findings = Findings({"Format": "MQTT"})
        self._choice, self._reader = TagChoice(source.tags), PointReader(source, self.findings)
        self._spool, self._listener = Spool(spool), None
        self._tags: set[str] = set()
        self._asked_at: dict[str, int] = {}  # For its births, by node.
        self._unconfirmed: dict = {}

    def tags(self) -> list[str]:
        return sorted(self._tags)

    def read(self, start: int, end: int, tags: Collection[str] | None = None) -> Iterator[Readings]:
        self.earliest(start, end)
        return iter(())

    def earliest(self, start: int, end: int, tags: Collection[str] | None = None) -> int | None:
        if self._listener:
            self._listener.check()
        return None

    def received(self) -> list[Readings]:
        if self._listener is None:
            name, is_lasting = client_id(self._source, self._path), bool(self._path)
            self._listener = Listener(
                self._source, self._folder, self._spool, name, is_lasting=is_lasting
            )
        self._listener.note_presence()
        now, messages = time.time_ns() // 1_000, self._spool.messages(_MOST_MESSAGES)
        sparkplug = SparkplugReader(self._spool.fact("nodes", {}))
        # By kind: how many there have been, and the place and time of the latest.
        troubles = {
            k: own
            for k, own in self._spool.fact("troubles", {}).items()
            if own[2] > now - _TOLD_FOR
        }

        def note(kind: str, where: str) -> None:
            troubles[kind] = [troubles.get(kind, [0])[0] + 1, where, now]

        points: dict[str, list[Point]] = defaultdict(list)
        for message in messages:
            try:
                if message.topic.startswith(NAMESPACE):
                    samples = sparkplug.read(message)
                else:
                    samples = read_payload(message.topic, message.payload, self._timezone)
            except PayloadError as error:
                note("unreadable", f'"{message.topic}": {error}')
                continue
            for sample in filter(lambda sample: self._choice.takes(sample.tag), samples):
                if (
                    sample.stamp is not None
                    and not BEGINNING < sample.stamp < message.arrived + CLOCK_TOLERANCE
                ):
                    note("clock", f'"{message.topic}"')
                    sample = sample._replace(stamp=None)
                self._add(sample, message, points)
        for node, kind in sparkplug.troubles:
            note(kind, f'"{node}"')
        self._unconfirmed = {
            "removing": len(messages),
            "nodes": sparkplug.nodes,
            "troubles": troubles,
        }
        self._report(troubles, sparkplug, now)
        return self._reader.read(points, self._since, NEVER)

    def confirm(self) -> None:
        self._spool.write(**self._unconfirmed)
        self._unconfirmed = {}

    def close(self) -> None:
        if self._listener:
            self._listener.close()
        self._spool.close()

    def _add(self, sample: Sample, message: Message, points: dict[str, list[Point]]) -> None:
        """A value without a time gets that of its arrival, if that can be near the truth."""
        if not (tag := tidy_name(sample.tag)):
            return
        self._tags.add(tag)
        if sample.unit or sample.description:
            self.findings.describe(tag, unit=sample.unit, description=sample.description)
        value, quality = sample.value, sample.quality
        if sample.stamp is None and message.is_retained and self._path:
            return
        if sample.stamp is None and message.is_delayed and quality == GOOD:
            quality = "Time unknown"
        points[tag].append((sample.stamp or message.arrived, value, quality))

    def _report(self, troubles: dict[str, list], sparkplug: SparkplugReader, now: int) -> None:
        warnings = self.findings.warnings = [
            f"{counted(count, _TROUBLES[kind][0])} {_TROUBLES[kind][1].format(where)}"
            for kind, (count, where, _) in troubles.items()
        ]
        absences = self._spool.fact("absences", [])
        if recent := [absence for absence in absences if absence[1] > now - _TOLD_FOR]:
            warnings.append(_about_absences(recent))
        # A node may have been born again meanwhile, with other names behind its aliases.
        back_at = absences[-1][1] if absences else 0
        doubtful = [
            n
            for n, own in sparkplug.nodes.items()
            if own["aliases"] and (own["born"] or 0) < back_at
        ]
        if doubtful and not self._source.rebirth:
            warnings.append(
                f'The aliases of "{doubtful[0]}" are read by a birth from before an absence. If '
                "its metrics have changed since, restart it or set rebirth = true."
            )
        for node in (
            {*doubtful, *(node for node, _ in sparkplug.troubles)} if self._source.rebirth else ()
        ):
            if self._listener and now - self._asked_at.get(node, 0) > _BETWEEN_REBIRTHS:
                self._asked_at[node] = now
                self._listener.publish(*rebirth_request(node, now))


def _about_absences(absences: list[list]) -> str:
    since, until, was_queued = max(absences, key=lambda absence: absence[1] - absence[0])
    period = " to ".join(f"{to_moment(stamp):%Y-%m-%d %H:%M:%S}" for stamp in (since, until))
    others = f", the longest of {len(absences)} absences" * (len(absences) > 1)
    loss = (
        "Messages sent at QoS 0 in that time are lost, and so are any beyond the broker's queue."
        if was_queued
        else "The broker had not kept our session, so all messages of that time are lost."
    )
    return f"Nobody listened from {period} UTC{others}. {loss}"
