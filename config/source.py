"""[[sources]]: where exports are, and overrides for what the reader detects."""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, Literal

from pydantic import ValidationError, ValidationInfo, field_validator

from ..models.errors import SettingsError
from .values import Duration, Section, Timezone

_SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "bar": "|",
    "space": " ",
}


class ReadOptions(Section):
    """How to read a file. Whatever is left unset is detected."""

    time_column: str | tuple[str, ...] | None = None
    time_format: str | None = None
    day_first: bool | None = None
    timezone: Timezone | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | int | None = None
    missing_values: tuple[float | str, ...] = ()
    layout: Literal["wide", "long"] | None = None
    tag_column: str | tuple[str, ...] | None = None
    value_column: str | None = None
    tag: str | None = None
    good_quality: tuple[int | str, ...] = ()
    start_time: str | None = None
    keep_placeholders: bool = False
    ignore_units: bool = False
    machine_from: str | None = None
    machine: str | None = None

    @field_validator("start_time", "machine", mode="before")
    @classmethod
    def _without_quotes(cls, given: Any) -> Any:
        return str(given) if isinstance(given, date | int) else given

    @field_validator("machine")
    @classmethod
    def _machines_are_named(cls, given: str | None, known: ValidationInfo) -> str | None:
        if given and not known.data.get("machine_from"):
            raise SettingsError("Also set machine_from, to say where the exports name the machine.")
        return given

    @field_validator("missing_values", "good_quality", mode="before")
    @classmethod
    def _one_without_brackets(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else (given,)

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        separator = given and _SEPARATOR_NAMES.get(given.lower(), given)
        if separator is not None and (len(separator) != 1 or separator in '"\r\n\0'):
            raise SettingsError(f'{given!r} is not a separator. Write one character, or "tab".')
        return separator

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            "a".encode(given or "utf-8")
        except (LookupError, ValueError):
            raise SettingsError(
                f'"{given}" is not an encoding. Write "utf-8", "utf-16", "cp1252" or the like.'
            ) from None
        return given


def read_options(keys: dict[str, Any], spelt: Callable[[str], str] = str) -> ReadOptions:
    """The options with these keys. Raises SettingsError, which names a wrong key as `spelt`."""
    try:
        return ReadOptions.model_validate(keys)
    except ValidationError as error:
        problem = error.errors()[0]
    where = "".join(f"{spelt(str(key))}: " for key in problem["loc"][:1])
    raise SettingsError(where + problem["msg"].removeprefix("Value error, "))


class Source(ReadOptions):
    """A family of exports that are read alike."""

    files: str
    stamp: Literal["start", "end"] = "start"
    wait: Duration = timedelta(hours=6)
