import re
from datetime import UTC, datetime

import pytest
from odd_site import MONITOR, SETTINGS, TAG, process_alarms
from pages import edit_results, headline, text_of, with_alarms_by_tag
from sites import day, make_site

from plantwatch.app.console.words import spoken_time
from plantwatch.app.view import open_view
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import RUNS, RunRecord

PH = 'a = { label = "RAS pH", unit = "pH", advice = "Check the caustic pump." }\n'


@pytest.fixture
def site(own):
    make_site(own, settings=SETTINGS.replace("[tags]\n", "[tags]\n" + PH))
    return with_alarms_by_tag(own)


def cards(client):
    return re.findall(r'id="show-case-(\w+)"', client.get("/").text)


def test_the_high_alarm_comes_first_in_the_tags_words_with_its_advice(site, visit):
    client = visit(site)
    assert headline(client) == ("alarm", "Check RAS pH now")
    assert cards(client) == ["a", "b", "c"]
    text = text_of(client.get("/"))
    assert "2 more cases to look at this week" in text
    assert (
        "RAS pH reads 5.80 pH, expected 7.20 pH, since 9 Mar 2024 14:00 Check the caustic" in text
    )
    edit_results(site, "DELETE FROM residuals")
    client.enter("acknowledge", alarm=["a", "b"], author="Ana")
    assert cards(client) == ["a", "b", "c"]  # Acknowledging moves none.
    client.enter("shelve", alarm="a", length="8h")
    assert headline(client) == ("warning", "2 cases to look at this week")


def test_a_tag_that_has_come_back_is_not_said_to_read_its_worst(site, visit):
    text = text_of(visit(site).get("/"))
    assert f"{TAG} read 28.0" in text and "In the latest hour: 21.0" in text
    assert "Back nearer to expected" in text
    insert = "INSERT INTO contributions VALUES (?, ?, ?, 1, 0.9, 26, 20)"  # It comes and goes.
    edit_results(site, insert, MONITOR, day(9.99), TAG)
    text = text_of(visit(site).get("/"))
    assert f"{TAG} reads 26.0" in text and "Back nearer to expected" not in text


def test_no_impossible_expected_value_is_shown(site, visit, command):
    client = visit(site)
    texts = [
        text_of(client.get(page)) for page in ("/", "/alarms", "/alarms/c", "/handover?since=3d")
    ]
    for text in (*texts, command("status", site)[1]):
        assert "c read 3.0 where 0 was expected" in text and "-0.4 was" not in text


def test_only_a_tag_that_cannot_go_below_zero_is_bounded(site):
    edit_results(site, "UPDATE measurements SET value = value - 40 WHERE tag = 'd'")
    edit_results(site, "UPDATE tags SET unit = '°C' WHERE tag = 'c'")
    edit_results(site, "UPDATE measurements SET value = 90 * value - 1 WHERE tag = 'mode'")
    make_site(site, settings=SETTINGS.replace("[tags]\n", '[tags]\na = { unit = "%", min = -1 }\n'))
    with open_view(site) as view:
        assert [view.possible(tag, -5) for tag in (TAG, "a", "c", "d")] == [0, -1, -5, -5]
        assert view.possible("mode", -5) == -1  # As a blade's pitch, which rests just below zero.
        assert [view.possible(tag, 105) for tag in (TAG, "a")] == [105, 100]


def test_an_alarm_shows_what_people_made_of_an_earlier_one(site, visit):
    client = visit(site)
    client.enter("mark", alarm="old", kind="fault", note="Pump was airlocked", author="Ana")
    assert "real fault. Pump was airlocked" in text_of(client.get("/"))
    text = text_of(client.get("/alarms/a"))
    assert re.search("Earlier alarms like it .* real fault by Ana, .* Pump was airlocked", text)


