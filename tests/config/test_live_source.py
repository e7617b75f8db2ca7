import pytest
from historians import server_site

from plantwatch.config.live_source import split_password
from plantwatch.models.errors import SettingsError


@pytest.mark.parametrize(
    ("given", "plain", "password"),
    [
        ("postgresql://me:p%40ss@db:5432/x", "postgresql://me@db:5432/x", "p@ss"),
        ("mysql://me:a@b/c:d#e?@db/x", "mysql://me@db/x", "a@b/c:d#e?"),
        ("postgresql://db/x?password=a@b&user=me", "postgresql://db/x?user=me", "a@b"),
        ("postgresql://db:5432/x?user=me@works", "postgresql://db:5432/x?user=me@works", None),
        ("opc.tcp://[::1]:4840", "opc.tcp://[::1]:4840", None),
        ("sqlite:///C:/me@works/x.db", "sqlite:///C:/me@works/x.db", None),
    ],
)
def test_a_password_is_taken_out_of_an_address(given, plain, password):
    assert split_password(given) == (plain, password)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('sql = "postgresql://me:hunter2@db/x"', "sources.1.sql: take the password out"),
        ('sql = "mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dhunter2"', "take the password"),
        ('pi = "https://me:hunter2@pi/piwebapi"', "take the password out"),
        ('opcua = "me:hunter2@plc:4840"', 'such as "opc.tcp://plc:4840"'),
        ('files = "postgresql://me:hunter2@db/x"', "For a server, write sql"),
        ('pi = "https://pi"\npassword = "hunter2"', 'Did you mean "password_env"'),
        ('pi = "https://pi"\npassword_env = "hunter2!"', "not the secret itself"),
        ('pi = "https://pi"\ntable = "t"', "table does not apply to pi"),
        ('pi = "https://pi"\nfiles = "*"', "one of files, sql, opcua, pi, influx and mqtt"),
        ('influx = "historian:8086"', 'such as "http://historian:8086/plant"'),
        ('mqtt = "mqtt://broker"\ntopics = "plant/*"', "is no topic filter"),
        ('pi = "https://pi"\ntoken_url = "https://id/token"', "needs user and password_env"),
        ('sql = "sqlite:///x"\ntable = "t"\nquery = "SELECT 1"', "only one of table"),
        ('sql = "sqlite:///x"\nsince = "spring"', "sources.1.since: .* is not a time"),
    ],
)
def test_a_wrong_section_is_explained_without_its_password(settings, message, tmp_path):
    with pytest.raises(SettingsError, match=message) as raised:
        server_site(tmp_path, settings)
    assert "hunter2" not in str(raised.value)


def test_a_source_is_named_without_driver_login_or_options(tmp_path):
    settings = (
        'sql = "postgresql+psycopg://me@db/x?sslmode=require"\ntable = "t"\nsince = 2024-01-31'
    )
    [source] = server_site(tmp_path, settings).sources
    assert (source.name, source.since) == ("postgresql://db/x (t)", "2024-01-31")
