"""A connection to an SQL database that can only read, and in which times are UTC.

Behind a pool such as PgBouncer, the plant's own logger gets the same connection after us. So every
setting ends with the transaction that made it, and no statement is prepared on the server.
"""

import socket
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote
from warnings import catch_warnings, simplefilter

import sqlalchemy as sa
from sqlalchemy import event, exc

from ....config.live_source import LiveSource
from ....models.errors import SettingsError
from ..access import require, secret
from ..protocol import CONNECT_SECONDS, SourceError
from ..watchdog import note_answer, on_giving_up
from .query import preceded

MOST_PARAMETERS = 500
# The driver that a URL without one gets, and the extra that installs it.
_DRIVERS = {
    "postgresql": ("psycopg", "postgres"),
    "mysql": ("pymysql", "mysql"),
    "mariadb": ("pymysql", "mysql"),
    "mssql": ("pymssql", "mssql"),
}
# A server's own sql_select_limit would cut every answer short without a word.
_MYSQL_SETTINGS = "SET time_zone = :zone, sql_select_limit = :most"
_NO_LIMIT = 2**64 - 1


class Database:
    """The database of a source. A relative SQLite path counts from `folder`."""

    def __init__(self, source: LiveSource, folder: Path) -> None:
        url, seconds = _url(source, folder), round(source.timeout.total_seconds())
        try:
            waits = _waits(url.get_driver_name(), seconds)
            arguments = {key: value for key, value in waits.items() if key not in url.query}
            self._engine = sa.create_engine(url, connect_args=arguments, poolclass=sa.NullPool)
        except exc.NoSuchModuleError:
            raise SettingsError(
                f'"{url.drivername}" is no kind of database that SQLAlchemy knows. Correct it, or '
                "install its dialect."
            ) from None
        except ImportError as error:
            raise SettingsError(
                f"its driver cannot be loaded ({error}). Run: pip install {url.get_driver_name()}"
            ) from None
        self.dialect = self._engine.dialect.name
        self._seconds = seconds
        event.listen(self._engine, "connect", _make_interruptible, insert=True)
        self._connection = self._engine.connect()

    @contextmanager
    def _looking(self) -> Iterator[sa.Connection]:
        """A short transaction, as MariaDB hides new rows for as long as one lasts."""
        connection = self._connection
        with ExitStack() as stack:
            stack.callback(connection.rollback)
            if self.dialect == "postgresql":
                connection.exec_driver_sql(
                    "SET TRANSACTION READ ONLY; SET LOCAL TIME ZONE 'UTC'; "
                    f"SET LOCAL statement_timeout = {self._seconds * 1_000}"
                )
            elif self.dialect in ("mysql", "mariadb"):
                # It has no SET LOCAL. A pool keeps the connection for us until the rollback.
                connection.exec_driver_sql("START TRANSACTION READ ONLY")
                zone, most = connection.exec_driver_sql(
                    "SELECT @@time_zone, @@sql_select_limit LIMIT 1"
                ).one()
                stack.callback(self._set_mysql, zone, most)
                self._set_mysql("+00:00", _NO_LIMIT)
            yield connection
        note_answer()

    def _set_mysql(self, zone: str, most: int) -> None:
        if not self._connection.invalidated:
            self._connection.execute(sa.text(_MYSQL_SETTINGS), {"zone": zone, "most": most})

    def rows(self, statement: sa.Executable) -> Sequence[Any]:
        """The whole of a short answer."""
        with self._looking() as connection:
            return connection.execute(statement).all()

    def batches(self, statement: sa.Executable, size: int) -> Iterator[Sequence[Any]]:
        """A long answer, `size` rows at a time."""
        with (
            self._looking() as connection,
            connection.execute(statement, execution_options={"yield_per": size}) as result,
        ):
            for rows in result.partitions():
                note_answer()
                yield rows

    def columns(self, relation: Any, preamble: str = "") -> dict[str, Any]:
        """The driver's code for the type of each column of a table or subquery, by name."""
        statement = sa.select(sa.text("*")).select_from(relation).where(sa.text("1 = 0"))
        with (
            self._looking() as connection,
            connection.execute(preceded(preamble, statement)) as result,
        ):
            return {column[0]: column[1] for column in cast(Any, result.cursor).description}

    def table_names(self, schema: str | None = None) -> list[str]:
        """Tables and views."""
        with self._looking() as connection:
            inspector = sa.inspect(connection)
            return sorted([*inspector.get_table_names(schema), *inspector.get_view_names(schema)])

    def primary_key(self, table: str, schema: str | None) -> list[str]:
        """Its columns; none for a view, or where the login may not ask."""
        with suppress(exc.SQLAlchemyError, NotImplementedError), self._looking() as connection:
            return sa.inspect(connection).get_pk_constraint(table, schema)["constrained_columns"]
        return []

    def comments(self, table: str, schema: str | None) -> dict[str, str]:
        """What its owner has written about each column, where the login may ask."""
        with (
            suppress(exc.SQLAlchemyError, NotImplementedError),
            self._looking() as connection,
            catch_warnings(),
        ):
            simplefilter("ignore", exc.SAWarning)  # Of types that it does not know.
            columns = sa.inspect(connection).get_columns(table, schema)
            return {column["name"]: column.get("comment") or "" for column in columns}
        return {}

    def close(self) -> None:
        self._connection.close()
        self._engine.dispose()