def test_overview_status_and_tags_say_what_is_hardly_watched(site, visit, command):
    assert "Hardly watched" not in text_of(visit(site).get("/tags"))  # Only `auto` can tell.
    edit_results(site, "UPDATE monitors SET method = 'auto'")
    client, status = visit(site), command("status", site)[1]
    assert "d Hardly watched" in text_of(client.get("/tags"))
    for text in (text_of(client.get("/")), text_of(client.get("/handover")), status):
        assert "c and d: it is too erratic" in text
    assert (
        re.findall(r"id case-(\w+),", status) == ["a", "b", "c"] and "Check the caustic" in status
    )
    assert "A lasting offset of 0.250 pH raises an alarm" in text_of(client.get("/tag?name=a"))
    assert "1 of 1 watched" in text_of(client.get("/tags?text=ras+ph"))


def test_an_archive_is_headlined_by_its_findings_and_a_dead_feed_by_its_age(site, visit):
    edit_results(site, "UPDATE site SET stale_after_seconds = 129600")
    assert headline(visit(site)) == ("warning", "4 cases found from 29 Feb 2024 to 10 Mar 2024")
    run = RunRecord(run_id="first", flow="nightly", started_at=day(5), status="done")
    Journal(SitePaths.of(site)).add(RUNS, run)
    assert headline(visit(site))[1].startswith("No new data for")


def test_values_at_the_worst_are_of_one_moment_also_in_format_1(own):
    from plantwatch.storage.queries.explanations import worst_readings

    edit_results(
        own, "UPDATE alarms SET actual = NULL, peak_at = ended_at, top_tags = [?, 'a']", TAG
    )
    with open_view(own) as view:
        readings = worst_readings(view.db, process_alarms(own)[0])
    assert [reading.tag for reading in readings] == [TAG, "a"]
    assert day(5) <= readings[0].ts == readings[1].ts < day(5.25)


def test_the_load_counts_the_alarms_of_the_list(site, visit):
    for query, count in {"": 4, "priority=low": 2, "first_day=2024-03-10": 3}.items():
        text = text_of(visit(site).get(f"/alarms?{query}"))
        assert f"{count} alarms in" in text and f"{count} alarms Download" in text


def test_overlapping_alarms_count_once_in_the_report(site, command):
    command("report", site)
    assert re.search(r"In alarm for 36\sh", (site / "report.html").read_text("utf-8"))


def test_times_are_spoken_by_their_day():
    now = datetime(2024, 3, 11, 3, tzinfo=UTC)  # Sunday evening in Denver.
    spoken = [spoken_time(day(n), now, "America/Denver") for n in (10, 9, 7.875, 2)]
    assert spoken == ["today 18:00", "yesterday 17:00", "Friday 14:00", "2 Mar 2024 17:00"]


def test_probes_tell_a_watched_plant_from_an_unwatched_one(site, visit, tmp_path):
    from prometheus_client.parser import text_string_to_metric_families

    client = visit(site)

    def samples():
        families = text_string_to_metric_families(client.get("/metrics").text)
        return {
            (
                s.name.removeprefix("plantwatch_"),
                s.labels.get("priority") or s.labels.get("monitor"),
            ): s.value
            for family in families
            for s in family.samples
        }

    client.enter("acknowledge", alarm="b")
    found, age = samples(), (datetime.now(UTC) - day(10)).total_seconds()
    assert [found["open_alarms", priority] for priority in ("high", "low")] == [1, 2]
    assert found["unacknowledged_alarms", "low"] == found["last_run_success", None] == 1
    assert found["monitor_data_age_seconds", MONITOR] == pytest.approx(age, abs=60)
    assert client.get("/healthz").json() == {"status": "ok", "problems": []}
    edit_results(site, "UPDATE site SET stale_after_seconds = 60")
    assert client.get("/healthz").status_code == 503 and samples()["healthy", None] == 0
    make_site(tmp_path / "new")
    assert "no results yet" in visit(tmp_path / "new").get("/healthz").text
