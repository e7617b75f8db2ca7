"""A connection to an SQL database that can only read, and in which times are UTC."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy import exc

from ....config.live_source import LiveSource
from ....models.errors import SettingsError
from ..access import require, secret
from ..protocol import CONNECT_SECONDS, SourceError

# The driver that a URL without one gets, and the extra that installs it.
_DRIVERS = {
    "postgresql": ("psycopg", "postgres"),
    "mysql": ("pymysql", "mysql"),
    "mariadb": ("pymysql", "mysql"),
    "mssql": ("pymssql", "mssql"),
}
_MYSQL_SESSION = (
    "SET SESSION TRANSACTION READ ONLY",
    # A server's own sql_select_limit would cut every answer short without a word.
    "SET time_zone = '+00:00', sql_select_limit = 18446744073709551615",
)
_SESSION = {
    "postgresql": ("SET SESSION CHARACTERISTICS AS TRANSACTION READ ONLY", "SET TIME ZONE 'UTC'"),
    "mysql": _MYSQL_SESSION,
    "mariadb": _MYSQL_SESSION,
    "sqlite": ("PRAGMA query_only = ON",),
}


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
        self._connection = self._engine.connect()
        for statement in _SESSION.get(self.dialect, ()):
            self._connection.exec_driver_sql(statement)
        if self.dialect == "postgresql":
            self._connection.exec_driver_sql(f"SET statement_timeout = {seconds * 1000}")
        if self.dialect in _SESSION:
            self._connection.commit()  # PostgreSQL would undo the settings.

    @contextmanager
    def _looking(self) -> Iterator[sa.Connection]:
        """MariaDB hides new rows for as long as a transaction lasts."""
        try:
            yield self._connection
        finally:
            self._connection.rollback()

    def rows(self, statement: sa.Executable) -> Sequence[Any]:
        """The whole of a short answer."""
        with self._looking() as connection:
            return connection.execute(statement).all()

    def batches(self, statement: sa.Executable, size: int) -> Iterator[Sequence[Any]]:
        """A long answer, `size` rows at a time."""
        with (
            self._looking() as connection,
            connection.execute(statement.execution_options(yield_per=size)) as result,
        ):
            yield from result.partitions()

    def columns(self, relation: Any) -> dict[str, Any]:
        """The driver's code for the type of each column of a table or subquery, by name."""
        statement = sa.select(sa.text("*")).select_from(relation).where(sa.text("1 = 0"))
        with self._looking() as connection, connection.execute(statement) as result:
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

    def close(self) -> None:
        self._connection.close()
        self._engine.dispose()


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
    """Keywords by which a driver gives up on a server that does not answer."""
    connecting = min(CONNECT_SECONDS, seconds)
    libpq = {"connect_timeout": connecting, "keepalives_idle": 30, "keepalives_interval": 10}
    mysql = {"connect_timeout": connecting, "read_timeout": seconds, "write_timeout": seconds}
    return {
        "psycopg": libpq,
        "psycopg2": libpq,
        "pymysql": mysql,
        "mysqldb": mysql,
        "pymssql": {"login_timeout": connecting, "timeout": seconds},
        "pyodbc": {"timeout": connecting},
        "pysqlite": {"timeout": connecting, "check_same_thread": False},
    }.get(driver, {})
