"""Why a file cannot be read, and the sizes past which it is refused before it fills the memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...models.errors import PlantwatchError

MOST_COLUMNS = 20_000
LONGEST_LINE = 2**21
MOST_UNPACKED = 50 * 2**30
# Sensor data packs 3 to 50 times. Small files may pack as well as they like.
MOST_PACKING_RATIO = 300
ANY_RATIO_BELOW = 2**25
# A sheet is loaded whole.
MOST_WORKBOOK_UNPACKED = 2**30
MOST_SHEET_CELLS = 50_000_000


class ReadError(PlantwatchError):
    """A file that cannot be read as it is; the message names the file, the cause and the cure."""

    exit_status = 2


class NotATableError(ReadError):
    """No readings here, as in the cover sheet of a workbook or the read-me of an archive."""


class DateOrderError(ReadError):
    """Day and month cannot be told apart; a file of the same family may tell."""


def how_to_set(key: str, value: str, flag: str | None = None) -> str:
    """The line that ends an error which a setting cures."""
    flag = flag or "--" + key.replace("_", "-")
    return f"\nSet {key} = {value} under [[sources]] in site.toml (inspect and init: {flag})."


@contextmanager
def naming(where: object) -> Iterator[None]:
    """Put a file's name in front of the errors raised within."""
    try:
        yield
    except ReadError as error:
        raise type(error)(f"{where}: {error}" if where else str(error)) from None


def check_columns(columns: int) -> None:
    """Refuse a table of more than MOST_COLUMNS."""
    if columns > MOST_COLUMNS:
        raise ReadError(
            f"it has {columns:,} columns; the limit is {MOST_COLUMNS:,}. "
            "Export fewer tags to each file."
        )


def check_line(length: int) -> None:
    """Refuse a line of more than LONGEST_LINE bytes."""
    if length > LONGEST_LINE:
        raise ReadError(
            f"a line is longer than the limit of {LONGEST_LINE // 2**20} MB. "
            "Export a table with one row on each line."
        )


def check_unpacked(unpacked: int, packed: int, most: int = MOST_UNPACKED) -> None:
    """Refuse content that unpacks to over `most` bytes, or to too many times its packed bytes."""
    if unpacked > most:
        raise ReadError(
            f"its unpacked size is over the limit of {most // 2**30} GB. "
            "Export shorter periods, as CSV."
        )
    if unpacked > max(ANY_RATIO_BELOW, MOST_PACKING_RATIO * packed):
        raise ReadError(
            f"its unpacked size is over the limit of {MOST_PACKING_RATIO} times its packed size. "
            "If it is a real export, save it as plain CSV."
        )
