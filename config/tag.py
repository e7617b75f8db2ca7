"""[tags.NAME]: what is known about one sensor."""

from typing import Literal

from .values import Duration, Section


class Tag(Section):
    """Display, valid range and alignment of one tag."""

    label: str | None = None
    unit: str | None = None
    min: float | None = None
    max: float | None = None
    aggregate: Literal["mean", "last", "sum", "angle"] | None = None
    fill: Literal["hold", "linear", "none"] = "hold"
    max_gap: Duration | None = None
    frozen_after: Duration | None = None
