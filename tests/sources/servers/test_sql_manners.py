"""What we send to a database, what we leave behind on it, and how long we wait for it."""

import json
import time
from contextlib import closing

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa
import sqlglot
from daemons import PgBouncer, Relay
from historians import as_rows, naive, server_site, source, wait_for
from sites import day
from sqlglot import exp

from plantwatch.sources.servers import watchdog
from plantwatch.sources.servers.protocol import Findings, Historian, SilenceError
from plantwatch.sources.servers.sql import table, tag_filter
from plantwatch.sources.servers.sql.query import as_subquery, preceded
from plantwatch.storage.series import to_stamp
from plantwatch.tasks.ingest import Connections

PERIOD = to_stamp(day(0)), to_stamp(day(2))
ROWS = [
    (naive(time), tag, number + 0.5)
    for number, time in enumerate(pd.date_range(day(0), periods=30, freq="min"))
    for tag in ("FT 1", "PT2%")
]


def fill(server):
    columns = f"ts {server.TIME}, tag VARCHAR(9), value FLOAT, PRIMARY KEY (tag, ts)"
    server.create("history", columns, ROWS)


def test_a_pooled_connection_is_left_as_it_was_found(postgres, opened):
    fill(postgres)
    state = """SELECT pg_backend_pid(), (SELECT count(*) FROM pg_prepared_statements),
        (SELECT count(*) FROM pg_cursors),
        array_agg(name || setting ORDER BY name) FROM pg_settings"""
    with (
        closing(PgBouncer(postgres)) as pool,
        psycopg.connect(pool.url, autocommit=True, prepare_threshold=None) as logger,
    ):
        before = logger.execute(state).fetchall()
        historian = opened(f'sql = "{pool.url}"\ntable = "history"')
        for number in range(8):  # psycopg would prepare a statement at its sixth use.
            assert (
                historian.earliest(*PERIOD) and len(as_rows(historian.read(*PERIOD))) == 60 + number
            )
            logger.execute("INSERT INTO history VALUES (%s, 'new', 1)", [ROWS[2 * number][0]])
        assert logger.execute(state).fetchall() == before


def test_mariadb_is_left_as_it_was_found_even_by_a_read_that_breaks_off(mariadb, opened):
    fill(mariadb)
    connections = []
    sa.event.listen(sa.Engine, "engine_connect", note := connections.append)
    try:
        historian = opened(mariadb.settings)
    finally:
        sa.event.remove(sa.Engine, "engine_connect", note)
    next(historian.read(*PERIOD))
    assert historian.earliest(*PERIOD) == PERIOD[0]
    names = ("time_zone", "sql_select_limit", "tx_read_only", "autocommit")
    same = ", ".join(f"@@session.{name} = @@global.{name}" for name in names)
    assert connections[0].exec_driver_sql(f"SELECT {same}, NOT @@in_transaction").one() == (1,) * 5


@pytest.mark.parametrize("server", ["sqlite", "postgres", "mariadb"], indirect=True)
def test_a_long_list_of_names_is_one_condition(server, read_all):
    fill(server)
    names = ["ft  1", "pt2%", "o'clock", *(f"other{number}" for number in range(3_000))]
    assert len(read_all(f"{server.settings}tags = {json.dumps(names)}")) == 60
    assert set(read_all(f'{server.settings}tags = ["PT2%", "x*"]').tag) == {"PT2%"}


def test_another_spelling_of_a_name_is_found_at_the_next_search(sqlite, opened, monkeypatch):
    fill(sqlite)
    historian, period = opened(sqlite.settings + 'tags = ["ft 1"]'), (PERIOD[0], 4 * 10**15)
    assert [len(as_rows(historian.read(*period))) for _ in range(2)] == [30, 30]
    sqlite.insert("history", [(naive(day(1)), "Ft 1 ", 1.5)])
    monkeypatch.setattr(tag_filter, "_SEARCH_EVERY_SECONDS", 0)
    assert len(as_rows(historian.read(*period))) == 31


def refusals_of_sql_server(sql):
    """By its manual: errors 169, 1033 and 156. Another parser takes the statement apart."""
    [statement] = sqlglot.parse(sql, read="tsql")
    for select in statement.find_all(exp.Select):
        order = [own.this.sql() for own in (select.args.get("order") or exp.Order()).expressions]
        if len(order) != len(set(order)):
            yield "a column twice in ORDER BY"
        if (
            select is not statement
            and order
            and not (select.args.get("limit") or select.args.get("offset"))
        ):
            yield "ORDER BY in a subquery"
        if select is not statement and select.ctes:
            yield "WITH in a subquery"


