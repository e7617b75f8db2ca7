"""A session with an OPC UA server: security, login, and a thread on which it stays alive."""

# asyncua exports its names by *, and wants its own subclasses of int.
# pyright: reportPrivateImportUsage=false, reportArgumentType=false, reportCallIssue=false

import asyncio
import logging
import os
import socket
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.crypto import cert_gen, security_policies, uacrypto
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from filelock import FileLock

from ....config.live_source import LiveSource
from ....models.errors import SettingsError
from ...wording import listed
from ..access import existing_file, secret, user_of
from ..protocol import CONNECT_SECONDS, SourceError
from ..watchdog import note_answer

_T = TypeVar("_T")
_MODES = {
    "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
    "sign": ua.MessageSecurityMode.Sign,
    "none": ua.MessageSecurityMode.None_,
}
_POLICIES = (  # The best first.
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyBasic256Sha256,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256,
    security_policies.SecurityPolicyBasic128Rsa15,
)
_REFUSALS = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")
_SESSION_MILLISECONDS = 120_000  # A controller has few sessions, and keeps a dead one this long.
_CERTIFICATE_DAYS = 20 * 365

# It logs every lost connection with a traceback, and at lower levels whole requests.
for _name in ("client", "common", "crypto", "uaprotocol"):
    logging.getLogger(f"asyncua.{_name}").setLevel(logging.CRITICAL)


class OpcUaSession:
    """Connects at once. The source's certificate files count from `folder`."""

    def __init__(self, source: LiveSource, folder: Path) -> None:
        self._source, self._folder = source, folder
        self._seconds = source.timeout.total_seconds()
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda *_: None)  # The next request tells of it.
        self._thread = Thread(target=self._loop.run_forever, name="OPC UA", daemon=True)
        self._thread.start()
        self.security = "none"
        try:
            self.client = self.call(self._connect())
        except BaseException:
            self._stop()
            raise

    def call(self, request: Coroutine[Any, Any, _T], seconds: float | None = None) -> _T:
        """The result of a request of `client`, from any thread."""
        bounded = asyncio.wait_for(request, seconds or self._seconds)
        result = asyncio.run_coroutine_threadsafe(bounded, self._loop).result()
        note_answer()
        return result

    def close(self) -> None:
        with suppress(Exception):
            self.call(self.client.disconnect(), 2)
        self._stop()

    def _stop(self) -> None:
        async def cancel_all() -> None:
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.wait(others, timeout=1) if others else None

        asyncio.run_coroutine_threadsafe(cancel_all(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _connect(self) -> Client:
        source, password = self._source, secret(self._source.password_env)
        if password is not None and not user_of(source):
            raise SettingsError('a password needs a user. Set user = "…" beside password_env.')
        probe = Client(source.url, timeout=min(self._seconds, CONNECT_SECONDS))
        endpoints = await probe.connect_and_get_server_endpoints()
        client = Client(source.url, timeout=self._seconds, watchdog_intervall=CONNECT_SECONDS)
        client.name = client.description = "Plantwatch"
        client.session_timeout = _SESSION_MILLISECONDS
        if user := user_of(source):
            client.set_user(user)
            client.set_password(password or "")
        certificate = await self._secure(client, endpoints)
        try:
            await client.connect()
        except (ua.UaError, AssertionError, OSError) as error:
            cause = type(error).__name__
            if cause in _REFUSALS:
                raise SourceError(
                    f"it refused the login ({cause}). Check user and password_env."
                ) from None
            is_named = isinstance(error, ua.UaStatusCodeError)
            if certificate and (not is_named or "Certificate" in cause or "Security" in cause):
                raise SourceError(
                    f"it refused the secure connection{f' ({cause})' * is_named}. Have the server "
                    f"trust {certificate}; most list it among their rejected certificates."
                ) from None
            raise
        return client

    async def _secure(self, client: Client, endpoints: list[Any]) -> Path | None:
        """Set the client's security. Returns its certificate, if it needs one."""
        source = self._source
        offered = [
            n for n, mode in _MODES.items() if any(e.SecurityMode == mode for e in endpoints)
        ]
        is_wanted = source.password_env or source.certificate or source.server_certificate
        usual = "none" if "none" in offered and not is_wanted else next(iter(offered), "none")
        self.security = source.security or usual
        if self.security not in offered:
            raise SettingsError(f"security: the server offers only {listed(offered)}.")
        if self.security == "none":
            if source.server_certificate:
                raise SettingsError("server_certificate cannot be checked without security.")
            return None
        own = {e.SecurityPolicyUri: e for e in endpoints if e.SecurityMode == _MODES[self.security]}
        if not (policy := next((policy for policy in _POLICIES if policy.URI in own), None)):
            raise SettingsError(f"none of its security policies is supported: {listed(list(own))}.")
        theirs = uacrypto.der_from_x509(uacrypto.x509_from_der(own[policy.URI].ServerCertificate))
        if source.server_certificate:
            path = existing_file(self._folder, "server_certificate", source.server_certificate)
            if _load(path).public_bytes(Encoding.DER) != theirs:
                raise SourceError(f"its certificate is not the one in {path}.")
        certificate, key = self._own_certificate()
        client.application_uri = _application_uri(certificate) or client.application_uri
        await client.set_security(policy, certificate, key, None, theirs, _MODES[self.security])
        return certificate

    def _own_certificate(self) -> tuple[Path, Path]:
        source = self._source
        if source.certificate and source.private_key:
            return (
                existing_file(self._folder, "certificate", source.certificate),
                existing_file(self._folder, "private_key", source.private_key),
            )
        folder = Path.home() / ".plantwatch"
        folder.mkdir(mode=0o700, exist_ok=True)
        certificate, key = folder / "opcua-certificate.der", folder / "opcua-key.pem"
        with FileLock(folder / "opcua.lock"):
            if not (certificate.exists() and key.exists()):
                _make_certificate(certificate, key)
        return certificate, key


def _load(path: Path) -> x509.Certificate:
    content = path.read_bytes()
    is_text = b"-----BEGIN" in content
    return (x509.load_pem_x509_certificate if is_text else x509.load_der_x509_certificate)(content)


def _application_uri(certificate: Path) -> str | None:
    """A server refuses a client that calls itself otherwise than its certificate does."""
    with suppress(x509.ExtensionNotFound):
        names = _load(certificate).extensions.get_extension_for_class(x509.SubjectAlternativeName)
        return next(iter(names.value.get_values_for_type(x509.UniformResourceIdentifier)), None)
    return None


def _make_certificate(certificate: Path, key_file: Path) -> None:
    host = socket.gethostname().encode("idna").decode()
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(f"urn:{host}:plantwatch"), x509.DNSName(host)]
    uses = [x509.oid.ExtendedKeyUsageOID.CLIENT_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(
        key, "Plantwatch", {}, names, uses, days=_CERTIFICATE_DAYS
    )
    with open(key_file, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.write(cert_gen.dump_private_key_as_pem(key))
    certificate.write_bytes(made.public_bytes(Encoding.DER))
