"""Summaries for analysts. They are stored as views, in SQL that every DuckDB from 1.0 can run."""

from datetime import date, datetime
from typing import Annotated

from .older_alarms import ALARM_PRIORITY
from .table import BigInt, Record, ViewSchema


class DailyHealth(Record):
    """A view with one row per monitor and day."""

    monitor: Annotated[str, "The monitor's name in site.toml."]
    day: Annotated[date, "In the site's time zone, whichever the client is set to."]
    share_watched: Annotated[float, "Share of the day's rows in `scores` that have a score."]
    share_off: Annotated[float, "Share in which the plant was outside the monitor's `when`."]
    worst_index: Annotated[float | None, "Highest fault index; NULL if nothing was scored."]
    hours_in_alarm: Annotated[float, "Total length of the rows with `is_alarm`."]
    high_alarms: Annotated[BigInt, "The monitor's alarms of high priority that started that day."]
    low_alarms: Annotated[BigInt, "Those of low priority."]


class TagHealth(Record):
    """A view with one row per tag. It looks at the last 7 days of the site's data."""

    tag: Annotated[str, "The sensor's name."]
    label: Annotated[str | None, "Name to show; NULL unless configured."]
    unit: Annotated[str | None, "From site.toml, else from the export."]
    last_reading_at: Annotated[datetime | None, "Its latest reading, however old or bad."]
    latest_at: Annotated[datetime | None, "Time of `latest_value`."]
    latest_value: Annotated[float | None, "Its latest usable measurement, on its finest grid."]
    quality: Annotated[str | None, "Of its last row in `measurements`; NULL if it is on no grid."]
    share_usable: Annotated[float | None, "Share of its rows whose quality is `good`."]
    is_watched: Annotated[bool, "A model in service watches it."]
    monitor: Annotated[str | None, "Of the monitors that do, the one with the smallest `step`."]
    offset_at: Annotated[datetime | None, "That monitor's latest hour for it in `residuals`."]
    offset_from_expected: Annotated[float | None, "Actual less expected then, in the tag's units."]
    step: Annotated[float | None, "The smallest lasting offset that is found, from `sensitivity`."]
    reason: Annotated[str | None, "Why none would be, or why the step is large."]
    alarm_id: Annotated[str | None, "The most urgent open alarm that names it."]
    priority: Annotated[str | None, "That alarm's."]
    open_case: Annotated[str | None, "The id of the most urgent open case that names it."]
    case_priority: Annotated[str | None, "That case's."]


# A time zone is slow to apply, and every day begins on a quarter of an hour.
_DAILY_HEALTH = f"""
WITH quarters AS (
    SELECT monitor, min(ts) AS ts, count(*) AS n, count(*) - count(reason) AS scored,
           sum((reason IS NOT DISTINCT FROM 'off')::INTEGER) AS stopped,
           sum(is_alarm::INTEGER) AS alarmed, max(fault_index) AS worst
    FROM scores GROUP BY monitor, floor(epoch_ms(ts) / 900000)
), days AS (
    SELECT monitor, timezone(site.timezone, ts)::DATE AS "day", sum(n) AS n, sum(scored) AS scored,
           sum(stopped) AS stopped, sum(alarmed) AS alarmed, max(worst) AS worst
    FROM quarters, site GROUP BY 1, 2
), raised AS (
    SELECT monitor, timezone(site.timezone, started_at)::DATE AS "day",
           sum(({ALARM_PRIORITY} = 'high')::INTEGER) AS high,
           sum(({ALARM_PRIORITY} = 'low')::INTEGER) AS low
    FROM alarms, site GROUP BY 1, 2
)
SELECT monitor, "day", scored / n AS share_watched, stopped / n AS share_off, worst AS worst_index,
       coalesce(alarmed * interval_seconds / 3600, 0) AS hours_in_alarm,
       coalesce(high, 0)::BIGINT AS high_alarms, coalesce(low, 0)::BIGINT AS low_alarms
FROM days LEFT JOIN raised USING (monitor, "day") LEFT JOIN monitors USING (monitor)
ORDER BY monitor, "day"
"""

_TAG_HEALTH = f"""
WITH horizon AS (
    SELECT max(ts) - to_hours(168) AS ts FROM measurements
), measured AS (
    SELECT tag, interval_seconds, avg((quality = 'good')::INTEGER) AS share_usable,
           arg_max(quality, ts) AS quality,
           max(CASE quality WHEN 'good' THEN ts END) AS latest_at,
           arg_max(value, CASE quality WHEN 'good' THEN ts END) AS latest_value
    FROM measurements WHERE ts > (SELECT ts FROM horizon) GROUP BY tag, interval_seconds
), finest AS (
    SELECT DISTINCT ON (tag) * FROM measured ORDER BY tag, interval_seconds
), in_service AS (
    SELECT monitor, model_id, unnest(models.tags) AS tag
    FROM monitors JOIN models USING (monitor, model_id)
), watched AS (
    SELECT DISTINCT ON (tag) tag, monitor, step, reason
    FROM in_service LEFT JOIN sensitivity USING (monitor, model_id, tag)
    ORDER BY tag, step NULLS LAST, monitor
), offsets AS (
    SELECT monitor, tag, max(ts) AS offset_at,
           arg_max(actual - expected, ts) AS offset_from_expected
    FROM residuals WHERE ts > (SELECT ts FROM horizon) AND actual - expected IS NOT NULL
    GROUP BY monitor, tag
), named AS (
    SELECT unnest(top_tags) AS tag, top_tags[1] AS first_tag, alarm_id, started_at,
           {ALARM_PRIORITY} AS priority
    FROM alarms WHERE ended_at IS NULL
), urgent AS (
    SELECT DISTINCT ON (tag) tag, alarm_id, priority FROM named
    ORDER BY tag, priority = 'low', tag <> first_tag, started_at, alarm_id
), in_cases AS (
    SELECT unnest(top_tags) AS tag, top_tags[1] AS first_tag, case_id, priority, severity
    FROM cases WHERE ended_at IS NULL
), worst_case AS (
    SELECT DISTINCT ON (tag) tag, case_id AS open_case, priority AS case_priority FROM in_cases
    ORDER BY tag, priority <> 'high', priority <> 'low', tag <> first_tag, severity DESC, case_id
)
SELECT tag, label, unit, last_reading_at, latest_at, latest_value, quality, share_usable,
       monitor IS NOT NULL AS is_watched, monitor, offset_at, offset_from_expected, step, reason,
       alarm_id, priority, open_case, case_priority
FROM tags LEFT JOIN finest USING (tag) LEFT JOIN watched USING (tag)
LEFT JOIN offsets USING (monitor, tag) LEFT JOIN urgent USING (tag)
LEFT JOIN worst_case USING (tag)
ORDER BY tag
"""

DAILY_HEALTH = ViewSchema("daily_health", DailyHealth, _DAILY_HEALTH)
TAG_HEALTH = ViewSchema("tag_health", TagHealth, _TAG_HEALTH)

VIEWS = (DAILY_HEALTH, TAG_HEALTH)