def _make_interruptible(connection: Any, _: Any) -> None:
    """psycopg waits for ever on a silent socket, and SQLite on a long query. Others time out."""

    def shut_socket() -> None:
        with socket.socket(fileno=socket.dup(connection.fileno())) as own:
            own.shutdown(socket.SHUT_RDWR)

    on_giving_up(getattr(connection, "interrupt", shut_socket))


def plain_table(name: str, columns: str) -> Any:
    """With unquoted columns, so that each database folds their names as when they were made."""
    return sa.table(name, *(sa.column(sa.quoted_name(column, False)) for column in columns.split()))


def in_groups(items: Collection[Any]) -> Iterator[list[Any]]:
    """The items in order, as many at a time as any database takes in a list of parameters."""
    ordered = sorted(items)
    for start in range(0, len(ordered), MOST_PARAMETERS):
        yield ordered[start : start + MOST_PARAMETERS]


def untyped(value: Any) -> Any:
    """A parameter that reaches the driver as it is, so that the server picks the column's type."""
    return sa.bindparam(None, value, type_=sa.types.NullType())


def _url(source: LiveSource, folder: Path) -> sa.URL:
    try:
        url = sa.make_url(source.url)
    except (exc.ArgumentError, ValueError):
        raise SettingsError('write it like "postgresql://reader@historian:5432/plant".') from None
    backend, _, driver = url.drivername.lower().partition("+")
    backend = "postgresql" if backend == "postgres" else backend
    if backend == "sqlite":
        path = (folder / Path((url.database or "").removeprefix("file:")).expanduser()).absolute()
        if not path.is_file():
            raise SourceError(f"{path} does not exist.")
        place = "/" * path.drive.endswith(":") + quote(path.as_posix(), safe="/:")
        return url.set(database=f"file://{place}", query={**url.query, "mode": "ro", "uri": "true"})
    usual, extra = _DRIVERS.get(backend, ("", ""))
    if usual and driver in ("", usual):
        require(driver := usual, extra)
    return url.set(
        drivername="+".join(filter(None, [backend, driver])),
        username=source.user,
        password=secret(source.password_env),
    )


def _waits(driver: str, seconds: int) -> dict[str, Any]:
    """Keywords by which a driver gives up on a silent server, and leaves nothing on it."""
    connecting = min(CONNECT_SECONDS, seconds)
    libpq = {"connect_timeout": connecting, "keepalives_idle": 30, "keepalives_interval": 10}
    mysql = {"connect_timeout": connecting, "read_timeout": seconds, "write_timeout": seconds}
    return {
        "psycopg": libpq | {"prepare_threshold": None},
        "psycopg2": libpq,
        "pymysql": mysql | {"autocommit": None},  # It leaves the server's own setting.
        "mysqldb": mysql,
        "pymssql": {"login_timeout": connecting, "timeout": seconds},
        "pyodbc": {"timeout": connecting},
        "pysqlite": {"timeout": connecting, "check_same_thread": False},
    }.get(driver, {})
