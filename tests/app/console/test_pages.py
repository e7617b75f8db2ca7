import csv
import re
from collections import Counter
from html import unescape
from io import StringIO

import odd_site
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from odd_site import MONITOR, NOTE, SETTINGS, TAG, episodes_of, odd_frame, process_alarms
from pages import edit_results, headline, text_of
from sites import between, day, make_site, query

from plantwatch.app.console.assets import STATIC
from plantwatch.app.console.rendering import address
from plantwatch.app.console.server import create_app
from plantwatch.app.console.words import percent, readings
from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up, recompute
from plantwatch.flows.runtime.site_run import open_run
from plantwatch.models.errors import PlantwatchError
from plantwatch.storage.journal import Journal
from plantwatch.storage.lock import writer_lock
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import LABELS

MONITOR_PAGE = address("/monitor", name=MONITOR)
PAGES = (
    "/",
    "/cases",
    "/alarms",
    "/handover",
    "/review",
    "/trends",
    "/tags",
    "/data",
    "/models",
    MONITOR_PAGE,
)
INJECTED = re.compile(r"<img src=x|<script>alert|<u>|<b>'|<i>m³|<a href='/x'")


def listed(client, **filters):
    return re.findall(r'name="alarm" value="(.+?)"', client.get("/alarms", params=filters).text)


def test_under_a_prefix_every_link_works_and_no_name_or_note_becomes_markup(own):
    fleet, console, root = FastAPI(), create_app(SitePaths.of(own)), "/sites/T%201%23"
    fleet.mount("/sites/T 1#", console)
    client = TestClient(fleet, base_url="http://127.0.0.1")
    entry = {"token": console.state.guard.token, "note": NOTE, "author": NOTE}
    period = {"from": "2024-03-08", "to": "2024-03-09", "kind": "normal"}
    for what, fields in {
        "acknowledge": {"alarm": process_alarms(own)[0].alarm_id},
        "label": period,
    }.items():
        assert "Check" in text_of(client.post(f"{root}/entries/{what}", data=entry | fields))
    seen, waiting, kinds = set(), [root + "/"], Counter()
    while waiting:
        seen.add(link := waiting.pop(0))
        kinds[link.partition("?")[0]] += 1
        if kinds[link.partition("?")[0]] > 2:  # Each chart page links to many views of itself.
            continue
        response = client.get(link)
        assert response.status_code == 200, link
        if "html" in response.headers["content-type"]:
            assert not INJECTED.search(response.text), link
            found = re.findall(r'(href|src|action|"back" value)="([^"#]+)', response.text)
            assert all(link == "/" or link.startswith(root + "/") for _, link in found)
            links = (unescape(link) for key, link in found if key in ("href", "src"))
            waiting += sorted(set(links) - seen - {"/", *waiting})
    alarms = (f"/alarms/{key}" for key in episodes_of(own).by_id)
    cases = (f"/cases/{alarm.case_id}" for alarm in episodes_of(own).alarms)
    assert {root + link for link in (*PAGES, *alarms, *cases)} <= seen


def test_a_period_is_labelled_and_the_label_taken_back(own, visit):
    client, period = visit(own), {"from": "2024-03-07T10:00", "to": "2024-03-07T12:00"}
    client.enter("label", kind="maintenance", note="New probe", **period)
    (label,) = Journal(SitePaths.of(own)).rows(LABELS)
    assert (label.started_at, label.ended_at) == (day(6 + 17 / 24), day(6 + 19 / 24))
    assert label.author == "someone unnamed"
    assert 'class="labelled" d="M' in client.get("/trends?tag=a").text
    assert client.enter("label", kind="fault", **period | {"to": ""}).status_code == 400
    client.enter("unlabel", label=label.label_id)
    assert "New probe" not in text_of(client.get("/trends?tag=a"))


