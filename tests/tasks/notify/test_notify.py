import logging
import re
from datetime import UTC, datetime, timedelta

import odd_site
import pytest
from mail_boxes import Mail, Webhook, listening
from odd_site import MONITOR, SETTINGS, TAG, UNIT, in_hours, odd_frame, process_alarms
from sites import day, make_site, query, simulate, write_export

from plantwatch.app.view import open_view
from plantwatch.config import load_site
from plantwatch.flows.chain import catch_up
from plantwatch.models.errors import SettingsError
from plantwatch.storage.journal import Journal
from plantwatch.storage.lock import SiteBusyError
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import DELIVERIES, Delivery
from plantwatch.storage.schema.result_tables import MonitorRecord
from plantwatch.storage.snapshot.published import open_published
from plantwatch.tasks.notify.news import _unfinished
from plantwatch.tasks.notify.task import notify
from plantwatch.tasks.operators.handling import acknowledge, shelve

SECRET = "s3cr3t-T0KEN"
pytestmark = pytest.mark.usefixtures("quick_gates")


@pytest.fixture(scope="module")
def before_any_fault(tmp_path_factory):
    folder = odd_site.build(tmp_path_factory.mktemp("early"), until=day(4.5))
    notify(load_site(folder))
    return folder


@pytest.fixture(scope="module")
def after_all_faults(tmp_path_factory, before_any_fault):
    """Three alarms that the notifier has not seen yet: ended, sensor, and open."""
    site = odd_site.copy(before_any_fault, tmp_path_factory.mktemp("late") / "site")
    return odd_site.build(site.folder)


@pytest.fixture
def hook():
    with listening(Webhook) as server:
        yield server


@pytest.fixture
def site_from(tmp_path, hook):
    def make(folder, more="", urls=None, settings=SETTINGS):
        if not (tmp_path / "site").exists():
            odd_site.copy(folder, tmp_path / "site")
        urls = urls or [f"json://{hook.address}/{SECRET}"]
        section = f"[notifications]\nurls = {urls}\n{more}"
        return make_site(tmp_path / "site", settings=settings + section)

    return make


def journal_of(site):
    return Journal(SitePaths.of(site.folder))


def taken(hook):
    """The titles received since the last look, without the site's name."""
    titles = [message["title"].partition(": ")[2] for message in hook.received]
    hook.received.clear()
    return titles


def night(site, hook, until, **options):
    catch_up(site, until=day(until))
    assert notify(site, **options) == []
    return taken(hook)


PROCESS, SENSOR = f"alarm on {MONITOR}, {TAG}", "sensor alarm, d"


def test_each_episode_is_announced_once_however_long_it_lasts(site_from, before_any_fault, hook):
    site = site_from(before_any_fault)
    assert night(site, hook, 5.1) == [PROCESS]
    assert night(site, hook, 5.2) == []
    assert night(site, hook, 10) == [SENSOR, PROCESS]
    assert notify(site) == taken(hook) == []


def test_a_fault_that_ends_and_comes_back_between_two_runs_is_announced(
    site_from, before_any_fault, hook
):
    site = site_from(before_any_fault)
    write_export(site.folder, "all.csv", odd_frame([(5, 5.25), (6.6, 7)]))
    assert night(site, hook, 5.1) == [PROCESS]
    (title,) = night(site, hook, 6.8)
    assert "open again" in title and len(odd_site.cases_of(site.folder)) == 1


def test_message_gives_local_time_readings_and_a_link(site_from, after_all_faults, hook):
    site = site_from(after_all_faults, 'console_url = "https://plant.example/"')
    notify(site)
    body, alarm = hook.received[0]["message"], process_alarms(site.folder)[0]
    assert "Started 2024-03-05 17:30 (America/Denver), over after" in body
    assert body.endswith(f"https://plant.example/cases/{alarm.case_id}")
    pattern = f"1. {re.escape(TAG)} read (.+) {UNIT} where (.+) {UNIT} was expected"
    actual, expected = map(float, re.search(pattern, body).groups())
    assert actual > 24 and actual > expected  # Normally 20; the fault adds 8.


def test_email_keeps_names_as_text(site_from, after_all_faults):
    with listening(Mail) as server:
        url = f"mailto://{server.address}?from=plant@example.com&to=crew@example.com"
        assert notify(site_from(after_all_faults, urls=[url])) == []
    letter = server.received[0]
    assert len(server.received) == 3 and TAG in letter["Subject"]
    assert letter.get_body(("html",)) is None and TAG in letter.get_body().get_content()


