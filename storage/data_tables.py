"""Tables written by ingest and alignment."""

from .table import table

MEASUREMENTS = table(
    "measurements",
    "One row per grid, time and tag: the readings, put on a monitor's grid.",
    interval_seconds=("INTEGER", "Spacing of the grid."),
    ts=("TIMESTAMPTZ", "Start of the interval that the row covers."),
    tag=("VARCHAR", "The sensor's name."),
    value=("DOUBLE", "In the tag's own units; NULL when there is none."),
    quality=("VARCHAR", "`good`, or why the value is not used."),
    text=("VARCHAR", "The mode, for a tag whose values are words."),
)

FILES = table(
    "files",
    "One row per export that was read or set aside.",
    path=("VARCHAR", "Where the file was found."),
    status=("VARCHAR", "`read` or `set_aside`."),
    reason=("VARCHAR", "Why it was set aside."),
)

TAGS = table(
    "tags",
    "One row per tag.",
    tag=("VARCHAR", "The sensor's name."),
    label=("VARCHAR", "Name to show; NULL unless configured."),
    unit=("VARCHAR", "From site.toml, else from the export."),
    is_state=("BOOLEAN", "Its values are true/false, on/off or words."),
    first_reading_at=("TIMESTAMPTZ", "Its earliest reading."),
    last_reading_at=("TIMESTAMPTZ", "Its latest reading."),
)

TABLES = (MEASUREMENTS, FILES, TAGS)