def test_only_a_watched_fresh_and_calm_plant_is_well(tmp_path, visit):
    client, frame = visit(tmp_path), odd_frame(()).ffill().iloc[:800]
    make_site(tmp_path, settings=SETTINGS)
    assert headline(client) == ("warning", "Nothing is being watched yet")

    def after(frame, settings=SETTINGS, until=None):
        odd_site.build(tmp_path, frame, settings, until)
        assert all(client.get(page).status_code == 200 for page in PAGES)
        return headline(client)

    assert after(frame, until=day(1)) == (
        "idle",
        f"Monitor {MONITOR} is still learning what is normal",
    )
    assert after(frame) == ("well", "The plant is behaving normally")
    with pytest.raises(PlantwatchError), open_run(load_site(tmp_path), "nightly"):
        raise PlantwatchError("disk full")
    assert headline(client) == ("warning", "The last run did not finish")
    level, words = after(frame, SETTINGS.replace("5000w", "36h"))
    assert level == "warning" and words.startswith("No case found from")
    frame.loc[between(frame, 5.2, 6), frame.columns[:4]] = None
    assert after(frame)[0] != "well"
    assert "is not watching the plant" in text_of(client.get("/"))


def test_site_without_any_readings_has_every_page(tmp_path, visit, quick_gates, command):
    site = make_site(tmp_path, settings='[monitors.unit]\nmethod = "msad-pca"')
    (tmp_path / "data" / "broken.csv").write_text("no table here")
    catch_up(site)
    client = visit(tmp_path)
    assert headline(client)[0] == "warning"
    for page in (*PAGES[:-1], "/monitor?name=unit", "/alarms.csv"):
        assert client.get(page).status_code == 200, page
    assert command("report", tmp_path)[0] == 0


def test_stopped_monitor_says_why(tmp_path, visit, monkeypatch, command):
    odd_site.build(tmp_path, until=day(4.5))
    monkeypatch.setattr("plantwatch.tasks.score.task.score_rows", lambda job: "Out of memory.")
    client = visit(odd_site.build(tmp_path, until=day(4.6)))
    assert headline(client) == ("warning", f"Monitor {MONITOR} is stopped")
    for page in ("/", "/data", "/models", MONITOR_PAGE):
        assert "Out of memory." in text_of(client.get(page)), page
    assert command("report", tmp_path)[0] == 0


def test_shelved_alarm_never_looks_well(own, visit):
    client, key = visit(own), process_alarms(own)[-1].alarm_id
    assert "Shelved until" in text_of(client.enter("shelve", alarm=key, length="8h"))
    assert headline(client) == ("warning", "1 case open but shelved")
    client.enter("unshelve", alarm=key)
    assert headline(client)[0] == "alarm"
    client.enter("shelve", monitor=MONITOR, length="1d")
    assert "All its alarms are shelved" in text_of(client.get(MONITOR_PAGE))


def test_entries_are_taken_during_a_run_show_at_once_and_survive_a_backfill(
    own, visit, quick_gates
):
    client, key = visit(own), process_alarms(own)[0].alarm_id
    with writer_lock(SitePaths.of(own), "nightly"):
        client.enter("acknowledge", alarm=key, note=NOTE, author="Ana")
        client.enter("mark", alarm=key, kind="maintenance")
        during = text_of(client.get(f"/alarms/{key}"))
    recompute(load_site(own))
    for text in (during, text_of(client.get(f"/alarms/{key}"))):
        assert "Acknowledged by Ana" in text and NOTE in text and "Marked as maintenance" in text
    assert query(own, "SELECT kind, alarm_id FROM labels").values.tolist() == [["maintenance", key]]
    assert query(own, "SELECT note FROM acknowledgements")["note"].tolist() == [NOTE]


def test_filters_choose_alarms(own, visit):
    client = visit(own)
    ended, sensor, still_open = episodes_of(own).by_id
    assert listed(client) == [still_open, sensor, ended]
    assert listed(client, status="open") == [still_open]
    assert listed(client, kind="sensor") == [sensor]
    assert listed(client, monitor=MONITOR, text="流量") == [still_open, ended]
    assert listed(client, first_day="2024-03-05", last_day="2024-03-05") == [ended]  # Local days.
    client.enter("mark", alarm=ended, kind="normal", note="Calibration")
    assert listed(client, status="normal") == listed(client, text="calibr") == [ended]
    client.enter("acknowledge", alarm=[sensor, still_open])
    assert "0 alarms" in text_of(client.get("/alarms?status=waiting"))


def test_csv_keeps_formulas_as_text_and_times_local(own, visit):
    client = visit(own)
    client.enter("acknowledge", alarm=process_alarms(own)[-1].alarm_id, note=NOTE, author="@a")
    rows = list(csv.DictReader(StringIO(client.get("/alarms.csv").content.decode("utf-8-sig"))))
    assert rows[0]["notes"] == f"'{NOTE}" and rows[0]["top_tags"].startswith(f"'{TAG}")
    assert not [cell for row in rows for cell in row.values() if cell.startswith(("=", "@"))]
    assert [row["started_at"][-6:] for row in rows] == ["-06:00", "-07:00", "-07:00"]