def test_failed_delivery_is_tried_again_at_that_address_only(site_from, after_all_faults, hook):
    site = site_from(after_all_faults, urls=[f"json://{hook.address}/{name}" for name in "ab"])
    hook.broken.add("/b")
    assert notify(site) == [
        "Notification address 2 answered with status 503. 3 messages will be tried again next run."
    ]
    assert [message["path"] for message in hook.received] == ["/a"] * 3
    first_titles = taken(hook)
    hook.broken.clear()
    assert notify(site) == []
    assert {message["path"] for message in hook.received} == {"/b"}
    assert taken(hook) == first_titles
    assert notify(site) == taken(hook) == journal_of(site).rows(DELIVERIES, status="owed") == []


def test_corrected_address_gets_what_it_missed(site_from, after_all_faults, hook):
    (warning,) = notify(site_from(after_all_faults, urls=[f"jsno://{SECRET}"]))
    assert "not one that Apprise understands" in warning and SECRET not in warning
    assert notify(site_from(after_all_faults)) == []
    assert len(taken(hook)) == 3


def test_message_is_given_up_after_two_weeks(site_from, before_any_fault, hook):
    site, long_ago = site_from(before_any_fault), datetime.now(UTC) - timedelta(days=15)
    message = {"status": "owed", "subject": "1", "title": "Old", "body": "news"}
    journal_of(site).add(DELIVERIES, Delivery(**message, entered_at=long_ago))
    hook.broken.add(f"/{SECRET}")
    assert notify(site)[-1] == 'Gave up on "Old" after 14 days.'
    assert notify(site) == []


def test_secret_from_the_environment_reaches_no_log_table_or_warning(
    site_from, after_all_faults, hook, monkeypatch, caplog, capfd
):
    site = site_from(after_all_faults, urls=[f"json://{hook.address}/${{PLANT_TOKEN}}"])
    warnings = notify(site)
    assert "needs the environment variable PLANT_TOKEN" in warnings[0]
    monkeypatch.setenv("PLANT_TOKEN", SECRET)
    caplog.set_level(logging.DEBUG)
    hook.broken.add(f"/{SECRET}")
    warnings += notify(site)
    hook.broken.clear()
    warnings += notify(site)
    assert [message["path"] for message in hook.received] == [f"/{SECRET}"] * 3
    assert SECRET not in "".join([*warnings, caplog.text, *capfd.readouterr()])
    files = [path for path in site.folder.rglob("*") if path.is_file()]
    assert not [path for path in files if SECRET.encode() in path.read_bytes()]


@pytest.mark.parametrize("urls", [f'{{ a = "json://{SECRET}" }}', f'["{SECRET}"]'])
def test_refused_settings_do_not_quote_the_address(tmp_path, urls):
    with pytest.raises(SettingsError, match="entry 1 is not an address") as refusal:
        make_site(tmp_path, settings=f"{SETTINGS}[notifications]\nurls = {urls}")
    assert SECRET not in str(refusal.value)


def test_backfill_sends_nothing_and_only_its_open_alarm_follows(site_from, before_any_fault, hook):
    site = site_from(before_any_fault)
    assert night(site, hook, 9.75, is_backfill=True) == []
    assert notify(site) == taken(hook) == []
    assert night(site, hook, 10) == [PROCESS]


def test_first_run_leaves_the_archive_unannounced(tmp_path, site_from, hook):
    frame = odd_frame([(4.2, 4.3)]).ffill().iloc[:720]
    later = odd_frame(()).iloc[720:1080].shift(freq="7D")
    write_export(tmp_path / "archive", "later.csv", later)
    site = site_from(odd_site.build(tmp_path / "archive", frame), 'events = "process"')
    assert len(process_alarms(site.folder)) == 1
    assert notify(site) == taken(hook) == []


def test_old_cases_are_passed_over_and_one_that_late_data_adds_is_not_sent(
    tmp_path, site_from, hook
):
    later = odd_frame(()).iloc[720:1080].shift(freq="7D")
    write_export(tmp_path / "archive", "later.csv", later)
    early = odd_frame([(4.2, 4.3)]).ffill().iloc[:720]
    site = site_from(odd_site.build(tmp_path / "archive", early), 'events = "process"')
    notify(site)
    with open_published(SitePaths.of(site.folder)) as db:
        (horizon,) = journal_of(site).rows(DELIVERIES, status="horizon")
        history, _ = _unfinished(db, journal_of(site), horizon)
    assert not [each for each in (*history.cases, *history.episodes.alarms) if each.monitor]

    write_export(site.folder, "all.csv", odd_frame([(4.2, 4.3), (4.6, 4.7)]).ffill().iloc[:720])
    assert night(site, hook, 20) == []
    assert len(process_alarms(site.folder)) == 2
    assert notify(site) == taken(hook) == []


