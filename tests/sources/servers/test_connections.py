import sys
from datetime import timedelta

import pytest
from historians import free_port, long_rows, server_site
from sites import assert_same_tables, day, query, simulate, tables, write_export

from plantwatch.flows.chain import catch_up, recompute
from plantwatch.flows.runtime.site_run import open_run
from plantwatch.storage.paths import SitePaths
from plantwatch.tasks.common.gates import failures
from plantwatch.tasks.ingest import Connections, ingest
from plantwatch.tasks.ingest import connections as module

LATEST = "SELECT tag, last_reading_at FROM tags ORDER BY tag"


def test_a_server_that_is_down_is_a_failure_and_the_other_sources_go_on(pi, tmp_path):
    frame = simulate(2)
    pi.hold(long_rows(frame[["a", "b"]][: day(1)]))
    write_export(tmp_path, "first.csv", frame[["c", "d", "mode"]][: day(1)])
    site = server_site(tmp_path, pi.settings, 'files = "data/*"')
    catch_up(site)
    write_export(tmp_path, "second.csv", frame[["c", "d", "mode"]][day(1) :])
    pi.trouble, asked = lambda path: (503, {}), len(pi.requests)

    summary = catch_up(site)

    [down] = failures(summary.checks, "set_aside")
    assert down.message.startswith(f"Nothing new can be read from {pi.url}: it answered 503")
    assert len(pi.requests) - asked == 3
    assert query(tmp_path, LATEST).last_reading_at.tolist() == [day(1)] * 2 + [frame.index[-1]] * 3


def test_a_short_outage_is_ridden_out(pi, tmp_path):
    pi.hold(long_rows(simulate(0.2)))
    errors = [(502, {}), (502, {})]
    pi.trouble = lambda path: path.endswith("recorded") and errors and errors.pop()
    assert not failures(catch_up(server_site(tmp_path, pi.settings)).checks, "set_aside")


@pytest.mark.parametrize(
    ("settings", "driver", "cause"),
    [
        ('sql = "postgresql://127.0.0.1:{}/x"', "psycopg", 'pip install "plantwatch[postgres]"'),
        ('sql = "mysql://127.0.0.1:{}/x"', "pymysql", 'pip install "plantwatch[mysql]"'),
        ('sql = "mssql://127.0.0.1:{}/x"', "pymssql", 'pip install "plantwatch[mssql]"'),
        ('opcua = "opc.tcp://127.0.0.1:{}"', "asyncua", 'pip install "plantwatch[opcua]"'),
        ('opcua = "opc.tcp://127.0.0.1:{}"', None, "Connection refused"),
        ('sql = "postgres://127.0.0.1:{}/x"', None, "Connection refused"),
        (
            'pi = "http://127.0.0.1:{}"\nuser = "x"\npassword_env = "UNSET"',
            None,
            "UNSET is not set",
        ),
    ],
)
def test_a_first_run_names_what_is_lacking(settings, driver, cause, tmp_path, monkeypatch):
    if driver:
        monkeypatch.setitem(sys.modules, driver, None)
    summary = catch_up(server_site(tmp_path, settings.format(free_port())))
    [failure] = failures(summary.checks, "set_aside")
    assert cause in failure.message


def test_polls_read_the_overlap_and_the_night_reconciles(sqlite, tmp_path, monkeypatch):
    rows = long_rows(simulate(3))
    sqlite.hold(rows[:-5])
    site = server_site(tmp_path / "site", sqlite.settings)
    with open_run(site, "nightly") as run, Connections() as connections:

        def has_changed():
            return ingest(site, run.store.db, connections=connections).has_changed

        assert [has_changed(), has_changed()] == [True, False]
        sqlite.insert("history", sqlite.as_tuples(rows[-5:]))
        assert [has_changed(), has_changed()] == [True, False]
        sqlite.execute("UPDATE history SET value = 1.5 WHERE ts = '2024-03-02 00:00:00'")
        assert not has_changed()
        monkeypatch.setattr(module, "_NIGHT", module._NIGHT - timedelta(days=1))
        assert [has_changed(), has_changed()] == [True, False]
    assert len(list(SitePaths(site.folder).readings.glob("*.parquet"))) <= 4


def test_a_backfill_reads_further_back_than_a_run(sqlite, tmp_path):
    sqlite.hold(long_rows(simulate(2)))
    site = server_site(tmp_path, sqlite.settings + 'reconcile = "6h"')
    catch_up(site)
    sqlite.execute("UPDATE history SET value = 1234.5 WHERE tag = 'a' AND ts < '2024-03-01 00:05'")
    for flow, count in ((catch_up, 0), (recompute, 1)):
        flow(site)
        assert len(query(tmp_path, "FROM measurements WHERE value = 1234.5")) == count


def test_history_outlives_the_work_database_and_the_servers_address(sqlite, pi, tmp_path):
    rows = long_rows(simulate(4))
    sqlite.hold(rows)
    catch_up(site := server_site(tmp_path, sqlite.settings))
    before = tables(tmp_path)
    sqlite.stop()
    for path in (tmp_path / "results.duckdb", tmp_path / ".plantwatch/work.duckdb"):
        path.chmod(0o600)
        path.unlink()
    catch_up(site)
    assert_same_tables(tables(tmp_path), before)

    pi.hold(rows[rows.time > day(3)])
    assert not failures(catch_up(server_site(tmp_path, pi.settings)).checks, "set_aside")
    assert_same_tables(tables(tmp_path), before)


def test_what_is_asked_for_and_not_read_is_told(pi, sqlite, tmp_path):
    rows = long_rows(simulate(0.2))
    pi.hold(rows)
    sqlite.hold(rows.assign(tag=rows.tag.where(rows.index != 7, "")))
    sources = pi.settings + 'tags = ["a", "z*"]', sqlite.settings, sqlite.settings + 'tags = "z"'
    checks = catch_up(server_site(tmp_path, *sources)).checks
    told = [c.message for c in failures(checks, "warn") if c.expectation.startswith("gives all")]
    assert 'No tag matches "z*"' in told[0]
    assert "Rows are left out: no tag name (2024-03-01 00:10:00" in told[1]
    assert "#2: none of its tags matches" in failures(checks, "set_aside")[0].message
