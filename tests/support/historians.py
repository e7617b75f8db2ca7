"""Servers on loopback that hold the same readings in their own ways, and can be stopped.

Each has `settings`, the body of its [[sources]] section, and `hold(rows)`, which makes a frame of
`time`, `tag`, `value` and `is_good` its whole history. `BAD` is its word for a bad reading.
"""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from sites import MONITOR

from plantwatch.config import load_site

PASSWORD = "s3cret/p@ss:word"
VARIABLE = "TEST_HISTORIAN_PASSWORD"
LOGIN = f'password_env = "{VARIABLE}"\n'


def lacking(what):
    """Skip, unless the servers were installed for this run."""
    if os.environ.get("PLANTWATCH_NEEDS_SERVERS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed; .ci/run installs it")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(is_ready, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := is_ready()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def long_rows(frame):
    """A wide frame, indexed by time, as the rows that `hold` takes."""
    rows = frame.astype(float).melt(var_name="tag", ignore_index=False).dropna().reset_index()
    return rows.sort_values("time", kind="stable", ignore_index=True).assign(is_good=True)


def server_site(folder, *sources, settings=MONITOR):
    """Write site.toml with these bodies of [[sources]]; returns the loaded site."""
    folder.mkdir(parents=True, exist_ok=True)
    sections = "".join(f"[[sources]]\n{source}\n" for source in sources)
    (folder / "site.toml").write_text(sections + settings, "utf-8")
    return load_site(folder)


class SqlServer:
    """`url` logs in as a reader, and `engine` as the owner."""

    BAD = "Bad"
    login = LOGIN

    @property
    def settings(self):
        return f'sql = "{self.url}"\ntable = "history"\n{self.login}'

    def execute(self, *statements):
        with self.engine.begin() as connection:
            for statement in statements:
                connection.exec_driver_sql(statement)

    def create(self, name, columns, rows):
        """A new table, from its columns in SQL and a list of tuples."""
        self.execute(f"DROP TABLE IF EXISTS {name}", f"CREATE TABLE {name} ({columns})")
        self.insert(name, rows)

    def insert(self, name, rows):
        mark = "?" if self.engine.name == "sqlite" else "%s"
        with self.engine.begin() as connection:
            for start in range(0, len(rows), 500):
                some = rows[start : start + 500]
                values = ", ".join([f"({', '.join([mark] * len(some[0]))})"] * len(some))
                cells = tuple(cell for row in some for cell in row)
                connection.exec_driver_sql(f"INSERT INTO {name} VALUES {values}", cells)

    def hold(self, rows):
        columns = f"ts {self.TIME}, tag VARCHAR(40), value DOUBLE PRECISION, quality VARCHAR(9)"
        self.create("history", columns, self.as_tuples(rows))

    def as_tuples(self, rows):
        stamps = rows.time.dt.tz_localize(None).astype(str)
        flags = rows.is_good.map({True: "Good", False: self.BAD})
        return list(zip(stamps, rows.tag, rows.value.tolist(), flags, strict=True))

    def close(self):
        self.stop()


class Sqlite(SqlServer):
    TIME, login = "TEXT", ""

    def __init__(self, folder):
        self._path, self._away = folder / "plant #1.db", folder / "away"
        self.url = f"sqlite:///{self._path.as_posix()}"
        self.engine = sa.create_engine(self.url, poolclass=sa.NullPool)

    def start(self):
        self._away.rename(self._path)

    def stop(self):
        self._path.rename(self._away)

    def close(self):
        pass


class _Daemon(SqlServer):
    def __init__(self, driver, owner, database):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="plantwatch-test-")), free_port()
        place = f"127.0.0.1:{self.port}/{database}"
        self.url = f"{driver.partition('+')[0]}://reader@{place}"
        self.engine = sa.create_engine(f"{driver}://{owner}@{place}", poolclass=sa.NullPool)

    def _launch(self, command, **options):
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        wait_for(self._answers)

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        try:
            self.execute("SELECT 1")
        except sa.exc.OperationalError:
            return False
        return True

    def stop(self):
        self._process.send_signal(self.STOP)
        self._process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)


class Postgres(_Daemon):
    TIME, STOP = "TIMESTAMP", signal.SIGINT

    def __init__(self):
        found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
        if not found[0] or os.name == "nt":
            lacking("PostgreSQL")
        super().__init__("postgresql+psycopg", "postgres", "postgres")
        self._programs, self._options = Path(found[0]).parent, {"cwd": self.folder}
        if os.geteuid() == 0:
            shutil.chown(self.folder, "postgres")
            self._options["user"] = "postgres"
        initdb = [found[0], "-N", "-U", "postgres", "-E", "UTF8", "--no-locale", "data"]
        subprocess.run(initdb, check=True, capture_output=True, **self._options)
        rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (self.folder / "data/pg_hba.conf").write_text(rules)
        self.start()
        self.execute(f"CREATE ROLE reader SUPERUSER LOGIN PASSWORD '{PASSWORD}'")

    def start(self):
        command = [self._programs / "postgres", "-D", "data", "-F", "-k", "", "-h", "127.0.0.1"]
        self._launch([*command, "-p", str(self.port), "--timezone=Asia/Tokyo"], **self._options)


class MariaDb(_Daemon):
    """Its own zone is not UTC, and it cuts every answer at 100 rows unless told otherwise."""

    TIME, STOP = "DATETIME(6)", signal.SIGTERM

    def __init__(self):
        self._daemon = shutil.which("mariadbd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if not self._daemon or not shutil.which("mariadb-install-db"):
            lacking("MariaDB")
        super().__init__("mysql+pymysql", "root", "test")
        self._options = ["--no-defaults", f"--datadir={self.folder}/data", "--skip-name-resolve"]
        self._options += ["--innodb-log-file-size=8M", *["--user=root"] * (os.geteuid() == 0)]
        install = ["mariadb-install-db", *self._options, "--auth-root-authentication-method=normal"]
        subprocess.run(install, check=True, capture_output=True)
        self.start()
        self.execute(f"GRANT ALL ON *.* TO reader@'127.0.0.1' IDENTIFIED BY '{PASSWORD}'")

    def start(self):
        network = [f"--socket={self.folder}/s", "--bind-address=127.0.0.1", f"--port={self.port}"]
        self._launch([self._daemon, *self._options, *network, "--default-time-zone=+09:00"])
        self.execute("SET GLOBAL sql_select_limit = 100")


def as_rows(batches):
    """Readings as a sorted frame of `time`, `tag`, `value`, `quality` and `text`."""
    frames = [
        pd.DataFrame(
            {
                "time": pd.to_datetime(batch.ts, unit="us", utc=True),
                "tag": batch.tag,
                "value": batch.value,
                "quality": batch.quality and batch.quality.to_pylist(),
                "text": batch.text and batch.text.to_pylist(),
            }
        ).astype({"quality": "str", "text": "str"})
        for batch in batches
    ]
    rows = pd.concat(frames).drop_duplicates(["time", "tag"], keep="last")
    return rows.sort_values(["time", "tag"], ignore_index=True)


def source(server, **settings):
    """The body of a [[sources]] section for an SQL server."""
    lines = [f"{key} = '''{value}'''" for key, value in {"sql": server.url, **settings}.items()]
    return "\n".join([*lines, server.login])


def naive(moment):
    return f"{moment:%Y-%m-%d %H:%M:%S}"
