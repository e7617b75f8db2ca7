"""The `files` table, and what each stored file holds of each tag."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from ..database import fetch, insert_rows, replace_rows
from ..schema.data_tables import FILE_TAGS, FILES, FileTag, PublishedFile
from ..schema.table import Record
from ..series import to_moment


@dataclass(frozen=True)
class FileRecord:
    """A row of `files`, with its two times as the stamps `first` and `last`."""

    path: str
    version: int
    source: str
    source_number: int
    stamp: str
    read_with: str
    content_hash: str | None = None
    size_bytes: int | None = None
    status: str = "read"
    reason: str | None = None
    is_present: bool = True
    stored_as: str | None = None
    first: int = 0
    last: int = 0
    tags: int = 0
    rows_read: int = 0
    rows_rejected: int = 0
    readings: int = 0
    bad_readings: int = 0
    unsorted_readings: int = 0
    duplicate_readings: int = 0
    stray_readings: int = 0
    overlapped_readings: int = 0
    overruled_readings: int = 0
    notes: str | None = None

    @property
    def identity(self) -> tuple[str, int]:
        return self.path, self.version

    @property
    def shift(self) -> int:
        """A stamp that labels an interval's end stands for the last instant before it."""
        return -1 if self.stamp == "end" else 0

    @property
    def span(self) -> tuple[int, int]:
        """`[start, end)` of its readings, shifted."""
        return self.first + self.shift, self.last + self.shift + 1


class Holding(Record):
    """What the files in use hold of one tag, taken together. Times are in microseconds."""

    key: str  # The tag's name with case and stray spaces folded.
    tag: str  # As its earliest file spells it.
    unit: str | None
    is_text: bool
    is_state: bool
    source: str  # Of its earliest file, and so is `source_number`.
    source_number: int
    latest_source_number: int
    between_files: int | None  # Mean time from one file's first reading to the next file's.
    spacing: int | None  # Between its first readings.
    latest_spacing: int | None  # The same in its latest file.
    first: int  # Its earliest and latest reading, shifted as `FileRecord.shift` says.
    last: int
    first_stamp: int  # The same, as the exports stamp them.
    last_stamp: int
    covered_until: int  # Where the latest file that holds the tag ends, shifted.
    numbers_from: int | None  # Where its earliest file with numbers starts; the same for words.
    words_from: int | None
    converted_to: str | None = None  # Its unit, if some of its files give another.
    is_compressed: bool = False  # Its server says that it runs straight between its readings.


class FileUnit(Record):
    """The unit that a file in use gives for a tag."""

    stored_as: str
    path: str
    key: str
    tag: str
    unit: str
    first: int  # The tag's earliest stamp in the file, in microseconds.


def read_files(db: DuckDBPyConnection) -> list[FileRecord]:
    """Every row of `files`, by path and version."""
    return fetch(
        db,
        FileRecord,
        """SELECT * EXCLUDE (first_reading_at, last_reading_at),
                  coalesce(epoch_us(first_reading_at), 0) AS first,
                  coalesce(epoch_us(last_reading_at), 0) AS last
           FROM files ORDER BY path, version""",
    )


def replace_files(
    db: DuckDBPyConnection, records: Sequence[FileRecord], file_tags: Sequence[FileTag]
) -> None:
    """Make `records` the whole table. `file_tags` describes the files that were just stored."""
    rows = [
        PublishedFile(
            **{name: value for name, value in vars(record).items() if name in FILES.column_names},
            first_reading_at=to_moment(record.first) if record.readings else None,
            last_reading_at=to_moment(record.last) if record.readings else None,
        )
        for record in records
    ]
    replace_rows(db, FILES, rows)
    fresh = sorted({row.stored_as for row in file_tags})
    db.execute(
        "DELETE FROM internal.file_tags WHERE stored_as IN (SELECT unnest(?::TEXT[]))", [fresh]
    )
    insert_rows(db, FILE_TAGS, file_tags)
    db.execute(
        """DELETE FROM internal.file_tags
           WHERE stored_as NOT IN (SELECT stored_as FROM files WHERE stored_as IS NOT NULL)"""
    )


def read_holdings(
    db: DuckDBPyConnection, keys: Mapping[str, str], names: Mapping[str, str]
) -> list[Holding]:
    """One for each tag that has a reading, in the order of their keys.

    `keys` and `names` give, for the key of each alias, the key and the name of its tag.
    """
    return fetch(
        db,
        Holding,
        """WITH aliases AS (
               SELECT unnest(?::TEXT[]) AS key, unnest(?::TEXT[]) AS meant,
                      unnest(?::TEXT[]) AS name
           ), held AS (
               SELECT file_tags.* REPLACE (coalesce(meant, key) AS key, coalesce(name, tag) AS tag),
                      meant IS NOT NULL AS is_alias, source, source_number,
                      -(stamp = 'end')::BIGINT AS shift, epoch_us(last_reading_at) AS file_last,
                      {'at': first, 'path': path} AS age
               FROM internal.file_tags JOIN files USING (stored_as) LEFT JOIN aliases USING (key)
               WHERE status = 'read' AND first IS NOT NULL
           )
           SELECT key, arg_min(tag, (is_alias, age)) AS tag,
                  arg_max(unit, (file_last, age)) AS unit,
                  sum(words) > sum(numbers) + sum(switches) AS is_text,
                  sum(words) + sum(switches) > sum(numbers) AS is_state,
                  arg_min(source, age) AS source, arg_min(source_number, age) AS source_number,
                  arg_max(source_number, (file_last, source_number)) AS latest_source_number,
                  (max(last) - min(first)) // nullif(count(DISTINCT first) - 1, 0) AS between_files,
                  coalesce(arg_min(spacing, age), between_files) AS spacing,
                  coalesce(arg_max(spacing, (last, age)), between_files) AS latest_spacing,
                  min(first + shift) AS first, max(last + shift) AS last,
                  min(first) AS first_stamp, max(last) AS last_stamp,
                  max(file_last + shift) AS covered_until,
                  min(first + shift) FILTER (numbers > 0) AS numbers_from,
                  min(first + shift) FILTER (words > 0) AS words_from
           FROM held GROUP BY key ORDER BY key""",
        [list(keys), list(keys.values()), [names[alias] for alias in keys]],
    )


def read_differing_units(db: DuckDBPyConnection, keys: Mapping[str, str]) -> list[FileUnit]:
    """Of the tags whose files spell more than one unit, earliest first. `keys` maps aliases."""
    return fetch(
        db,
        FileUnit,
        """WITH aliases AS (SELECT unnest(?::TEXT[]) AS key, unnest(?::TEXT[]) AS meant)
           SELECT stored_as, path, key, tag, unit, first
           FROM internal.file_tags JOIN files USING (stored_as) LEFT JOIN aliases USING (key)
           WHERE status = 'read' AND unit NOT IN ('', '-') AND numbers > 0 AND first IS NOT NULL
           WINDOW of_tag AS (PARTITION BY coalesce(meant, key))
           QUALIFY min(unit) OVER of_tag <> max(unit) OVER of_tag
           ORDER BY first, path, key""",
        [list(keys), list(keys.values())],
    )
