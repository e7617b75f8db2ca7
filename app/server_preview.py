"""A server in the guise of an export, for `inspect` and `init`. Nothing is stored."""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from ..config.live_source import LiveSource
from ..models.errors import PlantwatchError
from ..sources.connect import open_source
from ..sources.exports import Export
from ..sources.readings import Readings
from ..sources.servers.access import without_secrets
from ..sources.servers.paging import pages
from ..sources.servers.protocol import CLOCK_TOLERANCE, Findings, Historian, first_stamp
from ..storage.series import DAY, to_moment
from ..tasks.common.progress import progress
from ..tasks.common.wording import counted

_ENOUGH_READINGS, _MOST_READINGS = 3_000_000, 20_000_000
_ENOUGH_TIME = 30 * DAY  # `init` draws its rules from the first four weeks.


def listen_to(historian: Historian, seconds: float) -> Iterator[Readings]:
    """What a server sends of its own accord in so many seconds."""
    yield from historian.received()
    historian.confirm()
    time.sleep(seconds)
    yield from historian.received()


class ServerPreview(Export):
    """Unless `is_whole`, a long history is cut to its first weeks and its last day.

    `timezone` is the site's. After reading, `source` has the table or preset that was found.
    """

    def __init__(self, source: LiveSource, timezone: str, *, is_whole: bool = False) -> None:
        super().__init__(Path(), source, timezone)
        self.source, self._is_whole = source, is_whole
        self._listen = source.listen.total_seconds()
        self.has_history, self.findings = True, Findings()

    @property
    def name(self) -> str:
        return self.source.name

    def readings(self) -> Iterator[Readings]:
        self._start()
        try:
            with (
                without_secrets(self.source),
                closing(open_source(self.source, Path.cwd(), self._timezone)) as historian,
            ):
                self.source = self.source.model_copy(update=historian.findings.settled)
                for batch in self._batches(historian):
                    self.counts.readings += len(batch.ts)
                    if batch.quality is not None:
                        self.counts.bad_cells += len(batch.ts) - batch.quality.null_count
                    yield batch
                self._record_findings(historian)
        except PlantwatchError as error:
            raise type(error)(f"{self.name}: {error}") from None

    def _batches(self, historian: Historian) -> Iterator[Readings]:
        now, first, findings = time.time_ns() // 1_000, None, historian.findings
        start, end = first_stamp(self.source, self._timezone), now + CLOCK_TOLERANCE
        with progress(f"Reading {self.name}", _MOST_READINGS) as advance:
            for page in pages(historian, start, end):
                yield from page.batches
                advance(page.size)
                first = first or page.first
                enough = _ENOUGH_READINGS if page.end - first >= _ENOUGH_TIME else _MOST_READINGS
                if self.counts.readings >= enough and page.end < now - DAY and not self._is_whole:
                    self.notes.append(
                        f"Its history is long, so only that before {to_moment(page.end):%Y-%m-%d} "
                        "and its last day were read here. To read less, add --tags or --since."
                    )
                    for latest in pages(historian, now - DAY, end):
                        yield from latest.batches
                    break
        if (findings.without_history or not historian.has_history) and not self.counts.readings:
            self.has_history = False
            yield from listen_to(historian, self._listen)

    def _record_findings(self, historian: Historian) -> None:
        findings = self.findings = historian.findings
        self.facts = {"": findings.facts}
        self.counts.rejected = findings.counts.rejected
        self.counts.examples = findings.counts.examples
        self.counts.rows = findings.counts.rows
        self.units = dict(findings.units)
        self.placeholders, self.left_out = findings.placeholders, findings.left_out
        self.uses_given_zone = findings.uses_given_zone
        self.notes += [*findings.notes, *findings.all_warnings()]
        if not self.has_history:
            self.notes.append(
                f"It keeps no history, so it was listened to for {self._listen:g} s. "
                "Only plantwatch watch can read it."
            )
        elif unlogged := findings.without_history:
            self.notes.append(
                f'It keeps no history of {counted(len(unlogged), "tag")}, such as "{unlogged[0]}". '
                "Only plantwatch watch reads those."
            )
        elif not self.counts.readings:
            self.notes.append(
                f"It holds no readings of its {counted(len(historian.tags()), 'tag')}."
            )
