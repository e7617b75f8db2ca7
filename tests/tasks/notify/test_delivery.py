"""Messages on their way to real servers on loopback."""

import json
import ssl
import sys
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from mail_boxes import Mail, Webhook, listening
from processes import free_port

from plantwatch.config.notifications import Notifications
from plantwatch.storage.journal import Journal
from plantwatch.storage.paths import SitePaths
from plantwatch.storage.schema.journal_tables import DELIVERIES, Delivery
from plantwatch.tasks.notify.courier import Courier

TITLE = "[pump](link) *1*"


@pytest.fixture
def send(tmp_path):
    journal = Journal(SitePaths(tmp_path))
    journal.add(DELIVERIES, Delivery(status="owed", subject="1", title=TITLE, body=TITLE))

    def send(url):
        (courier := Courier(journal)).deliver(Notifications(urls=url), datetime.now(UTC))
        return courier.warnings()

    return send


@pytest.mark.parametrize(
    "field",
    [
        "to=ann@example.com,gone@example.com,zed@example.com",
        "to=ann@example.com&cc=gone@example.com&bcc=zed@example.com",
    ],
)
def test_a_refused_recipient_costs_the_others_no_second_copy(send, field):
    with listening(Mail) as server:
        url = f"mailto://{server.address}?from=plant@example.com&{field}"
        server.broken.add("gone@")
        for _ in range(2):
            assert send(url) == [
                "Notification address 1 refused the recipient (550), for number 2 of its 3 "
                "recipients. 1 message will be tried again next run."
            ]
        server.broken.clear()
        assert send(url) == send(url) == []
    assert [letter["To"].partition("@")[0] for letter in server.received] == ["ann", "zed", "gone"]


@pytest.mark.parametrize(
    ("start", "refused", "cause"),
    [
        ("mailto://", "plant@", "refused the sender (550)"),
        ("mailtos://", "nothing", "does not offer the encryption"),
        ("mailto://me:secret@", "nothing", "or the login"),
    ],
)
def test_a_mail_error_is_named(send, start, refused, cause):
    with listening(Mail) as server:
        server.broken.add(refused)
        (warning,) = send(f"{start}{server.address}?from=plant@example.com&to=crew@example.com")
    assert cause in warning and "secret" not in warning and "example" not in warning


def test_a_closed_port_could_not_be_reached(send):
    (warning,) = send(f"json://127.0.0.1:{free_port()}")
    assert "could not be reached" in warning


@pytest.fixture
def plants_own_certificate(tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=Plant")
    valid = now - timedelta(days=1), now + timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem, path = serialization.Encoding.PEM, tmp_path / "plant.pem"
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(path)
    return path, tls


@pytest.mark.skipif(sys.platform != "linux", reason="stands in for OpenSSL's system store")
def test_the_systems_authorities_are_trusted(send, plants_own_certificate, monkeypatch):
    path, tls = plants_own_certificate
    with listening(Webhook, tls) as server:
        (warning,) = send(f"jsons://{server.address}")
        assert "certificate that this computer does not trust" in warning
        monkeypatch.setenv("SSL_CERT_FILE", str(path))  # Which requests alone does not heed.
        assert send(f"jsons://{server.address}") == [] and len(server.received) == 1


def test_a_teams_card_keeps_its_title_as_text_and_loads_nothing(send, plants_own_certificate):
    with listening(Webhook, plants_own_certificate[1]) as server:
        assert send(f"workflows://{server.address}/flow/signature?verify=no") == []
    (card,) = (attachment["content"] for attachment in server.received[0]["attachments"])
    assert [block["text"] for block in card["body"]] == [r"\[pump\]\(link\) \*1\*"] * 2
    assert "Image" not in json.dumps(card)
