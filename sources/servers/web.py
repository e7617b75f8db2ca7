"""The HTTP client of a source, and its ways to log in: a password, Kerberos or a token."""

import re
import time
from base64 import b64encode
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path
from threading import Lock

import httpx

from ...config.live_source import LiveSource
from ...models.errors import SettingsError
from ..exports.errors import how_to_set
from .access import existing_file, secret, trusted_authorities, user_of
from .protocol import CONNECT_SECONDS, SourceError
from .watchdog import note_answer, on_giving_up

_Flow = Generator[httpx.Request, httpx.Response, None]
_Token = tuple[str, float]  # With the seconds for which it is good.
_RENEWED_AFTER = 0.8  # Of a token's life.


def web_client(
    source: LiveSource, folder: Path, base: httpx.URL, *, token_word: str = "Bearer"
) -> httpx.Client:
    """A client for addresses below `base`. `token_word` precedes a token in its header."""
    seconds = source.timeout.total_seconds()
    client = httpx.Client(
        base_url=base.copy_with(userinfo=b""),
        verify=trusted_authorities(source, folder),
        timeout=httpx.Timeout(seconds, connect=min(seconds, CONNECT_SECONDS)),
        trust_env=base.host not in ("localhost", "127.0.0.1", "::1"),  # Its proxy, that is.
        event_hooks={"response": [lambda _: note_answer()]},
    )
    on_giving_up(client.close)
    user, password = user_of(source), secret(source.password_env)
    if password is not None and not user:
        raise SettingsError("a password needs a user." + how_to_set("user", '"…"'))
    if source.token_url:
        client.auth = _TokenLogin(token_word, partial(_granted_token, client, source))
    elif source.token_env or source.token_file:
        client.auth = _TokenLogin(token_word, partial(_stored_token, source, folder))
    else:
        client.auth = _UserLogin(user, password)
    return client


def refusal(answer: httpx.Response) -> SourceError:
    """The error for an answer of 401 or 403, which names what to check."""
    sent = answer.request.headers.get("Authorization", "").partition(" ")[0]
    cure = {
        "Negotiate": "Check that it accepts this Kerberos account.",
        "Bearer": "Its token may have expired: see token_url and token_file.",
        "Token": "Check the token.",
    }.get(sent, "Check user and password_env.")
    return SourceError(
        f"it refused the login ({answer.status_code} {answer.reason_phrase}). {cure}"
    )


class _UserLogin(httpx.Auth):
    """By password, unless the server takes only Kerberos. Without a password, Kerberos uses the
    ticket of the account that runs Plantwatch."""

    def __init__(self, user: str | None, password: str | None) -> None:
        self._user, self._password, self._is_kerberos = user, password, False

    def auth_flow(self, request: httpx.Request) -> _Flow:
        if not self._is_kerberos:
            if self._user:
                pair = b64encode(f"{self._user}:{self._password or ''}".encode()).decode()
                request.headers["Authorization"] = f"Basic {pair}"
            answer = yield request
            challenges = answer.headers.get_list("WWW-Authenticate", split_commas=True)
            offered = {challenge.partition(" ")[0].lower() for challenge in challenges}
            is_password_wrong = "basic" in offered and self._password is not None
            if answer.status_code != 401 or "negotiate" not in offered or is_password_wrong:
                return
            self._is_kerberos = True
        request.headers["Authorization"] = f"Negotiate {self._ticket(request.url.host)}"
        yield request

    def _ticket(self, host: str) -> str:
        """A new one for each request, as a server refuses one that it has seen."""
        if self._user and not {"@", "\\"} & set(self._user):
            # A stock krb5.conf names a university's realm, which would then be sent the login.
            raise SettingsError(
                'it asks for a Kerberos login, which needs the realm: user = "name@REALM".'
            )
        try:
            import spnego

            login = spnego.client(self._user, self._password, host, "HTTP", protocol="kerberos")
            return b64encode(login.step() or b"").decode()
        except ImportError:
            raise SettingsError(
                'it asks for a Kerberos login. Run: pip install "plantwatch[kerberos]"'
            ) from None
        except Exception as error:
            raise SourceError(
                f"it refused the login without Kerberos, and no ticket for HTTP/{host} can be had "
                f'({error}). Run as a domain account, or set user = "name@REALM" and password_env.'
            ) from None


class _TokenLogin(httpx.Auth):
    """Gets a new token when the old one nears its end, and when the server refuses it."""

    def __init__(self, word: str, fetch: Callable[[], _Token]) -> None:
        self._word, self._fetch, self._lock = word, fetch, Lock()
        self._token, self._good_until = "", 0.0

    def auth_flow(self, request: httpx.Request) -> _Flow:
        request.headers["Authorization"] = f"{self._word} {(token := self._current())}"
        answer = yield request
        if answer.status_code == 401 and (renewed := self._current(refused=token)) != token:
            request.headers["Authorization"] = f"{self._word} {renewed}"
            yield request

    def _current(self, refused: str = "") -> str:
        with self._lock:
            if self._token == refused or time.monotonic() >= self._good_until:
                self._token, seconds = self._fetch()
                self._good_until = time.monotonic() + _RENEWED_AFTER * seconds
            return self._token


def _stored_token(source: LiveSource, folder: Path) -> _Token:
    if source.token_file:
        token = existing_file(folder, "token_file", source.token_file).read_text("utf-8-sig")
    else:
        token = secret(source.token_env) or ""
    if not re.fullmatch(r"[!-~]+", token := token.strip()):
        raise SettingsError("its token is empty, or holds more than the token itself.")
    return token, float("inf")


def _granted_token(client: httpx.Client, source: LiveSource) -> _Token:
    """By OAuth 2.0's grant of client credentials (RFC 6749, section 4.4)."""
    form = {"grant_type": "client_credentials", "client_id": source.user}
    form["client_secret"] = secret(source.password_env)
    form |= {"scope": source.token_scope} if source.token_scope else {}
    answer = client.post(str(source.token_url), data=form, auth=httpx.Auth())
    try:
        grant = answer.json()
        return grant["access_token"], float(grant.get("expires_in", "inf"))
    except (ValueError, KeyError, TypeError):
        raise SourceError(
            f"token_url gave no token ({answer.status_code} {answer.reason_phrase}). "
            "Check it, and the client's id and secret in user and password_env."
        ) from None
