from contextlib import closing

import pytest
from daemons import Influx, Mosquitto
from historians import PASSWORD, VARIABLE, MariaDb, Postgres, Sqlite, as_rows, server_site
from opcua_servers import AsyncuaServer, NodeOpcUaServer
from pi_fake import PiFake

from plantwatch.sources.connect import open_source
from plantwatch.sources.servers.access import without_secrets
from plantwatch.storage.series import DAY, SECOND
from plantwatch.tasks.ingest import connections


@pytest.fixture(autouse=True)
def surroundings(monkeypatch, tmp_path_factory, quick_gates):
    """The password, a home for our OPC UA certificate, and no pauses between tries."""
    home = tmp_path_factory.getbasetemp() / "home"
    home.mkdir(exist_ok=True)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    monkeypatch.setenv(VARIABLE, PASSWORD)
    # The system's Kerberos settings may name servers elsewhere.
    (home / "krb5.conf").write_text("[libdefaults]\ndns_lookup_kdc = false\n")
    monkeypatch.setenv("KRB5_CONFIG", str(home / "krb5.conf"))
    monkeypatch.setattr(connections, "_PAUSES_SECONDS", (0.0, 0.0))


@pytest.fixture
def sqlite(tmp_path):
    return Sqlite(tmp_path)


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def mariadb():
    with closing(MariaDb()) as server:
        yield server


@pytest.fixture(scope="module")
def asyncua():
    with closing(AsyncuaServer()) as server:
        yield server


@pytest.fixture(scope="module")
def asyncua_secure(tmp_path_factory):
    with closing(AsyncuaServer(tmp_path_factory.mktemp("opcua"))) as server:
        yield server


@pytest.fixture(scope="module")
def node_opcua(tmp_path_factory):
    with closing(NodeOpcUaServer(tmp_path_factory.mktemp("node"))) as server:
        yield server


@pytest.fixture(scope="session")
def influx():
    with closing(Influx()) as server:
        yield server


@pytest.fixture
def broker():
    with closing(Mosquitto()) as server:
        yield server


@pytest.fixture
def pi():
    with closing(PiFake()) as server:
        yield server


@pytest.fixture
def server(request):
    """The one that the test's parameter names."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def opened(tmp_path):
    """Opens the source with these settings, until the test ends."""
    historians = []

    def open_it(settings, timezone="UTC"):
        [source] = server_site(tmp_path / "opened", settings).sources
        with without_secrets(source):
            historians.append(open_source(source, tmp_path, timezone))
        return historians[-1]

    yield open_it
    for historian in historians:
        historian.close()


@pytest.fixture
def read_all(opened):
    return lambda *given: as_rows(opened(*given).read(400 * DAY, 2_000_000_000 * SECOND))