QUERIES = [
    "SELECT * FROM history ORDER BY ts DESC;",
    "-- order by\nWITH own (ts, tag, value) AS (SELECT * FROM history)\n"
    "SELECT * FROM own order  by 1",
    ";WITH a AS (SELECT 1 AS n), b AS (SELECT * FROM history) "
    "SELECT b.* FROM b, a WHERE tag <> ':x) ORDER BY'",
    "SELECT * FROM history UNION ALL SELECT ts, tag, 1 FROM history WHERE 0 = 1 ORDER BY ts",
]


@pytest.mark.parametrize("part", [{"table": "history"}, *({"query": query} for query in QUERIES)])
def test_each_dialect_gets_statements_that_it_takes(sqlite, opened, monkeypatch, part):
    """SQLite runs what SQL Server would get, which is then spelt for each of the others."""
    fill(sqlite)
    monkeypatch.setattr(table, "as_subquery", lambda query, _: as_subquery(query, "mssql"))
    statements = []
    sa.event.listen(sa.Engine, "before_execute", note := lambda _, own, *__: statements.append(own))
    try:
        historian = opened(source(sqlite, **part) + 'tags = ["FT 1", "P*"]')
        assert historian.earliest(*PERIOD) and len(historian.tags()) == 2
        assert (
            len(as_rows(historian.read(*PERIOD)))
            == 2 * len(as_rows(historian.read(*PERIOD, ["FT 1"])))
            == 60
        )
    finally:
        sa.event.remove(sa.Engine, "before_execute", note)
    assert len(statements) >= 7
    for name, spelling in {
        "mssql": "tsql",
        "postgresql": "postgres",
        "mysql": "mysql",
        "oracle": "oracle",
    }.items():
        dialect = sa.dialects.registry.load(name)(paramstyle="qmark")
        for statement in statements:
            sql = str(
                statement.compile(dialect=dialect, compile_kwargs={"render_postcompile": True})
            )
            assert sqlglot.parse(sql.lstrip(";"), read=spelling)
            assert name != "mssql" or not list(refusals_of_sql_server(sql.lstrip(";"))), sql


@pytest.mark.parametrize(
    ("query", "kept"),
    [
        (
            "SELECT TOP 9 * FROM t ORDER BY ts OPTION (RECOMPILE)",
            "SELECT TOP 9 * FROM t ORDER BY ts",
        ),
        ("SELECT * FROM t ORDER BY ts OFFSET 5 ROWS", "SELECT * FROM t ORDER BY ts OFFSET 5 ROWS"),
        (
            "SELECT [order by], rank() OVER (ORDER BY x) r FROM t WITH (NOLOCK) ORDER BY 1",
            "SELECT [order by], rank() OVER (ORDER BY x) r FROM t WITH (NOLOCK)",
        ),
    ],
)
def test_an_order_that_picks_rows_is_kept(query, kept):
    preamble, relation = as_subquery(query, "mssql")
    assert f"({kept}\n)" in str(preceded(preamble, sa.select(sa.text("*")).select_from(relation)))
    assert list(
        refusals_of_sql_server("SELECT * FROM (SELECT x FROM t ORDER BY x) s ORDER BY x, x")
    )


def test_a_server_that_goes_silent_is_given_up_and_read_again_later(
    postgres, tmp_path, monkeypatch
):
    fill(postgres)
    monkeypatch.setattr(watchdog, "_GRACE_SECONDS", 0.5)
    with closing(Relay(postgres.port)) as relay, Connections() as connections:
        settings = postgres.settings.replace(str(postgres.port), str(relay.port))
        patient, hasty = (server_site(tmp_path, settings + more) for more in ("", 'timeout = "2s"'))
        wait_for(lambda: not connections.pull(hasty, tmp_path).visits[0].failure)
        relay.is_silent = True
        assert connections.pull(hasty, tmp_path).visits[0].failure
        wait_for(lambda: not relay.open_connections)
        relay.is_silent = False
        assert connections.pull(patient, tmp_path).visits[0].failure is None


class Slow(Historian):
    """It works for longer than its timeout, and either gives signs of life or does not."""

    findings, is_cut = Findings(), False

    def tags(self):
        for _ in range(150):
            time.sleep(0.01)
            watchdog.note_answer()
        return ["a"]

    def earliest(self, start, end, tags=None):
        watchdog.on_giving_up(lambda: setattr(Slow, "is_cut", True))
        wait_for(lambda: Slow.is_cut)

    read = None


def test_any_driver_is_left_behind_when_silent_but_not_while_it_hears_answers(monkeypatch):
    monkeypatch.setattr(watchdog, "_GRACE_SECONDS", 0.0)
    with closing(watchdog.GuardedHistorian(Slow, 1.0)) as historian:
        assert historian.tags() == ["a"]
        with pytest.raises(SilenceError, match="did not answer within 1 s"):
            historian.earliest(0, 1)
        assert Slow.is_cut
