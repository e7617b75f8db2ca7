import json
import re
from html import unescape

import pytest
from odd_site import NOTE, TAG
from pages import edit_results, headline, text_of, with_alarms_by_tag
from sites import day

from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import CASE_ENTRIES, LABELS


@pytest.fixture
def site(own):
    return with_alarms_by_tag(own)


def listed(command, site, *words):
    return re.findall(r"id case-(\w+), (.*)", command("cases", site, *words)[1])


def test_entries_show_at_once_and_the_latest_verdict_counts(site, command):
    assert [key for key, _ in listed(command, site, "--all")] == ["a", "b", "c", "old"]
    words = "--confirm", "--owner", "Ana", "--work-order", "4711", "--note", NOTE, "--author", "Bo"
    assert f'owner Ana, work order 4711, by Bo: "{NOTE}"' in command("case", site, "c", *words)[1]
    assert listed(command, site)[1] == ("c", "confirmed, with Ana, under work order 4711")
    command("case", site, "case-a", "--accept")
    command("label", site, "normal", "--alarm", "case-b")
    assert [key for key, _ in listed(command, site)] == ["c"]
    command("case", site, "case-a", "--confirm")
    rows = json.loads(command("cases", site, "--format", "json")[1])
    assert [(row["case_id"], row["status"]) for row in rows] == [
        ("case-a", "confirmed"),
        ("case-c", "in_hand"),
    ]
    journal = Journal(SitePaths.of(site))
    assert [(row.alarm_id, row.labelled_at) for row in journal.rows(LABELS)] == [("b", day(10))]
    assert {row.case_seen_until for row in journal.rows(CASE_ENTRIES)} == {day(10)}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["case", "case-ol"], 'Did you mean "case-old"'),
        (["case", "case-a", "--note", " "], "nothing to enter"),
        (["case", "case-a", "--owner", "x" * 101], "100 characters"),
        (["ack", "case-ol"], 'no case "case-ol"'),
        (["report", "--case", "case-a", "--last", "1d"], "its own period"),
    ],
)
def test_a_wrong_request_is_explained_and_enters_nothing(site, command, words, cause):
    status, _, error = command(words[0], site, *words[1:])
    assert status == 2 and cause in error and not Journal(SitePaths.of(site)).rows(CASE_ENTRIES)


def test_nothing_is_called_normal_while_a_case_outlasts_its_alarms(site, command, visit):
    assert "In alarm since 2024-03-09 17:00." in command("status", site)[1]  # The oldest of three.
    edit_results(site, "UPDATE alarms SET ended_at = coalesce(ended_at, ?)", day(9.75))
    edit_results(site, "UPDATE cases SET priority = 'standing'")
    client = visit(site)
    assert headline(client) == ("warning", "3 cases open but steady")
    pages = [text_of(client.get(page)) for page in ("/", "/handover")]
    for text in (*pages, command("status", site)[1], command("handover", site)[1]):
        assert "normally" not in text and "a read 5.7" in text
    assert "Standing case" in text_of(client.get("/tags"))
    for key in "abc":
        command("case", site, key, "--repaired")
    assert headline(client) == ("well", "The plant is behaving normally")
    assert "none still open from before, 3 closed" in command("handover", site, "--since", "1h")[1]


def test_the_report_on_a_case_is_one_page_that_loads_nothing(site, command):
    edit_results(site, "UPDATE cases SET deviation = 7, deviation_per_day = 0.4")
    command("case", site, "b", "--owner", NOTE, "--note", NOTE)
    assert command("report", site, "--case", "b")[:2] == (0, f"{site / 'case-b.html'}\n")
    html = (site / "case-b.html").read_text("utf-8")
    assert not re.search(r"<script|<link|<img|<form|\b(src|href)=\"", html)
    assert all(words in unescape(html) for words in (TAG, NOTE, "+0.400 <i>m³</i> a day"))
    assert 'class="actual" d="M' in html


def test_the_form_enters_a_verdict_and_undoes_nothing_entered_meanwhile(site, command, visit):
    client, form = visit(site), {"case": "case-a", "back": "/cases/case-a", "author": "Bo"}
    command("case", site, "a", "--owner", "Ana")
    page = client.enter("case", action="confirm", owner="", work_order="4711", **form)
    assert "confirmed, with Ana, under work order 4711" in text_of(page)
    page = client.enter("case", owner="", owner_was="Ana", note=NOTE, **form)
    assert "Owner removed by Bo" in text_of(page) and "<script>alert" not in page.text
    assert client.enter("case", **form).status_code == 400
    assert client.enter("case", action="burn", **form).status_code == 400
    client.enter("case", action="repaired", **form)
    assert "High, repaired" in text_of(client.get("/cases?status=ended"))


def test_a_long_list_has_pages(site, visit, monkeypatch):
    monkeypatch.setattr("plantwatch.app.console.cases._PAGE", 2)
    first, second = (visit(site).get(f"/cases?status=open&page={n}").text for n in (1, 2))
    assert "/cases?page=2&amp;status=open" in first and "/cases/case-c" not in first
    assert re.findall(r'href="/cases/([\w-]+)"', second) == ["case-c"]
