"""Reading the console's pages, and putting chosen results in front of it."""

import re
from html import unescape

import duckdb
from odd_site import MONITOR, TAG
from sites import day

from plantwatch.storage.schema.older_alarms import give_cases_to_older_alarms


def text_of(response):
    assert response.status_code == 200, response.text
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def headline(client):
    """The overview's level and its words."""
    pattern = r'class="verdict (\w+)".*?<h1>(.*?)</h1>'
    level, words = re.search(pattern, client.get("/").text, re.DOTALL).groups()
    return level, unescape(words)


def edit_results(folder, sql, *parameters):
    with duckdb.connect(folder / "results.duckdb") as db:
        db.execute(sql, parameters)


def with_alarms_by_tag(folder):
    """Give the odd site open alarms on `a` (high, like an earlier one), `c` and TAG (low).

    Each has a case of its own.
    """
    edit_results(folder, "DELETE FROM cases")
    edit_results(folder, "DELETE FROM alarms; DELETE FROM residuals; DELETE FROM sensitivity")
    edit_results(folder, "DELETE FROM contributions WHERE ts > ?", day(9.75))
    for key, tag, priority, start, end, actual, expected, similar_to in [
        ("old", "a", "high", 5, day(5.5), 5.9, 7.2, None),
        ("a", "a", "high", 9, None, 5.7, 7.2, "old"),
        ("c", "c", "low", 9.25, None, 3.0, -0.4, None),
        ("b", TAG, "low", 9.5, None, 28.0, 20.0, None),
    ]:
        edit_results(
            folder,
            """INSERT INTO alarms BY NAME SELECT ? AS alarm_id, ? AS monitor, 'process' AS kind,
                   [?] AS top_tags, ? AS priority, ?::TIMESTAMPTZ AS since,
                   ?::TIMESTAMPTZ AS started_at, ?::TIMESTAMPTZ AS peak_at,
                   ?::TIMESTAMPTZ AS ended_at, ? AS actual, ? AS expected, ? AS similar_to,
                   ? AS summary""",
            *(key, MONITOR, tag, priority, day(start - 0.125), day(start), day(start + 0.125), end),
            *(actual, expected, similar_to, f"{tag} read {actual} where {expected} was expected."),
        )
    with duckdb.connect(folder / "results.duckdb") as db:
        give_cases_to_older_alarms(db)
    edit_results(
        folder,
        "INSERT INTO residuals VALUES ($1, $2, 'a', 5.8, 7.2), ($1, $2, $3, 21, 20)",
        *(MONITOR, day(9 + 23 / 24), TAG),
    )
    edit_results(
        folder,
        """INSERT INTO sensitivity SELECT model_id, monitor, scored_until, tag, step, reason
           FROM monitors, (VALUES ('a', 0.25, NULL), ('c', 40, 'it is too erratic'),
               ('d', NULL, 'it is too erratic')) AS given(tag, step, reason)""",
    )
    return folder
