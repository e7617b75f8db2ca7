"""Cursors, paging and the stored copy, against a model of a server in memory."""

import numpy as np
import pytest
from sites import day

from plantwatch.config.live_source import LiveSource
from plantwatch.sources.readings import Readings
from plantwatch.sources.servers import paging
from plantwatch.sources.servers.choice import TagChoice
from plantwatch.sources.servers.protocol import Findings, Historian, SourceError
from plantwatch.storage.series import DAY, HOUR, NEVER, SECOND, to_stamp
from plantwatch.tasks.ingest.mirror import Mirror
from plantwatch.tasks.ingest.pull import Pull

START, MINUTE = to_stamp(day(0)), 60 * SECOND


class Memory(Historian):
    def __init__(self, folder):
        self.folder, self.findings, self.values = folder, Findings(), {}
        self.sent, self.fails_from, self.choice = 0, NEVER, TagChoice(())

    def add(self, tag, stamps, value=None):
        self.values.setdefault(tag, {}).update({t: value or t % 977 + 0.5 for t in stamps})

    def _within(self, start, end, tags):
        for tag in filter(self.choice.takes, self.values if tags is None else tags):
            if own := sorted(t for t in self.values.get(tag, ()) if start <= t < end):
                yield Readings(tag, np.array(own), np.array([self.values[tag][t] for t in own]))

    def read(self, start, end, tags=None):
        for batch in self._within(start, end, tags):
            self.sent += len(batch.ts)
            yield batch
            if end > self.fails_from:
                raise ConnectionResetError(104, "reset")

    def earliest(self, start, end, tags=None):
        return min((int(batch.ts[0]) for batch in self._within(start, end, tags)), default=None)

    def tags(self):
        return list(self.values)

    def pull(self, depth="overlap", timezone="UTC", **settings):
        """Returns how many readings were sent."""
        source, self.sent = LiveSource(sql="sqlite:///x", **settings), 0
        self.choice = TagChoice(source.tags)
        Pull(self, source, self.mirror, timezone, START + 2_000 * DAY).read(depth)
        return self.sent

    @property
    def mirror(self):
        return Mirror(self.folder, "x")

    @property
    def stored(self):
        found = self.mirror.files.read(0, NEVER)
        return {
            k: dict(zip(s.ts.tolist(), s.value.tolist(), strict=True)) for k, s in found.items()
        }


@pytest.fixture
def memory(tmp_path):
    return Memory(tmp_path)


