"""A subscription that acknowledges a message only once it is in the spool."""

import socket
import time
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

from paho.mqtt.client import Client, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion

from ....config.live_source import LiveSource
from ....config.stamps import MINUTE, SECOND
from ....models.errors import SettingsError
from ..access import existing_file, secret, trusted_authorities, user_of
from ..protocol import CONNECT_SECONDS, SilenceError, SourceError
from .spool import Message, Spool

_KEEPALIVE_SECONDS = 30
_RECENT_MESSAGES = 1_000  # More than a broker leaves unacknowledged.
_MOST_ABSENCES = 20
# After a long absence, the broker's queue comes as a burst that ends at the first pause.
_LONG_ABSENCE, _PAUSE, _LONGEST_BURST = 10 * MINUTE, SECOND // 2, 10 * SECOND


def client_id(source: LiveSource, spool: Path | None) -> str:
    """The same for each visit with this spool. Two clients with one id evict each other."""
    place = f"{socket.gethostname()} {spool.absolute()}" if spool else uuid4().hex
    return (spool and source.client_id) or f"plantwatch{sha256(place.encode()).hexdigest()[:13]}"


class Listener:
    """Connects at once, and again by itself. If `is_lasting`, the broker queues what we miss.

    The spool's `absences` list when nobody listened, and whether the broker kept our session.
    """

    def __init__(
        self, source: LiveSource, folder: Path, spool: Spool, name: str, *, is_lasting: bool
    ) -> None:
        self._spool, self._topics = spool, list(source.topics or ["#"])
        self._arrivals: SimpleQueue[tuple[Message | None, MQTTMessage] | None] = SimpleQueue()
        self._latest = self._burst_until = 0
        self._is_subscribed, self._is_settled = False, Event()
        self._failure: str | None = None
        # A kill may come between the spool and the acknowledgement. The broker then sends again.
        recent = spool.messages(_RECENT_MESSAGES, newest_first=True)
        self._recent = {message.packet: message[1:3] for message in reversed(recent)}
        self._client = self._new_client(source, folder, name, is_lasting)
        url, seconds = urlsplit(source.url), min(source.timeout.total_seconds(), CONNECT_SECONDS)
        port = url.port or (8883 if url.scheme == "mqtts" else 1883)
        self._client.connect_timeout = seconds
        self._client.connect(url.hostname or "", port, _KEEPALIVE_SECONDS)
        self._writer = Thread(target=self._write, name="MQTT spool", daemon=True)
        self._writer.start()
        self._client.loop_start()
        try:
            if not self._is_settled.wait(seconds):
                raise SilenceError("it did not answer in time")
            self.check()
        except BaseException:
            self.close()
            raise

    def check(self) -> None:
        """Raises SourceError unless messages can arrive now."""
        if self._failure or not self._is_subscribed:
            raise SourceError(self._failure or "the connection is lost.")

    def note_presence(self) -> None:
        """Record that we are still listening, so that a kill leaves the start of the absence."""
        if self._is_subscribed:
            self._spool.write(heard_until=_now())

    def publish(self, topic: str, payload: bytes) -> None:
        """Send a message, which is a write to the plant."""
        self._client.publish(topic, payload)

    def close(self) -> None:
        """Leave, with all that has arrived in the spool."""
        self._client.disconnect()
        self._client.loop_stop()
        self._arrivals.put(None)
        self._writer.join()

    def _new_client(self, source: LiveSource, folder: Path, name: str, is_lasting: bool) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, name, not is_lasting, manual_ack=True)
        user, password = user_of(source), secret(source.password_env)
        if password is not None and not user:
            raise SettingsError('a password needs a user. Set user = "…" beside password_env.')
        client.username_pw_set(user, password)
        if urlsplit(source.url).scheme == "mqtts":
            context = trusted_authorities(source, folder)
            if source.certificate and source.private_key:
                context.load_cert_chain(
                    existing_file(folder, "certificate", source.certificate),
                    existing_file(folder, "private_key", source.private_key),
                )
            client.tls_set_context(context)
        elif source.certificate or source.server_certificate:
            raise SettingsError("certificates need an address that starts with mqtts://.")
        client.reconnect_delay_set(1, CONNECT_SECONDS)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_message = self._on_disconnect, self._on_message
        client.suppress_exceptions = True  # One would end its thread, and it would seem connected.
        return client

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: Any, __: Any) -> None:
        if reason.is_failure:
            self._fail(f"it refused the login ({reason}). Check user and password_env.")
            return
        now, spool = _now(), self._spool
        if (since := spool.fact("heard_until", None)) is not None:
            absences = [*spool.fact("absences", []), [since, now, flags.session_present]]
            spool.write(absences=absences[-_MOST_ABSENCES:])
            if flags.session_present and now - since > _LONG_ABSENCE:
                self._latest, self._burst_until = now, now + _LONGEST_BURST
        if former := [topic for topic in spool.fact("topics", []) if topic not in self._topics]:
            client.unsubscribe(former)
        spool.write(heard_until=now, topics=self._topics)
        client.subscribe([(topic, 1) for topic in self._topics])

    def _on_subscribe(self, _: Any, __: Any, ___: Any, reasons: Any, ____: Any) -> None:
        refused = [
            topic for topic, own in zip(self._topics, reasons, strict=False) if own.is_failure
        ]
        if refused:
            self._fail(f'it refused a subscription to "{refused[0]}". Check the login\'s rights.')
        self._is_subscribed = True
        self._is_settled.set()

    def _on_disconnect(self, *_: Any) -> None:
        with suppress(Exception):
            self.note_presence()
        self._is_subscribed = False
        if not self._is_settled.is_set():
            self._fail("it closed the connection. Check the port, and whether it needs mqtts://.")

    def _on_message(self, _: Any, __: Any, packet: MQTTMessage) -> None:
        now = _now()
        if now - self._latest > _PAUSE:
            self._burst_until = 0
        self._latest = max(now, self._latest + 1)
        try:
            content = packet.topic, bytes(packet.payload)
        except UnicodeError:
            content = "", bytes(packet.payload)
        is_repeat = packet.dup and self._recent.get(packet.mid) == content
        self._recent[packet.mid] = content
        if len(self._recent) > _RECENT_MESSAGES:
            del self._recent[next(iter(self._recent))]
        message = Message(
            self._latest, *content, packet.mid, packet.retain, now < self._burst_until
        )
        is_wanted = any(topic_matches_sub(topic, message.topic) for topic in self._topics)
        self._arrivals.put((message if is_wanted and not is_repeat else None, packet))

    def _write(self) -> None:
        """Messages that come while the disk is busy share the next write."""
        is_open = True
        while is_open:
            waiting = [self._arrivals.get()]
            waiting += [self._arrivals.get() for _ in range(self._arrivals.qsize())]
            is_open, arrivals = None not in waiting, list(filter(None, waiting))
            try:
                if messages := [message for message, _ in arrivals if message]:
                    self._spool.write(messages, heard_until=messages[-1].arrived)
            except Exception as error:
                self._fail(f"its messages cannot be kept on disk ({error}).")
                continue
            for _, packet in arrivals:
                self._client.ack(packet.mid, packet.qos)

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or cause
        self._is_settled.set()


def _now() -> int:
    return time.time_ns() // 1_000
