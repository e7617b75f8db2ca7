import ssl
from contextlib import closing
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from historians import VARIABLE, long_rows, server_site
from pi_fake import PiFake
from sites import day, query, simulate

from plantwatch.flows.chain import catch_up
from plantwatch.models.errors import SettingsError
from plantwatch.sources.servers.protocol import SourceError


def test_faults_doubts_and_digital_states_are_told_apart(pi, opened, read_all):
    fields = [
        {"Value": 2.5},
        {"Value": 2.6, "Substituted": True},
        {"Value": 2.7, "Questionable": True},
        {"Value": {"Name": "No Data", "Value": 248, "IsSystem": True}, "Good": False},
        {"Value": None, "Good": False, "Errors": [{"FieldName": "Value", "Message": ["No."]}]},
    ]
    for number, own in enumerate(fields):
        pi.add("DO", day(number), **own)
    for number, name in enumerate(["Aerate", "Settle"]):
        pi.add("Phase", day(number), Value={"Name": name, "Value": number, "IsSystem": False})

    found = read_all(pi.settings)

    oxygen = found[found.tag == "DO"]
    assert oxygen.value.dropna().tolist() == [2.5, 2.6]
    assert oxygen.quality.dropna().tolist() == ["Questionable", "No Data", "Error"]
    assert found.text[found.tag == "Phase"].tolist() == ["Aerate", "Settle"]
    assert opened(pi.settings).findings.units == {"do": "mg/L"}


@pytest.mark.parametrize("cap", [1, 2, 36, 72])
def test_no_cap_cuts_an_answer_short(pi, read_all, cap):
    pi.hold(rows := long_rows(simulate(0.5)[["a", "b"]]))
    pi.cap = cap
    assert read_all(pi.settings).value.tolist() == rows.value.tolist()


def test_a_busy_server_is_waited_for_and_a_broken_answer_is_an_error(pi, read_all):
    pi.add("DO", day(0), Value=2.5)
    busy = [(429, {}), (429, {})]
    pi.trouble = lambda path: busy and busy.pop()
    assert len(read_all(pi.settings)) == 1
    broken = {"Items": [{"Errors": [{"FieldName": "Items", "Message": ["Timeout on PI RPC"]}]}]}
    pi.trouble = lambda path: path.endswith("recorded") and (200, broken)
    with pytest.raises(SourceError, match='"DO" failed: Timeout on PI RPC'):
        read_all(pi.settings)


def test_one_of_several_archives_is_named_and_a_token_logs_in(pi, opened):
    pi.add("DO", day(0), Value=2.5)
    pi.archives.append("OTHER")
    settings = f'pi = "{pi.url}"\ntoken_env = "{VARIABLE}"\n'
    with pytest.raises(SettingsError, match=r"PISRV and OTHER.\nSet server"):
        opened(settings)
    assert opened(settings + 'server = "pisrv"').tags() == ["DO"]


def test_a_value_that_compression_drops_later_is_dropped_here(pi, tmp_path):
    site = server_site(tmp_path, pi.settings, settings="[monitors.unit]")
    for numbers in ([0], [0.1, 0.2]):
        pi.points.clear()
        for number in numbers:
            pi.add("DO", day(number), Value=2.5 + number)
        catch_up(site)
    assert query(tmp_path, "SELECT first_reading_at FROM tags").values.tolist() == [[day(0.1)]]


def test_a_certificate_of_its_own_must_be_named(opened, tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=pi")
    draft = x509.CertificateBuilder(
        name,
        name,
        key.public_key(),
        1,
        datetime(2024, 1, 1),
        now.replace(tzinfo=None) + timedelta(1),
    )
    host = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    made, pem = (
        draft.add_extension(host, False).sign(key, hashes.SHA256()),
        serialization.Encoding.PEM,
    )
    (tmp_path / "pi.pem").write_bytes(made.public_bytes(pem))
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (tmp_path / "key.pem").write_bytes(key.private_bytes(pem, *plain))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "pi.pem", tmp_path / "key.pem")

    with closing(PiFake(tls=tls)) as pi:
        pi.add("DO", day(0), Value=2.5)
        with pytest.raises(SourceError, match=r"(?i)certificate"):
            opened(pi.settings)
        assert not pi.requests
        assert opened(pi.settings + 'server_certificate = "pi.pem"').tags() == ["DO"]
