"""A column of stamps at a time. Each distinct date and time of day is parsed only once."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....config.stamps import DAY, MINUTE, SECOND
from ..errors import DateOrderError, ReadError, how_to_set
from ..table import distinct, is_true, matches
from .dates import SHORT_DATE, DateOrder, parse_date, parse_stamp, parse_time, zone_offset

NO_STAMP = np.iinfo(np.int64).min
# Outside these years stand the placeholders of loggers and databases: 1899, 1900, 9999.
_EARLIEST, _LATEST = np.array(["1950", "2100"], "datetime64[us]").astype(np.int64)


class NumberFormat(NamedTuple):
    """Stamps that count from an epoch."""

    description: str
    unit: float  # In microseconds.
    at_1970: float
    years: tuple[int, int] = (1980, 2100)  # In which a number is taken for it unasked.
    is_local: bool = False


# Where ranges overlap the first wins: Unix time in 2090 is LabVIEW's in 2024.
NUMBER_FORMATS = {
    "excel": NumberFormat("Excel serial days", DAY, 25_569, is_local=True),
    "labview": NumberFormat("seconds since 1904", SECOND, 2_082_844_800, (1995, 2050)),
    "dotnet": NumberFormat(".NET ticks", 0.1, 621_355_968e9, (2000, 2060), is_local=True),
    "unix": NumberFormat("Unix seconds", SECOND, 0),
    "unix_ms": NumberFormat("Unix milliseconds", 1_000, 0),
    "unix_us": NumberFormat("Unix microseconds", 1, 0),
    "unix_ns": NumberFormat("Unix nanoseconds", 0.001, 0),
    "filetime": NumberFormat("Windows file times", 0.1, 116_444_736e9, (2000, 2060)),
    "matlab": NumberFormat("MATLAB serial days", DAY, 719_529, (2000, 2060), is_local=True),
    "ntp": NumberFormat("seconds since 1900", SECOND, 2_208_988_800, (1970, 1970)),
}
# Unix seconds, a colon, and the count of nanoseconds.
_WITH_NANOSECONDS = r"^(?P<seconds>[0-9]{10}):(?P<fraction>[0-9]{1,9})$"
_NUMBER = r"^[0-9]+(?:[.,][0-9]*)?(?:[eE]\+?[0-9]+)?$"
_SHORTENED = r"^[0-9](?:[.,][0-9]{1,5})?E\+(?:09|1[0-9])$"
_COMPACT_DATE = r"^(?:19|20)[0-9]{6}(?:[0-9]{4}|[0-9]{6})?$"
_FEWEST_STEPS = 4  # Within days, to show a pace.
_MOST_BLOCKS_COMPARED = 50
_REMEDY = how_to_set("day_first", "true or false", "--day-first or --month-first")


class Stamps(NamedTuple):
    """A column of stamps, parsed."""

    clock: np.ndarray  # Microseconds since 1970, or NO_STAMP.
    is_local: np.ndarray  # Where `clock` is not yet UTC.

    @classmethod
    def likely(cls, clock: np.ndarray, is_local: np.ndarray, is_read: Any = True) -> "Stamps":
        """With NO_STAMP where a cell was not read, or lies in no plausible year."""
        is_likely = is_read & (clock >= _EARLIEST) & (clock < _LATEST)
        return cls(np.where(is_likely, clock, NO_STAMP), is_local)


def number_format(text: str) -> str | None:
    """The key in NUMBER_FORMATS by which a number is a likely stamp."""
    text = re.sub(_WITH_NANOSECONDS, r"\1", text)
    if not re.match(_NUMBER, text) or re.match(_COMPACT_DATE, text):
        return None
    number = float(text.replace(",", "."))
    return next((name for name, form in NUMBER_FORMATS.items() if _is_likely(number, form)), None)


def _is_likely(numbers: Any, form: NumberFormat) -> Any:
    earliest, latest = ((year - 1970) * 365.2 * DAY / form.unit for year in form.years)
    return (numbers >= form.at_1970 + earliest) & (numbers < form.at_1970 + latest)


@dataclass(frozen=True)
class StampReader:
    """Parses stamps by `time_format`, or else as they are spelt. `order` is asked only in doubt."""

    time_format: str | None
    order: Callable[[], DateOrder]
    zone_names: Mapping[str, int]

    def read(self, cells: pa.Array) -> Stamps:
        """The stamps of a column of text or of Arrow timestamps."""
        if pa.types.is_timestamp(cells.type):
            stamps = _from_arrow(cells)
        else:
            stamps = self._from_text(cells.cast(pa.string()))
        return Stamps.likely(*stamps)

    def _from_text(self, cells: pa.Array) -> Stamps:
        if self.time_format and self.time_format not in NUMBER_FORMATS:
            return _by_format(pc.utf8_trim_whitespace(cells), self.time_format)
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
            try:
                cells[:8].cast(kind)  # Failing on the whole column is slow.
                return _from_arrow(cells.cast(kind))
            except pa.ArrowInvalid:
                pass
        cells = pc.ascii_trim_whitespace(cells)
        stamps = Stamps(np.full(len(cells), NO_STAMP), np.ones(len(cells), dtype=bool))
        for attempt in (self._in_halves, self._as_numbers, self._one_by_one):
            rows = np.flatnonzero(stamps.clock == NO_STAMP)
            if len(rows):
                stamps.clock[rows], stamps.is_local[rows] = attempt(cells.take(rows))
        return stamps

    def _in_halves(self, cells: pa.Array) -> Stamps:
        """Cut two places before the first colon: both halves then repeat a great deal."""
        stamps = Stamps(np.full(len(cells), NO_STAMP), np.ones(len(cells), dtype=bool))
        cuts = pc.find_substring(cells, ":").fill_null(-1).to_numpy() - 2
        cuts = np.where(is_true(pc.string_is_ascii(cells)), cuts, -1)
        for cut in np.unique(cuts[cuts > 0]).tolist():
            rows = np.flatnonzero(cuts == cut)
            alike = cells.take(rows).cast(pa.binary())
            dates, date_codes = distinct(pc.binary_slice(alike, 0, cut))
            times, time_codes = distinct(pc.binary_slice(alike, cut, 2**20))
            days = (parse_date(text, self.order) for text in dates)
            midnights = self._each([None if day is None else (day, None) for day in days])
            elapsed = self._each([parse_time(text) for text in times])
            day, time = midnights.clock[date_codes], elapsed.clock[time_codes]
            # In 05JAN2024:10:30 the cut falls inside the year.
            is_whole = ~is_true(
                pc.ascii_is_decimal(pc.binary_slice(alike, cut - 1, cut + 1).cast(pa.string()))
            )
            is_read = (day != NO_STAMP) & (time != NO_STAMP) & is_whole
            stamps.clock[rows] = np.where(is_read, day + time, NO_STAMP)
            stamps.is_local[rows] = elapsed.is_local[time_codes]
        return stamps

    def _as_numbers(self, cells: pa.Array) -> Stamps:
        stamps = Stamps(np.full(len(cells), NO_STAMP), np.zeros(len(cells), dtype=bool))
        cells = _with_decimal_fractions(cells)
        is_number = matches(cells, _NUMBER)
        if not self.time_format:
            is_number = is_number & ~matches(cells, _COMPACT_DATE)
        rows = np.flatnonzero(is_number)
        if len(rows) > 2 and matches(cells.take(rows), _SHORTENED).all():
            raise ReadError(
                f"a spreadsheet has shortened its stamps to the like of {cells[rows[0]]}, which "
                "no longer tell the time. Use the export as it was before it was saved again."
            )
        numbers = pc.replace_substring(cells.take(rows), ",", ".").cast(pa.float64()).to_numpy()
        for name in [self.time_format] if self.time_format else reversed(NUMBER_FORMATS):
            form = NUMBER_FORMATS[name]
            clock = (numbers - form.at_1970) * form.unit
            fits = (
                (clock >= 0) & (clock < _LATEST) if self.time_format else _is_likely(numbers, form)
            )
            if name == "labview" and not self.time_format and 2 * fits.sum() <= len(fits):
                continue  # A stray among Unix times.
            clock = round_day_fractions(clock[fits]) if form.unit == DAY else clock[fits]
            stamps.clock[rows[fits]] = np.rint(clock)
            stamps.is_local[rows[fits]] = form.is_local
        return stamps

    def _one_by_one(self, cells: pa.Array) -> Stamps:
        texts, codes = distinct(cells)
        stamps = self._each([parse_stamp(text, self.order) for text in texts])
        return Stamps(stamps.clock[codes], stamps.is_local[codes])

    def _each(self, parsed: Sequence[tuple[int, str | None] | None]) -> Stamps:
        """From pairs of a clock reading and a zone, or None."""
        zones = {pair[1] for pair in parsed if pair and pair[1]}
        offsets = {None: 0} | {zone: zone_offset(zone, self.zone_names) for zone in zones}
        clock = [
            pair[0] - offset if pair and (offset := offsets[pair[1]]) is not None else NO_STAMP
            for pair in parsed
        ]
        is_local = [not (pair and pair[1]) for pair in parsed]
        return Stamps(np.array(clock, dtype=np.int64), np.array(is_local, dtype=bool))


def _with_decimal_fractions(cells: pa.Array) -> pa.Array:
    """`1710410400:5000000` is 5 ms past the second: the count need not have leading zeros."""
    if not pc.any(pc.match_substring(cells, ":")).as_py():
        return cells
    found = pc.extract_regex(cells, _WITH_NANOSECONDS)
    seconds, fraction = (pc.struct_field(found, name) for name in ("seconds", "fraction"))
    digits = -(-(pc.max(pc.binary_length(fraction)).as_py() or 9) // 3) * 3
    return pc.coalesce(
        pc.binary_join_element_wise(seconds, pc.utf8_lpad(fraction, digits, "0"), "."), cells
    )


def round_day_fractions(clock: np.ndarray) -> np.ndarray:
    """Times that were written as fractions of a day, rounded to what was meant."""

    def error(step: float) -> float:
        return float(np.abs(clock - np.rint(clock / step) * step).max(initial=0))

    steps = np.diff(np.unique(clock))
    if len(steps) and np.median(steps) < 0.8 * SECOND:
        step = 1_000
    elif error(DAY / 1e4) < 100 and error(MINUTE) <= DAY / 1e4:
        step = MINUTE  # Four decimals of a day cannot tell seconds apart.
    else:
        step = SECOND
    return np.rint(clock / step) * step


def _from_arrow(stamps: pa.Array) -> Stamps:
    clock = stamps.cast(pa.int64()).fill_null(NO_STAMP).to_numpy()
    return Stamps(clock, np.full(len(stamps), stamps.type.tz is None))


def _by_format(cells: pa.Array, time_format: str) -> Stamps:
    import pandas as pd  # Slow to import, and only this needs it.

    has_zone = "%z" in time_format.lower()
    try:
        moments = pd.to_datetime(cells.to_pandas(), format=time_format, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise ReadError(f'time_format "{time_format}" is not valid: {error}.') from None
    clock = pd.DatetimeIndex(moments).as_unit("us").asi8
    return Stamps(clock, np.full(len(cells), not has_zone))


def find_date_order(
    blocks: Iterable[pa.Array], stated: DateOrder | None = None
) -> DateOrder | None:
    """Reads on until a date shows the order. None if the order does not matter.

    If no date does, it is as `stated`, or else the one in which the rows run on through midnight.
    """
    doubtful, seen = None, []
    for stamps in blocks:
        dates = _short_dates(stamps)
        could_be_year_first = all(second <= 12 and last <= 31 for _, second, last in dates)
        if (
            dates
            and could_be_year_first
            and (stated == "year first" or (not stated and _is_year_first(dates)))
        ):
            return "year first"
        day_first = [text for (first, second, _), text in dates.items() if second <= 12 < first]
        month_first = [text for (first, second, _), text in dates.items() if first <= 12 < second]
        if day_first and month_first:
            raise ReadError(
                f"{day_first[0]} has the day first, but {month_first[0]} the month. Export it "
                "again, or choose one order and lose the rows that do not fit it." + _REMEDY
            )
        if day_first or month_first:
            return "day first" if day_first else "month first"
        differing = (text for (first, second, _), text in dates.items() if first != second)
        doubtful = doubtful or next(differing, None)
        seen += [pc.unique(stamps)] if dates and len(seen) < _MOST_BLOCKS_COMPARED else []
    if stated in ("day first", "month first"):
        return stated
    if doubtful:
        orders: tuple[DateOrder, ...] = ("day first", "month first")
        unbroken: list[DateOrder] = [
            o for o in orders if _runs_through_midnight(pa.concat_arrays(seen), o)
        ]
        if len(unbroken) == 1:
            return unbroken[0]
        raise DateOrderError(
            f"dates such as {doubtful} could be day-first or month-first.{_REMEDY}"
        )
    return None


def _runs_through_midnight(stamps: pa.Array, order: DateOrder) -> bool:
    """Whether, read in this order, most changes of date come at the rows' usual pace."""
    clock = StampReader(None, lambda: order, {}).read(stamps).clock
    clock = np.unique(clock[clock != NO_STAMP])
    steps, is_new_day = np.diff(clock), np.diff(clock // DAY) > 0
    if np.count_nonzero(~is_new_day) < _FEWEST_STEPS or not is_new_day.any():
        return False
    usual = min(2 * np.quantile(steps[~is_new_day], 0.9), DAY / 2)
    return bool(np.mean(steps[is_new_day] <= usual) >= 0.5)


def _short_dates(stamps: pa.Array) -> dict[tuple[int, int, int], str]:
    found = pc.extract_regex(stamps, rf"(?:^|[^\d./:-])(?P<date>{SHORT_DATE})(?:\D|$)").drop_null()
    texts = found.field("date")
    first_rows = pc.index_in(pc.unique(texts), texts)
    return {
        (int(date["first"]), int(date["second"]), int(date["year"])): date["date"]
        for date in found.take(first_rows).to_pylist()
        if int(date["first"]) <= 31 and int(date["second"]) <= 31
    }


def _is_year_first(dates: dict[tuple[int, int, int], str]) -> bool:
    """In 24-03-14, 24-03-15, 24-03-16 it is not the year that moves."""
    firsts, _, lasts = (set(field) for field in zip(*dates, strict=True))
    return len(lasts) > len(firsts) and min(firsts) >= 10
