import re
import shutil
from datetime import UTC, datetime, timedelta
from html import unescape
from urllib.parse import quote

import numpy as np
import pytest
from fastapi.testclient import TestClient
from odd_fleet import NAMES, ODD
from odd_site import TAG
from sites import day, query
from stored_sites import unpack

from plantwatch.app.analysis.fleet import view as fleet_view
from plantwatch.app.analysis.fleet.view import FleetReader
from plantwatch.app.console.fleet.server import create_fleet_app
from plantwatch.app.console.guard import Guard


def client_of(folder, guard=None):
    return TestClient(create_fleet_app(folder, guard), base_url="http://127.0.0.1:8765")


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", html)).split())


def rows_of(html):
    return [text_of(name) for name in re.findall(r'<th scope="row">(.*?)</th>', html)]


def links_of(html):
    return {unescape(link) for link in re.findall(r'(?:href|src)="(/[^"]*)"', html)}


def add_troubled_sites(farm):
    for name in ("new", "torn"):
        (farm / name).mkdir()
        (farm / name / "site.toml").touch()
    (farm / "torn" / "results.duckdb").write_bytes(b"x" * 20_000)


def test_the_first_page_has_the_worst_site_first_its_tag_and_the_shared_cause(farm):
    html = client_of(farm).get("/").text
    text = text_of(html)
    assert rows_of(html) == [ODD, "T1", "T2", "T10"]
    assert f"Check {ODD} now" in text and f"{ODD} stands out since 2024-03-07 01:00" in text
    assert "Bearing <b> actual less expected, in °C" in text
    assert f"3 of 4 sites were in alarm on {TAG} at once" in text.split("probably shared")[1]
    assert "<img src=x" not in html and "<b>" not in html


def test_every_link_of_the_fleets_pages_leads_somewhere(farm):
    client = client_of(farm)
    pages = [client.get(path).text for path in ("/", f"/compare?tag={quote(TAG)}")]
    links = set().union(*map(links_of, pages))
    assert len(links) > 20
    assert {link: client.get(link).status_code for link in links} == dict.fromkeys(links, 200)


def test_the_figures_are_those_of_the_sites_residuals(farm):
    html = client_of(farm).get("/compare?tag=a&from=2024-03-07T01:00&to=2024-03-08T01:00").text
    sql = "SELECT avg(actual - expected) AS x FROM residuals WHERE tag = 'a' AND ts >= '2024-03-07'"
    mean = query(farm / ODD, sql).x[0]
    figures = re.search(re.escape(ODD) + r" (\S+) (\S+) \S+ Trend", text_of(html))
    assert rows_of(html)[0] == ODD and mean == pytest.approx(3, abs=0.5)
    assert float(figures[2]) == pytest.approx(mean, abs=0.01)


def test_a_longer_period_after_a_shorter_one_is_whole(farm):
    reader, periods = FleetReader(farm), [(day(6), day(7)), (day(0), day(7))]
    _, longer = (reader.compare(reader.view(), "a", *period) for period in periods)
    assert [np.isfinite(site.means).sum() for site in longer.sites] == [4 * 24] * 4


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/compare?tag=aa", 404, 'Did you mean "a"?'),
        ("/compare?from=soon", 400, "is not a time"),
        ("/compare?from=2024-03-05&to=2024-03-01", 400, "must end after"),
        ("/compare?from=1950-01-01&to=1950-01-02", 200, "No site has scores"),
        ("/compare?from=1900-01-02&to=2200-01-01&site=nobody", 200, "for long"),
        ("/sites/T4/", 404, "no such page"),
        ("/sites/%2e%2e/", 404, "no such page"),
    ],
)
def test_a_wrong_address_is_explained(farm, path, status, words):
    response = client_of(farm).get(path)
    assert (response.status_code, words in text_of(response.text)) == (status, True)


def test_an_alarm_of_a_shared_cause_says_so_on_its_own_page(farm):
    shared, own = query(farm / ODD, "FROM alarms ORDER BY started_at").alarm_id
    client, site = client_of(farm), f"/sites/{quote(ODD)}"
    pages = [
        client.get(f"{site}/{path}").text for path in (f"alarms/{shared}", f"alarms/{own}", "")
    ]
    assert ["probably shared" in page for page in pages] == [True, False, False]


