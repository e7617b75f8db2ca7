"""Everything a monitor carries from one step, or one night, to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ...models.alarms import Alarm
from ...models.cases import Case
from ...models.packing import pack, unpack
from .older_cursors import upgraded_fields
from .timeline import Timeline


@dataclass(frozen=True)
class Cursor:
    """Where a monitor stands: rows before `row` are scored. Times are grid rows."""

    row: int = 0
    is_settled: bool = False  # The training, verdicts and decisions due at `row` are done.
    served: Sequence[str] = ()  # Models in order; the last is in service.
    is_pinned: bool = False
    memory: Any = None
    memory_of: str | None = None  # The model whose memory that is.
    alarms: Sequence[Alarm] = ()  # Those that are open, or were closed at `row`.
    cases: Sequence[Case] = ()  # Those that are open, or may still bear on training or reopen.
    pauses: Sequence[Sequence[int]] = ()  # Long spans without a score, while alarms are open.
    scored_to: int = 0  # The end of the last row that has a score.
    hour: Any = None  # Sums over the hour that is under way, for `residuals`.
    takeover: int | None = None  # Where this release's default monitor follows on an earlier one.
    # For the adoption of a monitor's alarms as a whole:
    alarm_spans: Sequence[Sequence[int]] = ()  # To be left out of training.
    alarm_period: Sequence[int] | None = None  # The latest alarms that lack a calm day between.
    paused: int = 0  # Rows of that period in shutdowns and long gaps, which were not in alarm.
    normal_from: int = 0  # Where a new normal was last adopted; alarms before it were harmless.

    @property
    def model_id(self) -> str | None:
        """The model in service."""
        return self.served[-1] if self.served else None

    @property
    def pinned_id(self) -> str | None:
        """The model in service, if it is pinned."""
        return self.model_id if self.is_pinned else None

    @property
    def is_whole_in_alarm(self) -> bool:
        """Whether an alarm of the monitor as a whole is open."""
        return any(alarm.is_whole and alarm.is_open for alarm in self.alarms)

    def to_bytes(self) -> bytes:
        """As a checkpoint stores it."""
        return pack(vars(self))

    @classmethod
    def from_bytes(
        cls,
        blob: bytes,
        timeline: Timeline | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> Self:
        """The cursor that a checkpoint of any format holds.

        One of an earlier format gets its alarms only with the monitor's `timeline` and `limits`.
        """
        fields: dict[str, Any] = unpack(blob)
        return cls(**(fields if "cases" in fields else upgraded_fields(fields, timeline, limits)))
