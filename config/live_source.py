"""[[sources]] that are servers: SQL, OPC UA, PI Web API, InfluxDB or an MQTT broker."""

import re
from datetime import date, timedelta
from typing import Annotated, Any, Literal, Self
from urllib.parse import unquote

from pydantic import BeforeValidator, ValidationInfo, field_validator, model_validator

from ..models.errors import SettingsError
from .source import ReadOptions, Source
from .values import Duration, parse_time

_EXAMPLES = {
    "sql": "postgresql://reader@historian/plant",
    "opcua": "opc.tcp://plc:4840",
    "pi": "https://pi.example/piwebapi",
    "influx": "http://historian:8086/plant",
    "mqtt": "mqtt://broker:1883",
}
_KINDS = {"opc.tcp": "opcua", "http": "pi", "https": "pi", "mqtt": "mqtt", "mqtts": "mqtt"}
_ONE_KIND = "one of files, sql, opcua, pi, influx and mqtt"
Preset = Literal["ignition", "aveva", "factorytalk", "thingsboard"]
_URL = re.compile(r"(?P<scheme>[A-Za-z][\w+.:-]+)://(?:(?P<login>.*)@)?(?P<place>.*)", re.DOTALL)
# As a parameter of the URL, or inside an ODBC string, which may itself be percent-encoded.
_SECRET_PARAMETER = re.compile(
    r"(?i)(?:[?&;=]|%3B)(?:\w*password|passwd|pwd|\w*token|\w*secret|api_?key)(?:=|%3D)"
)
_LAST_PASSWORD = re.compile(r"(?i)(?<=[?&])(?:password|passwd|pwd)=([^&]*)&?")
_COLUMN_KEYS = {
    *("time_column", "time_format", "day_first", "timezone", "decimal", "layout"),
    *("tag_column", "value_column", "tag", "machine_from", "machine"),
}
_SHARED_KEYS = {
    *("tags", "since", "overlap", "reconcile", "timeout", "stamp", "wait", "user", "password_env"),
    *("missing_values", "good_quality", "keep_placeholders", "ignore_units"),
}
_OWN_KEYS = {
    "sql": {"table", "query", "preset", *_COLUMN_KEYS},
    "opcua": {"listen", "security", "certificate", "private_key", "server_certificate"},
    "pi": {"server", "token_env", "token_file", "token_url", "token_scope", "server_certificate"},
    "influx": {"token_env", "token_file", "server_certificate"},
    "mqtt": {
        *("topics", "client_id", "rebirth", "listen", "timezone"),
        *("certificate", "private_key", "server_certificate"),
    },
}


def kind_of_url(text: str) -> str | None:
    """The key of [[sources]] that takes this address, such as `sql`. None for a path.

    An HTTP address gives `pi`, though `influx` takes it too.
    """
    found = _URL.fullmatch(text.strip())
    return _KINDS.get(found["scheme"].lower(), "sql") if found else None


def keys_of_kind(kind: str) -> set[str]:
    """The settings that apply to a source of this kind, such as `sql`."""
    return {kind, *_SHARED_KEYS, *_OWN_KEYS[kind]}


def split_password(url: str) -> tuple[str, str | None]:
    """The address without its password, and the password. It may hold any character, unescaped."""
    found = _URL.fullmatch(url := url.strip())
    if not found or found["scheme"].lower().startswith("sqlite"):
        return url, None
    password = None
    if parameter := _LAST_PASSWORD.search(url):
        password = unquote(parameter[1])
        url = (url[: parameter.start()] + url[parameter.end() :]).rstrip("?&")
        found = _URL.fullmatch(url) or found
    user, has_password, secret = (found["login"] or "").partition(":")
    # In host:5432/plant?user=me@works, what precedes the @ is no login.
    if has_password and not re.match(r"\d+/[^?]*\?\w+=", secret):
        return f"{found['scheme']}://{user}@{found['place']}", unquote(secret)
    return url, password