def test_a_cause_that_is_still_open_comes_above_the_table_and_in_status(farm, tmp_path, command):
    for name in ("A", "B"):
        shutil.copytree(farm / ODD, tmp_path / name)
    client, words = client_of(tmp_path), "2 of 2 sites are in alarm on Bearing <b> at once, so"
    text = text_of(client.get("/").text)
    assert text.index(words) < text.index("the worst first")
    assert (
        words in text_of(client.get("/sites/A/").text) and words in command("status", tmp_path)[1]
    )


def test_sites_without_results_rank_above_calm_ones_and_fail_the_probes(own_farm, command):
    client = client_of(own_farm)
    assert client.get("/healthz").status_code == 200
    add_troubled_sites(own_farm)
    shutil.move(unpack(own_farm / "T1" / "data"), own_farm / "old")

    html, health = client.get("/").text, client.get("/healthz")
    assert set(rows_of(html)[-3:]) == {"T1", "T2", "T10"} and len(rows_of(html)) == 7
    assert "No results yet" in html and "cannot be read" in html
    assert "Nothing is being watched yet" in client.get("/sites/new/").text
    assert health.status_code == 503 and "new: It has had no run." in health.json()["problems"]
    metrics = client.get("/metrics").text
    assert 'healthy{site="torn"} 0.0' in metrics and 'healthy{site="T1"} 1.0' in metrics
    status, output, _ = command("status", own_farm)
    assert status == 1 and sorted(rows_of(html), key=lambda x: output.index(f"\n{x} ")) == rows_of(
        html
    )


def test_a_fleet_that_has_had_no_run_says_so(tmp_path, command):
    add_troubled_sites(tmp_path)
    client = client_of(tmp_path)
    assert "new and torn are not being watched" in client.get("/").text
    assert "No site has a model yet" in client.get("/compare").text
    assert "plantwatch run" in command("report", tmp_path)[2]


def test_only_a_site_that_changed_is_read_again_or_one_whose_shelf_ended(
    own_farm, command, monkeypatch
):
    reader, read = FleetReader(own_farm), []
    first, real = reader.view(), fleet_view.read_standing
    monkeypatch.setattr(
        fleet_view, "read_standing", lambda site: read.append(site.name) or real(site)
    )
    assert reader.view() is first and first.by_name[ODD].count_open("high") == 1

    command("shelve", own_farm / ODD, first.by_name[ODD].first_case.case_id, "--for", "1h")
    assert reader.view().by_name[ODD].count_open("high") == 0 and read == [ODD]

    class Later(datetime):
        @classmethod
        def now(cls, tz=UTC):
            return datetime.now(tz) + timedelta(hours=2)

    monkeypatch.setattr(fleet_view, "datetime", Later)
    reader.view()
    assert read == [ODD, ODD]


def test_the_password_guards_the_fleet_and_each_site(farm):
    client = client_of(farm, Guard("long secret"))
    for path in ("/", "/compare", "/metrics", "/sites/T1/", "/sites/T1/alarms"):
        assert client.get(path).status_code == 401
        assert client.get(path, auth=("Ann", "long secret")).status_code == 200


def test_the_report_is_one_file_on_its_period(farm, tmp_path, command):
    whole, late = tmp_path / "report.html", tmp_path / "late.html"
    assert command("report", farm, "--out", tmp_path)[:2] == (0, f"{whole}\n")
    command("report", farm, "--last", "2d", "--out", late)
    html = whole.read_text("utf-8")
    assert sorted(rows_of(html)) == sorted(NAMES) and not re.search("<script|href=|<img", html)
    assert "probably shared" in html and "4 cases" in html and html.count("<figure") == 2
    html = late.read_text("utf-8")
    assert "probably shared" not in html and "1 case " in html and "stands out" in html
    assert "holds no data" in command("report", farm, "--to", "2020-01-01")[2]


def test_the_cases_of_all_sites_are_one_list_with_the_open_one_first(own_farm, command):
    lines = command("cases", own_farm, "--all")[1].splitlines()
    assert lines[0].startswith(f"{ODD}: ") and "still open" in lines[0]
    assert lines[-1] == "1 open case, 3 ended. Times in Europe/Paris."
    assert "1 open case of all sites" in text_of(client_of(own_farm).get("/").text)
    (own_farm / "torn").mkdir()
    (own_farm / "torn" / "site.toml").touch()
    _, output, errors = command("cases", own_farm, "--format", "csv")
    assert output.startswith("site,case_id,") and output.count("\n") == 2 and "torn: " in errors
    assert command("report", own_farm, "--case", "x")[0] == 2