def test_alarm_that_stands_open_on_a_monitor_without_data_is_announced_once(
    site_from, after_all_faults, hook
):
    other = '[monitors.other]\ntags = ["x", "y"]\ntrain_window = "2d"\n'
    settings = SETTINGS.replace('["mode"]', '["mode", "x", "y"]') + other
    settings = 'wait = "100d"' + settings
    site = site_from(after_all_faults, 'events = "process"', settings=settings)
    frame = simulate(20)[["a", "b"]].set_axis(["x", "y"], axis=1)
    write_export(site.folder, "other.csv", frame)
    assert PROCESS in night(site, hook, 20)
    (stalled,) = (a for a in process_alarms(site.folder) if a.monitor == MONITOR and not a.ended_at)
    assert stalled.seen_until < day(12)
    assert notify(site) == notify(site) == taken(hook) == []


def test_too_many_episodes_become_one_digest(site_from, after_all_faults, hook):
    notify(site_from(after_all_faults, "max_messages = 1"))
    assert "still open" in hook.received[1]["message"]
    assert taken(hook) == ["2 more cases", PROCESS]


def test_moved_alarm_keeps_its_acknowledgement_and_is_not_announced_again(
    site_from, after_all_faults, hook
):
    site = site_from(after_all_faults)
    notify(site)
    taken(hook)
    before = process_alarms(site.folder)
    acknowledge(journal_of(site), before[:1], note="seen")
    write_export(site.folder, "all.csv", odd_frame([(5.1, 5.25), (9.4, 10)]))
    assert night(site, hook, 10) == []
    after = process_alarms(site.folder)
    assert len(after) == 2 and not {a.alarm_id for a in after} & {a.alarm_id for a in before}
    with open_view(site.folder) as view:
        assert [each.notes for each in view.alarms if each.alarm.monitor] == [["seen"], []]
        assert view.alarm(before[1].alarm_id).alarm == after[1]
        assert view.case(before[1].case_id).case.case_id == after[1].case_id


def test_shelved_alarm_is_silent_until_its_shelf_ends(site_from, before_any_fault, hook):
    site, monitor = (
        site_from(before_any_fault),
        MonitorRecord(monitor=MONITOR, method="hotelling", scored_until=day(4.5)),
    )
    shelve(journal_of(site), monitor, in_hours(1))
    assert night(site, hook, 9.75) == [SENSOR]
    shelve(journal_of(site), monitor, in_hours(0))
    assert night(site, hook, 10) == [PROCESS]  # The open one; the other ended on the shelf.


def test_shelving_withdraws_a_message_still_owed(site_from, after_all_faults, hook):
    site = site_from(after_all_faults)
    hook.broken.add(f"/{SECRET}")
    notify(site)
    shelve(journal_of(site), process_alarms(site.folder)[0], in_hours(1))
    hook.broken.clear()
    assert notify(site) == [] and taken(hook) == [SENSOR]


def test_failed_run_is_announced_once_a_day(site_from, before_any_fault, hook):
    site = site_from(before_any_fault)
    for failure in (KeyboardInterrupt(), SiteBusyError("busy"), *[OSError("disk full")] * 2):
        notify(site, failure=failure)
    notify(site, failure=ValueError("in a backfill"), is_backfill=True)
    assert "disk full" in hook.received[0]["message"]
    assert taken(hook) == ["run failed"]
    notify(site)
    notify(site, failure=OSError("disk full"))
    assert taken(hook) == ["run failed"]


def test_a_folder_of_exports_that_is_gone_is_announced(site_from, before_any_fault, hook):
    site = site_from(before_any_fault)
    (site.folder / "data").rename(site.folder / "elsewhere")
    assert night(site, hook, 4.5) == ["1 source failed"]


def test_failure_is_announced_though_the_results_are_unreadable(site_from, before_any_fault, hook):
    site = site_from(before_any_fault)
    results = SitePaths.of(site.folder).results
    results.chmod(0o600)
    results.write_bytes(b"damaged")
    (warning,) = notify(site, failure=OSError("disk full"))
    assert "cannot be opened" in warning and taken(hook) == ["run failed"]


def test_stale_data_is_announced_once_each_time(site_from, before_any_fault, hook):
    stale = SETTINGS.replace("5000w", "36h")
    for settings, titles in ((stale, 1), (stale, 0), (SETTINGS, 0), (stale, 1)):
        site = site_from(before_any_fault, settings=settings)
        assert night(site, hook, 4.5) == ["data is stale"] * titles
    assert query(site.folder, "FROM alarms").empty


def test_stopped_monitor_is_announced_once(site_from, before_any_fault, hook, monkeypatch):
    monkeypatch.setattr("plantwatch.tasks.score.task.score_rows", lambda job: "Scoring failed.")
    site = site_from(before_any_fault)
    assert night(site, hook, 4.6) == ["1 monitor stopped"]
    assert night(site, hook, 4.7) == []