def hours(first, last, step=HOUR):
    return range(START + first * HOUR, START + last * HOUR, step)


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_arrival_ends_in_the_servers_history(memory, seed):
    random, now = np.random.default_rng(seed), 0
    for _ in range(25):
        now += int(random.choice([1, 1, 3, 30, 100]))
        for tag in random.permutation(["a", "b", "c", "d"])[: random.integers(1, 5)].tolist():
            known = memory.values.get(tag, {})
            memory.add(tag, hours((max(known, default=START - HOUR) - START) // HOUR + 1, now))
        recent = [t for t in memory.values.get("a", ()) if t > START + (now - 100) * HOUR][1:-1]
        if is_edited := len(recent) > 1 and random.random() < 0.4:
            wrong, gone = random.choice(recent, 2, replace=False).tolist()
            memory.add("a", [wrong, wrong + 1], value=-1.0)
            del memory.values["a"][gone]
        memory.pull("reconcile" if is_edited else "overlap", reconcile="10d")
        assert memory.stored == memory.values
        for key, tag in memory.mirror.tags.items():
            own = sorted(memory.values[key])
            assert (tag.values, tag.first, tag.last) == (len(own), own[0], own[-1])


def test_a_poll_costs_the_same_after_years_and_the_files_level_off(memory, tmp_path):
    sent, files = [], []
    for days in range(10, 800, 37):
        memory.add("a", hours(0, 24 * days))
        memory.add("dead", hours(0, 5))
        memory.pull()
        for hour in range(24 * days, 24 * days + 3):
            before = set(tmp_path.iterdir())
            memory.add("a", hours(hour, hour + 1))
            sent.append(memory.pull())
        assert sum(p.stat().st_size for p in set(tmp_path.iterdir()) - before) < 5_000
        files.append(len(memory.mirror.files.segments))
    assert set(sent) == {3}
    assert max(files) <= 4 + 3
    times = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    memory.pull("reconcile")
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == times
    assert memory.stored == memory.values


def test_a_tag_that_stays_behind_is_read_from_its_own_cursor(memory):
    memory.add("a", hours(0, 100))
    memory.add("lab", hours(0, 50))
    memory.pull()
    memory.add("lab", hours(50, 70))
    memory.pull("lagging")
    assert memory.stored == memory.values


def test_a_read_that_breaks_off_resumes_and_a_cut_answer_replaces_nothing(memory):
    for tag in "ab":
        memory.add(tag, hours(0, 2_400))
    memory.fails_from = START + 60 * DAY
    with pytest.raises(SourceError, match="Connection reset"):
        memory.pull()
    assert 1_000 < len(memory.stored["a"]) == len(memory.stored["b"]) < 1_440
    memory.fails_from = NEVER
    assert memory.pull() < 2 * 1_400
    assert memory.stored == memory.values


def test_pages_shrink_to_fit(memory, monkeypatch):
    monkeypatch.setattr(paging, "_MOST_READINGS", 200)
    monkeypatch.setattr(paging, "_READINGS_WANTED", 100)
    memory.add("a", [*hours(0, 500), *hours(9_000, 9_020, MINUTE)])
    sizes = [page.size for page in paging.pages(memory, DAY, START + 999 * DAY)]
    assert (sum(sizes), max(sizes) <= 200) == (1_700, True)


def test_what_the_server_has_purged_stays(memory):
    memory.add("a", hours(0, 100))
    memory.pull()
    before, memory.values = memory.stored, {}
    memory.pull("reconcile")
    memory.add("a", hours(100, 110))
    memory.pull("reconcile", missing_values=[-1])
    assert memory.stored == {"a": before["a"] | memory.values["a"]}


def test_other_settings_have_it_read_anew(memory):
    memory.add("a", hours(0, 500))
    memory.add("b", hours(0, 100))
    memory.pull(tags=["a"], since="2024-03-03")
    assert {tag: len(own) for tag, own in memory.stored.items()} == {"a": 452}
    memory.pull()
    assert memory.stored == memory.values
    memory.values = {
        tag: {t + HOUR: v for t, v in own.items()} for tag, own in memory.values.items()
    }
    memory.pull(timezone="Etc/GMT+1")
    assert memory.stored == memory.values
    memory.pull(timezone="Etc/GMT+1", tags=["b"])
    assert {row.tag for row in memory.mirror.records(1)[1]} == {"b"}


def test_a_few_stamps_long_before_the_rest_are_left_out(memory):
    memory.add("a", [START - 9_000 * DAY, START - 100 * DAY, *hours(0, 100, MINUTE)])
    memory.pull()
    memory.pull("reconcile")
    assert (min(memory.stored["a"]), memory.mirror.strays) == (START, 2)
    memory.add("b", [START - 50 * DAY, *hours(0, 100)])
    for _ in range(2):
        memory.pull("reconcile", reconcile="9999d")
        assert [min(own) for own in memory.stored.values()] == [START, START]
        assert memory.mirror.strays == 3


def test_readings_that_are_months_apart_are_no_strays(memory):
    memory.add("lab", range(START, START + 900 * DAY, 45 * DAY))
    memory.pull()
    assert memory.stored == memory.values


def test_a_lost_segment_is_fetched_again(memory, tmp_path):
    memory.add("a", hours(0, 1_000))
    memory.pull()
    (tmp_path / memory.mirror.files.segments[0].stored_as).unlink()
    memory.pull()
    assert memory.stored == memory.values
    assert memory.mirror.tags["a"].values == 1_000