class LiveSource(ReadOptions):
    """A server that is read from time to time. Exactly one of the first five keys is set."""

    sql: str | None = None
    opcua: str | None = None
    pi: str | None = None
    influx: str | None = None
    mqtt: str | None = None
    table: str | None = None
    query: str | None = None
    preset: Preset | None = None
    server: str | None = None
    tags: tuple[str, ...] = ()
    topics: tuple[str, ...] = ()
    client_id: str | None = None
    rebirth: bool = False
    since: str | None = None
    user: str | None = None
    password_env: str | None = None
    token_env: str | None = None
    token_file: str | None = None
    token_url: str | None = None
    token_scope: str | None = None
    security: Literal["none", "sign", "sign-and-encrypt"] | None = None
    certificate: str | None = None
    private_key: str | None = None
    server_certificate: str | None = None
    overlap: Duration = timedelta(hours=1)
    reconcile: Duration = timedelta(days=7)
    timeout: Duration = timedelta(minutes=2)
    # For how long `inspect`, `init` and `tags` listen to a server that has no history.
    listen: Duration = timedelta(seconds=10)
    stamp: Literal["start", "end"] = "start"
    wait: Duration = timedelta(hours=6)

    @property
    def kind(self) -> str:
        return next(kind for kind in _EXAMPLES if getattr(self, kind))

    @property
    def url(self) -> str:
        return getattr(self, self.kind)

    @property
    def name(self) -> str:
        """What messages and tables call it: its address without login and options, and its part."""
        scheme, _, place = self.url.partition("?")[0].partition("://")
        place = place if place.startswith("/") else place.rpartition("@")[2]
        address = f"{scheme.partition('+')[0].lower()}://{place.rstrip('/')}"
        part = self.table or self.preset or self.server or (self.query and "query")
        return f"{address} ({part})" if part else address

    @field_validator(*_EXAMPLES, "token_url")
    @classmethod
    def _address_without_secrets(cls, given: str | None, known: ValidationInfo) -> str | None:
        if given is None:
            return None
        if split_password(given)[1] is not None or _SECRET_PARAMETER.search(given):
            raise SettingsError(
                "take the password out of the address. Put it in an environment variable, and "
                'name that: password_env = "HISTORIAN_PASSWORD".'
            )
        example = _EXAMPLES.get(str(known.field_name), "https://login.example/connect/token")
        if kind_of_url(given) != kind_of_url(example):
            raise SettingsError(f'write an address such as "{example}".')
        return given.strip()

    @field_validator("password_env", "token_env", mode="before")
    @classmethod
    def _name_of_a_variable(cls, given: Any) -> Any:
        if given is not None and not re.fullmatch(r"[A-Za-z_]\w*", str(given)):
            raise SettingsError("write the name of an environment variable, not the secret itself.")
        return given

    @field_validator("tags", "topics", mode="before")
    @classmethod
    def _one_glob_without_brackets(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    @field_validator("topics")
    @classmethod
    def _topic_filters(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        for topic in given:
            if not topic or not re.fullmatch(r"((\+|[^/+#*\0]*)/)*(\+|#|[^/+#*\0]*)", topic):
                raise SettingsError(
                    f'"{topic}" is no topic filter. Write + for one whole level, and # as the last '
                    'level for all below it, as in "plant/+/flow" or "plant/#".'
                )
        return given

    @field_validator("since", mode="before")
    @classmethod
    def _date_or_time(cls, given: Any) -> Any:
        given = given.isoformat() if isinstance(given, date) else given
        if isinstance(given, str):
            parse_time(given, "UTC")
        return given

    @field_validator("security", "preset", mode="before")
    @classmethod
    def _however_spelt(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        plain = re.sub(r"[^a-z]", "", given.lower().replace("&", "and"))
        return "sign-and-encrypt" if plain == "signandencrypt" else plain

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        if sum(bool(getattr(self, kind)) for kind in _EXAMPLES) != 1:
            raise SettingsError(f"a section takes {_ONE_KIND}.")
        given = self.model_dump(exclude_defaults=True).keys()
        if foreign := sorted(given - keys_of_kind(self.kind)):
            raise SettingsError(f"{foreign[0]} does not apply to {self.kind}.")
        if len(given & {"table", "query", "preset"}) > 1:
            raise SettingsError("set only one of table, query and preset.")
        if len(given & {"token_env", "token_file", "token_url"}) > 1:
            raise SettingsError("set only one of token_env, token_file and token_url.")
        if self.token_url and not (self.user and self.password_env):
            raise SettingsError(
                "token_url needs user and password_env: the client's id and secret."
            )
        own_keys = {"timezone"} if self.preset == "factorytalk" else set()
        if self.preset and (columns := sorted(given & _COLUMN_KEYS - own_keys)):
            raise SettingsError(f"{columns[0]} does not apply to a preset.")
        if bool(self.certificate) != bool(self.private_key):
            raise SettingsError("set both certificate and private_key, or neither.")
        if not self.timeout:
            raise SettingsError("timeout must be longer than zero.")
        return self


def _of_its_kind(given: Any) -> Any:
    if isinstance(given, LiveSource):
        return given
    if isinstance(given, dict) and given.keys() & _EXAMPLES.keys():
        if "files" in given:
            raise SettingsError(f"a section takes {_ONE_KIND}.")
        return LiveSource.model_validate(given)
    if isinstance(given, dict) and (kind := kind_of_url(str(given.get("files", "")))):
        raise SettingsError(f'files takes paths. For a server, write {kind} = "…" in its place.')
    if isinstance(given, str):  # It would be shown, with any password in it.
        raise SettingsError(f"write [[sources]], and under it {_ONE_KIND}.")
    return Source.model_validate(given)


AnySource = Annotated[Source | LiveSource, BeforeValidator(_of_its_kind)]