def test_data_health_shows_gaps_by_local_day_and_files_set_aside(own, visit, quick_gates):
    (own / "data" / "&'broken.csv").write_text("no table here")
    catch_up(load_site(own))
    response = visit(own).get("/data")
    # `d` is silent from 05:00 to 17:00 local time; the first few rows hold its last value.
    (lost,) = re.findall(r'title="2024-03-08: (\d+)% missing"', response.text)
    assert 45 <= int(lost) <= 50 and response.text.count('title="2024') == 1
    assert "Set aside data/&'broken.csv" in text_of(response)


def test_data_health_shows_the_latest_results_of_own_suites(own, visit):
    edit_results(
        own,
        """INSERT INTO checks (stage, subject, expectation, is_passed, effect, ts, message)
               VALUES
               ('align', 'a', 'expect_column_values_to_be_between', false, 'warn', $2, 'Too high.'),
               ('align', 'c', 'expect_column_values_to_not_be_null', true, 'warn', $2, NULL),
               ('align', 'd', 'expect_column_values_to_be_unique', true, 'warn', $1, NULL)""",
        day(1),
        day(2),
    )
    text = text_of(visit(own).get("/data"))
    assert "Failed a Expected the values to be in range. Too high." in text
    assert "Passed c Expected the values to not be empty." in text and "unique" not in text


def test_models_page_rolls_back(own, visit, quick_gates):
    client = visit(own)
    models = query(own, "FROM models WHERE active_from IS NOT NULL ORDER BY trained_to")
    assert models["reason"].iloc[-1] in text_of(client.get("/models"))
    client.enter("decide", decision="rollback", subject=MONITOR, author="Ana")
    assert "Entered by Ana" in text_of(client.get("/models"))
    catch_up(load_site(own))
    assert query(own, "FROM monitors")["model_id"][0] == models["model_id"].iloc[-2]


@pytest.mark.parametrize(
    ("link", "status", "words"),
    [
        ("/monitor?name=nope", 404, "There is no monitor"),
        ("/monitor", 400, "name"),
        ("/alarms/nope", 404, "may have removed it"),
        ("/cases/nope", 404, "There is no case"),
        ("/cases?status=nope", 400, "status"),
        ("/cases?page=999", 200, "the worst first"),
        ("/tag?name=nope", 404, "There is no tag"),
        ("/tag?name=a&from=soon", 400, "is not a time"),
        ("/tag?name=a&from=9999-12-31T23:59", 400, "is not between"),
        ("/tag?name=a&from=2024-03-05&to=2024-03-04", 400, "must end after"),
        ("/alarms?status=nope", 400, "status"),
        ("/alarms?page=999&last_day=1990-01-01", 200, "No alarm fits"),
        ("/data?last_day=1990-01-01", 200, "Usable data"),
        ("/api/trends?tag=nope&from=2024-03-01&to=2024-03-02", 404, "There is no tag"),
        ("/api/trends?tag=a&from=1900-01-01&to=2200-01-01", 200, "trends"),
        (f"{STATIC}/..%2Fserver.py", 404, "no such page"),
        ("/trends?tag=nope", 404, "There is no tag"),
        ("/trends?tag=a&from=1990-01-01&to=1990-01-02", 200, "No values in this period"),
        ("/handover?since=soon", 400, "soon"),
        ("/handover?since=999w", 200, "Handover"),
        ("/docs", 404, "no such page"),
    ],
)
def test_odd_addresses_get_a_plain_answer(odd, visit, link, status, words):
    response = visit(odd).get(link)
    assert response.status_code == status and words in response.text


def test_numbers_show_their_difference_and_no_more():
    assert readings(8332.4, 8085.0) == ("8,332", "8,085")
    assert readings(7.1234, 7.1212) == ("7.123", "7.121")
    assert readings(21.7, 21.70000001) == ("21.7", "21.7")
    assert readings(5.3, -0.0001) == ("5.30", "0.00")
    assert readings(2e-9, None) == ("2e-09", "–")
    assert [percent(share) for share in (0, 1e-5, 0.5, 0.9999, 1)] == [
        "0%",
        "<0.1%",
        "50%",
        ">99.9%",
        "100%",
    ]
