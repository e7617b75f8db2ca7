"""More real servers on loopback: InfluxDB, Mosquitto, PgBouncer and a Kerberos KDC.

`historians.py` says what a server that holds readings offers.
"""

import json
import os
import select
import shutil
import socket
import subprocess
import sys
import tempfile
from base64 import b64decode
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from threading import Thread

import httpx
from historians import LOGIN, PASSWORD, free_port, lacking, wait_for
from paho.mqtt.publish import multiple

SPARKPLUG_FOLDER = Path(__file__).resolve().parents[2] / ".venv" / "sparkplug"


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin") or lacking(name)


class Daemon:
    """A subclass writes its settings into `folder`, and gives the `command` to run there."""

    def __init__(self):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="plantwatch-test-")), free_port()
        self.folder.chmod(0o777)  # As root, some of them change to another user.

    def start(self):
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(self.command, cwd=self.folder, stdout=log, stderr=log)
        wait_for(self._answers)

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)


class Influx(Daemon):
    """It wants a login, and cuts an answer at 100 rows unless that comes in chunks."""

    BAD = "Bad"

    def __init__(self):
        self.command = [program("influxd"), "-config", "influx.conf"]
        super().__init__()
        (self.folder / "influx.conf").write_text(f"""
            reporting-enabled = false
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "meta"
            [data]
            dir = "data"
            wal-dir = "wal"
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            auth-enabled = true
            max-row-limit = 100
        """)
        self.url = f"http://127.0.0.1:{self.port}/plant"
        self.settings = f'influx = "{self.url}"\nuser = "reader"\n{LOGIN}'
        self.start()
        self._post("query", q=f"CREATE USER reader WITH PASSWORD '{PASSWORD}' WITH ALL PRIVILEGES")

    def _post(self, path, content=None, **parameters):
        address, login = f"http://127.0.0.1:{self.port}/{path}", ("reader", PASSWORD)
        answer = httpx.post(
            address, params=parameters, content=content, auth=login, trust_env=False, timeout=60
        )
        assert answer.is_success and "error" not in answer.text, answer.text

    def write(self, lines):
        self._post("write", "\n".join(lines), db="plant")

    def clear(self):
        self._post("query", q="DROP DATABASE plant; CREATE DATABASE plant")

    def hold(self, rows):
        self.clear()
        self.write(
            f'{tag} value={value},quality="{"Good" if is_good else self.BAD}" {time.value}'
            for time, tag, value, is_good in rows.itertuples(index=False)
        )


class Mosquitto(Daemon):
    """It wants a login. It forgets its sessions when it stops."""

    def __init__(self, more=""):
        self.command = [program("mosquitto"), "-c", "broker.conf"]
        super().__init__()
        logins = self.folder / "logins"
        subprocess.run(
            [program("mosquitto_passwd"), "-c", "-b", logins, "reader", PASSWORD], check=True
        )
        logins.chmod(0o644)
        (self.folder / "broker.conf").write_text(
            f"password_file {logins}\nmax_queued_messages 10000\n"
            f"listener {self.port} 127.0.0.1\n{more}"
        )
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.settings = f'mqtt = "{self.url}"\nuser = "reader"\n{LOGIN}'
        self.start()

    def publish(self, *messages, retain=False):
        """Pairs of a topic and a payload, which is sent as JSON unless it is text or bytes."""
        payloads = [
            (t, p if isinstance(p, str | bytes) else json.dumps(p), 1, retain) for t, p in messages
        ]
        multiple(
            payloads, "127.0.0.1", self.port, auth={"username": "reader", "password": PASSWORD}
        )


def sparkplug(code):
    """Payloads by another implementation, pysparkplug. `code` is a list of its payloads, as `sp`.

    It needs an older paho than ours, so it has a folder and a process of its own.
    """
    if not SPARKPLUG_FOLDER.exists():
        lacking("pysparkplug")
    script = f"import pysparkplug as sp\nfor each in {code}: print(each.encode().hex())"
    environment = os.environ | {"PYTHONPATH": str(SPARKPLUG_FOLDER)}
    lines = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    return list(map(bytes.fromhex, lines.split()))


class PgBouncer(Daemon):
    """All its clients share one connection to `postgres`, a transaction at a time."""

    def __init__(self, postgres):
        self.command = [program("pgbouncer"), *["-u", "postgres"] * (os.geteuid() == 0), "pool.ini"]
        super().__init__()
        (self.folder / "pool.ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        self.start()


class Kdc(Daemon):
    """MIT Kerberos for the realm PLANT.TEST, with the user `reader` and HTTP/127.0.0.1."""

    def __init__(self, monkeypatch):
        self.command = [program("krb5kdc"), "-n"]
        if not find_spec("gssapi"):
            lacking("gssapi")
        super().__init__()
        folder, address = self.folder, f"127.0.0.1:{self.port}"
        (folder / "krb5.conf").write_text(
            "[libdefaults]\ndefault_realm = PLANT.TEST\ndns_lookup_kdc = false\n"
            "dns_lookup_realm = false\ndns_canonicalize_hostname = false\nrdns = false\n"
            'qualify_shortname = ""\n'
            f"[realms]\nPLANT.TEST = {{\nkdc = {address}\nkdc_listen = {address}\n"
            f"kdc_tcp_listen = {address}\ndatabase_name = {folder}/db\n"
            f"key_stash_file = {folder}/stash\n}}\n"
        )
        files = {"KRB5_CONFIG": "krb5.conf", "KRB5_KDC_PROFILE": "krb5.conf", "KRB5RCACHEDIR": ""}
        for name, file in (files | {"KRB5CCNAME": "tickets", "KRB5_KTNAME": "keytab"}).items():
            monkeypatch.setenv(name, str(folder / file))
        self._run("kdb5_util", "create", "-s", "-P", "master")
        self._run("kadmin.local", "addprinc", "-pw", PASSWORD, "reader")
        self._run("kadmin.local", "addprinc", "-randkey", "HTTP/127.0.0.1")
        self._run("kadmin.local", "ktadd", "-k", folder / "keytab", "HTTP/127.0.0.1")
        self.start()

    def _run(self, name, *words, **options):
        subprocess.run([program(name), *words], check=True, capture_output=True, **options)

    def log_in(self):
        """As logging in to a domain does."""
        self._run("kinit", "reader", input=PASSWORD.encode())

    @staticmethod
    def accepts(header):
        """Whether an Authorization header holds a ticket of `reader` that is used for once."""
        import gssapi

        scheme, _, ticket = (header or "").partition(" ")
        with suppress(gssapi.exceptions.GSSError):
            context = gssapi.SecurityContext(usage="accept")
            if scheme == "Negotiate" and context.step(b64decode(ticket)) and context.complete:
                return str(context.initiator_name) == "reader@PLANT.TEST"
        return False


class Relay:
    """Passes one connection after another on to a port, or swallows all while `is_silent`."""

    def __init__(self, port):
        self._listener, self._target = socket.create_server(("127.0.0.1", 0)), port
        self.port, self.is_silent, self.open_connections = self._listener.getsockname()[1], False, 0
        Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                Thread(target=self._pass_on, args=self._listener.accept()[:1], daemon=True).start()

    def _pass_on(self, client):
        self.open_connections += 1
        with (
            suppress(OSError),
            client,
            socket.create_connection(("127.0.0.1", self._target)) as server,
        ):
            while data := (end := select.select([client, server], [], [])[0][0]).recv(2**16):
                if not self.is_silent:
                    (server if end is client else client).sendall(data)
        self.open_connections -= 1

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
