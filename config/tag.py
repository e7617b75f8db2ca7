"""[tags.NAME]: what is known about one sensor."""

from typing import Literal, Self

from pydantic import model_validator

from ..models.errors import SettingsError
from .values import Duration, PositiveDuration, Section


class Tag(Section):
    """Display, valid range, alignment and quality checks of one tag. What is unset is learnt."""

    label: str | None = None
    unit: str | None = None
    min: float | None = None
    max: float | None = None
    aggregate: Literal["mean", "last", "sum", "angle"] | None = None
    fill: Literal["hold", "linear", "none"] = "hold"
    max_gap: Duration | None = None
    logged: Literal["regularly", "on_change"] | None = None
    frozen_after: PositiveDuration | None = None
    alarm_after: PositiveDuration | None = None
    skip_checks: tuple[Literal["frozen", "interpolated", "dropout"], ...] = ()

    @model_validator(mode="after")
    def _check_the_keys_agree(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise SettingsError(f"min ({self.min:g}) is above max ({self.max:g}).")
        if self.aggregate == "sum" and self.fill == "linear":
            raise SettingsError('a sum cannot be interpolated. Leave out fill = "linear".')
        return self
