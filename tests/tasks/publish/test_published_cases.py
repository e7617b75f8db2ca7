"""What a run publishes of people's entries, and of cases that it no longer raises."""

import odd_site
import pytest
from fastapi.testclient import TestClient
from mail_boxes import Webhook, listening
from odd_site import SETTINGS, cases_of, odd_frame, process_alarms
from sites import between, day, make_site, query, write_export

from plantwatch.app.console.server import create_app
from plantwatch.config import load_site
from plantwatch.flows import chain
from plantwatch.models.errors import PlantwatchError
from plantwatch.storage.paths import SitePaths
from plantwatch.tasks.notify import notify

pytestmark = pytest.mark.usefixtures("quick_gates")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """One process case, and one sensor case. Both are over."""
    return odd_site.build(tmp_path_factory.mktemp("cases"), odd_frame([(5, 5.25)]))


@pytest.fixture
def site(built, tmp_path):
    return odd_site.copy(built, tmp_path / "site")


def corrected(site, *faults):
    write_export(site.folder, "all.csv", odd_frame(faults))
    return chain.catch_up(site)


def process_cases(site, columns="case_id, outcome"):
    return query(site.folder, f"SELECT {columns} FROM cases WHERE kind = 'process'").values.tolist()


def test_a_case_that_nobody_knows_of_is_removed_and_the_run_says_so(site):
    summary = corrected(site)
    assert summary.headline.endswith("0 new alarms, 1 case removed.") and not process_cases(site)
    assert len(summary.sections["No longer raised by the data and settings"]) == 1


@pytest.mark.parametrize(
    "words",
    [
        ("case", "--note", "Seen"),
        ("ack",),
        ("shelve", "--for", "1h"),
        ("label", "fault", "--alarm"),
    ],
    ids=lambda words: words[0],
)
def test_a_case_that_somebody_wrote_on_stays_as_withdrawn_until_it_is_back(site, command, words):
    (alarm,), before = process_alarms(site.folder), process_cases(site, "case_id, summary")
    arguments = (
        [*words[1:], alarm.alarm_id] if words[0] == "label" else [alarm.alarm_id, *words[1:]]
    )
    assert command(words[0], site.folder, *arguments)[0] == 0
    assert "1 case removed" in corrected(site).headline
    assert "removed" not in chain.recompute(site).headline
    assert process_cases(site) == [[alarm.case_id, "withdrawn"]]
    assert process_cases(site, "case_id, summary") == before

    client = TestClient(create_app(SitePaths.of(site.folder)), base_url="http://127.0.0.1")
    for page in (f"/cases/{alarm.case_id}", f"/alarms/{alarm.alarm_id}"):
        assert "no longer raise it" in client.get(page).text
    assert command("ack", site.folder, alarm.case_id)[0] == 0
    assert command("report", site.folder, "--case", alarm.case_id)[0] == 0
    assert "with Ana" in command("case", site.folder, alarm.case_id, "--owner", "Ana")[1]

    corrected(site, (5, 5.25))
    assert process_cases(site, "case_id, owner") == [[alarm.case_id, "Ana"]]
    assert process_cases(site, "outcome") != [["withdrawn"]]


def test_a_case_that_was_sent_outlives_a_recompute_that_fails_halfway(site, monkeypatch):
    before = process_cases(site, "case_id, summary")
    with listening(Webhook) as hook:
        urls = f'[notifications]\nurls = "json://{hook.address}"'
        site = make_site(site.folder, settings=SETTINGS + urls)
        assert notify(site) == [] and len(hook.received) == 2
        with monkeypatch.context() as patch, pytest.raises(PlantwatchError):
            patch.setattr(chain, "publish", None)
            corrected(site)
        assert "1 case removed" in chain.catch_up(site).headline
        assert notify(site) == [] and len(hook.received) == 2
    assert process_cases(site, "case_id, summary, outcome") == [[*before[0], "withdrawn"]]


def test_entries_follow_a_case_whose_id_moves_and_outlive_the_journal(site, command):
    (alarm,) = process_alarms(site.folder)
    command("case", site.folder, alarm.case_id, "--confirm", "--work-order", "4711")
    summary = corrected(site, (5.1, 5.25))
    assert "case" not in summary.headline
    ((key, *entered),) = process_cases(site, "case_id, status, work_order")
    assert key != alarm.case_id and entered == ["in_hand", "4711"]
    SitePaths.of(site.folder).journal.unlink()
    chain.catch_up(site)
    assert key in command("case", site.folder, alarm.case_id, "--work-order", "")[1]
    chain.catch_up(site)
    assert process_cases(site, "case_id, status") == [[key, "confirmed"]]


@pytest.mark.parametrize(
    ("action", "outages", "outcome"),
    [
        ("repaired", [(7.5, 8.2)], "repaired"),
        ("repaired", [(7.5, 10)], None),
        ("accept", [(7.5, 10)], "accepted"),
        ("accept", [(7.5, 8.2), (9, 10)], None),
        ("confirm", [(7.5, 8.2)], "recovered"),
    ],
)
def test_a_verdict_on_a_sensor_case_holds_unless_the_data_says_otherwise(
    tmp_path, command, action, outages, outcome
):
    frame = odd_frame(())
    frame["d"] = odd_site.simulate(10)["d"]
    for outage in outages:
        frame.loc[between(frame, *outage), "d"] = None
    folder = odd_site.build(tmp_path, frame[frame.index < day(8)])
    (handled,) = cases_of(folder)
    command("case", folder, handled.case.case_id, f"--{action}")
    assert cases_of(folder)[0].is_open == (action == "confirm")
    write_export(folder, "all.csv", frame)
    for run in (chain.catch_up, chain.recompute):
        run(load_site(folder))
        published = query(folder, "SELECT case_id, coalesce(outcome, '') FROM cases")
        assert published.values.tolist() == [[handled.case.case_id, outcome or ""]]
        assert cases_of(folder)[0].case.outcome == outcome
