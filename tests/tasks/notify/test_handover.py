from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import odd_site
import pytest
from mail_boxes import Webhook, listening
from odd_site import MONITOR, NOTE, SETTINGS
from pages import edit_results, with_alarms_by_tag
from sites import day, make_site

from plantwatch.app.view import open_view
from plantwatch.models.errors import SettingsError
from plantwatch.storage.schema.journal_tables import DELIVERIES
from plantwatch.tasks.notify.handover import compile_handover, note_handover
from plantwatch.tasks.notify.task import notify


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return with_alarms_by_tag(odd_site.build(tmp_path_factory.mktemp("handover")))


@pytest.fixture
def folder(built, tmp_path):
    return odd_site.copy(built, tmp_path / "site").folder


def ids(cases):
    return [handled.case.case_id.removeprefix("case-") for handled in cases]


@pytest.mark.parametrize(
    ("since", "opened", "still_open", "closed"),
    [
        (day(4), ["a", "b", "c"], [], ["old"]),
        (day(5.5) + timedelta(minutes=50), ["a", "b", "c"], [], ["old"]),  # Its off-delay ran.
        (day(5.5) + timedelta(minutes=90), ["a", "b", "c"], [], []),
        (timedelta(hours=12), ["b"], ["a", "c"], []),
    ],
)
def test_each_case_is_in_one_list(folder, since, opened, still_open, closed):
    with open_view(folder) as view:
        found = compile_handover(view.settings, view.db, view.journal, view.now, since)
    assert [*map(ids, (found.opened, found.still_open, found.closed))] == [
        opened,
        still_open,
        closed,
    ]


def test_the_command_says_who_did_what_and_writes_a_page(folder, command):
    command("ack", folder, "a", "--author", "Ana", "--note", NOTE)
    command("shelve", folder, "--monitor", MONITOR, "--for", "8h", "--author", "Ben")
    command("label", folder, "fault", "--alarm", "old", "--author", "Cy")
    status, output, _ = command("handover", folder, "--out", folder / "shift.html")
    assert (
        status == 0 and f'Ana acknowledged the case of a from 2024-03-09 17:00: "{NOTE}"' in output
    )
    assert f"Ben shelved monitor {MONITOR}" in output and f"{MONITOR} is shelved until" in output
    assert "Cy marked the case of a from 2024-03-05 17:00 as a real fault" in output
    html = (folder / "shift.html").read_text("utf-8")
    assert "Still open from before" in html and "<script" not in html and "href=" not in html
    assert (
        command("handover", folder, "--send")[0]
        == command("handover", folder, "--since", "x")[0]
        == 2
    )


def test_it_is_sent_on_demand_and_once_when_due(folder, command):
    with listening(Webhook) as hook:
        section = f'[notifications]\nurls = "json://{hook.address}"\nhandover = "0 6 29 2 *"'
        site = make_site(folder, settings=SETTINGS + section)
        assert notify(site) == notify(site) == []
        assert command("handover", folder, "--send", "--since", "7d")[0] == 0
    first, second = (each["message"] for each in hook.received if "handover" in each["title"])
    assert "1 new case open, 2 still open from before, none closed" in first
    assert "3 new cases open" in second and "/handover?since=2024-03-04T00:00:00%2B0000" in second


def test_the_next_goes_on_where_the_data_of_the_last_ended(folder):
    site = make_site(folder, settings=SETTINGS + '[notifications]\nhandover = "0 6,18 * * *"')

    def sent_at(hour, data_end):
        edit_results(folder, "UPDATE monitors SET scored_until = ?", data_end)
        with open_view(folder) as view:
            note_handover(site, view.db, view.journal, datetime(2024, 3, 12, hour, tzinfo=UTC))
            return [row.body for row in view.journal.rows(DELIVERIES, status="owed")]

    assert len(sent_at(1, day(8))) == len(sent_at(11, day(10))) == 1  # 19:00 and 05:00 locally.
    assert "3 new cases open" in sent_at(12, day(10))[1]


def test_a_wrong_schedule_is_refused(folder):
    with pytest.raises(SettingsError, match=r"notifications\.handover"):
        make_site(folder, settings=SETTINGS + '[notifications]\nhandover = "at six"')


def test_the_scheduler_sends_it_between_runs(folder):
    from plantwatch.flows.runtime.schedule import Scheduler  # Prefect is slow to import.

    with listening(Webhook) as hook:
        section = f'[notifications]\nurls = "json://{hook.address}"\nhandover = "0 6 29 2 *"'
        site = make_site(folder, settings=SETTINGS + section)
        scheduler = Scheduler(Mock(), str(folder), site, None, is_in_fleet=False)
        scheduler.hand_over()
        assert hook.received == []
        scheduler.looked_at -= timedelta(days=4 * 366)
        scheduler.hand_over()
    assert [each["title"] for each in hook.received] == [f"{site.name}: handover"]
