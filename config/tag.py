"""[tags.NAME]: what is known about one sensor."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..models.errors import SettingsError
from ..models.names import tag_key
from .values import Duration, PositiveDuration, Section

Amount = Annotated[float, Field(strict=True, allow_inf_nan=False)]  # in the tag's own units
Role = Literal["input", "counter"]
_PER_HOUR = "per hour"


class Tag(Section):
    """Names, ranges, alignment, quality checks and alarms of one tag. What is unset is learnt."""

    label: str | None = None
    aliases: tuple[str, ...] = ()  # earlier names of the same sensor
    unit: str | None = None
    role: Role | None = None
    min: float | None = None
    max: float | None = None
    aggregate: Literal["mean", "last", "sum", "angle"] | None = None
    fill: Literal["hold", "linear", "none"] = "hold"
    max_gap: Duration | None = None
    logged: Literal["regularly", "on_change"] | None = None
    frozen_after: PositiveDuration | None = None
    alarm_after: PositiveDuration | None = None
    skip_checks: tuple[Literal["frozen", "interpolated", "dropout"], ...] = ()
    alarm_below: Amount | None = None
    alarm_above: Amount | None = None
    least_deviation: Annotated[Amount, Field(ge=0)] | None = None
    advice: str | None = None

    def shown_label(self, tag: str) -> str | None:
        """The name to show for the measurements of `tag`, which for a counter are its rate."""
        return f"{self.label or tag} rate" if self.role == "counter" else self.label

    def shown_unit(self, otherwise: str | None) -> str | None:
        """The unit of the measurements, given the one to use if this section names none."""
        unit = self.unit or otherwise
        if self.role != "counter" or (unit and unit.endswith(("/h", _PER_HOUR))):
            return unit
        return f"{unit}/h" if unit else _PER_HOUR

    @field_validator("aliases", mode="before")
    @classmethod
    def _one_name_without_brackets(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check_the_keys_agree(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise SettingsError(f"min ({self.min:g}) is above max ({self.max:g}).")
        if self.aggregate == "sum" and self.fill == "linear":
            raise SettingsError('a sum cannot be interpolated. Leave out fill = "linear".')
        if self.role == "counter" and self.aggregate not in (None, "last"):
            raise SettingsError(
                f'a counter is watched as its rate. Leave out aggregate = "{self.aggregate}", '
                "or the role if each reading is an amount and not a running total."
            )
        if not all(map(tag_key, self.aliases)):
            raise SettingsError("aliases: one of them is empty. Remove it.")
        below, above = self.alarm_below, self.alarm_above
        if below is not None and above is not None and below >= above:
            raise SettingsError(f"alarm_below ({below:g}) must be under alarm_above ({above:g}).")
        # Readings outside min and max are set aside as a sensor's fault before limits are tried.
        if below is not None and self.min is not None and below <= self.min:
            raise SettingsError(f"no valid reading is under alarm_below ({below:g}). Lower min.")
        if above is not None and self.max is not None and above >= self.max:
            raise SettingsError(f"no valid reading is over alarm_above ({above:g}). Raise max.")
        return self


def check_aliases(tags: dict[str, Tag]) -> dict[str, Tag]:
    """The [tags] sections, unless an alias has a section of its own or belongs to two tags."""
    owners = {tag_key(name): name for name in tags}
    for name, tag in tags.items():
        for alias in tag.aliases:
            if (owner := owners.setdefault(tag_key(alias), name)) != name:
                raise SettingsError(
                    f'"{alias}" cannot be an alias of "{name}": it also stands under '
                    f"[tags.{owner}]. Keep one of the two."
                )
    return tags
