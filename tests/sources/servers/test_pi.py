import ssl
import sys
from contextlib import closing

import pytest
from daemons import Kdc
from historians import LOGIN, PASSWORD, VARIABLE, as_rows, long_rows, server_site
from pi_fake import PiFake, self_signed, timed_value
from sites import day, query, simulate

from plantwatch.flows.chain import catch_up
from plantwatch.models.errors import SettingsError
from plantwatch.sources.servers.protocol import SourceError
from plantwatch.storage.series import NEVER, to_stamp
from plantwatch.tasks.ingest import Connections
from plantwatch.tasks.ingest.mirror import Mirror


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
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*self_signed(tmp_path))
    with closing(PiFake(tls=tls)) as pi:
        pi.add("DO", day(0), Value=2.5)
        with pytest.raises(SourceError, match=r"(?i)certificate"):
            opened(pi.settings)
        assert not pi.requests
        assert opened(pi.settings + 'server_certificate = "server.pem"').tags() == ["DO"]


def test_a_200_that_ends_in_a_web_exception_is_not_whole(pi, read_all):
    pi.add("DO", day(0), Value=2.5)
    ending = {"WebException": {"StatusCode": 500, "Errors": ["The output stream failed."]}}
    pi.trouble = lambda path: path.endswith("recorded") and (200, {"Items": [], **ending})
    with pytest.raises(SourceError, match="The output stream failed"):
        read_all(pi.settings)


def stored(folder, pi):
    found = Mirror(folder, pi.url).files.read(0, NEVER)
    return {key: series.value.tolist() for key, series in found.items()}


def test_a_point_that_cannot_be_read_is_told_of_and_caught_up_later(pi, tmp_path):
    frame = simulate(20, interval="6h")[["a", "b", "c"]]
    site = server_site(tmp_path, pi.settings + 'reconcile = "1d"')

    def pull(days, denied):
        pi.hold(long_rows(frame[: day(days)]))
        pi.denied = denied
        with Connections() as connections:
            return connections.pull(site, tmp_path).visits[0]

    pull(2, set())
    visit = pull(10, {"a"})
    assert visit.failure is None
    assert visit.warnings[0].startswith('"a" cannot be read: it answered 502 Bad Gateway: [-10400]')
    assert [len(own) for _, own in sorted(stored(tmp_path, pi).items())] == [9, 41, 41]
    assert "No Read Access" in pull(10, {"a", "b", "c"}).failure
    assert not pull(20, set()).warnings
    assert stored(tmp_path, pi) == frame.to_dict("list")


def test_many_points_share_a_request_and_none_is_cut(pi, opened):
    pi.limit, pi.cap, pi.page = 150_000, 7, 1_000
    for number in range(100):
        for count in range(number % 20):
            pi.add(f"T{number}", day(count / (1 + number % 7) + number / 1e4), Value=count + 0.5)
    server = opened(pi.settings)
    found = as_rows(server.read(to_stamp(day(0)), to_stamp(day(30))))
    assert found.groupby("tag").value.agg(list).to_dict() == {
        tag: [item["Value"] for _, item in own] for tag, own in pi.points.items()
    }
    pi.requests.clear()
    assert len(as_rows(server.read(to_stamp(day(16.5)), to_stamp(day(30))))) == 1
    assert len(pi.requests) == 2 * 3  # Snapshots and recorded values, 40 points at a time.


def test_a_server_without_stream_sets_is_asked_point_by_point(pi, read_all):
    pi.hold(rows := long_rows(simulate(0.2)[["a", "b"]]))
    pi.trouble = lambda path: "streamsets" in path and (404, {})
    assert read_all(pi.settings).value.tolist() == rows.value.tolist()


def test_the_snapshot_is_read_until_a_later_one_replaces_it(pi, tmp_path):
    site = server_site(tmp_path, pi.settings)
    pi.add("level", day(0), Value=1.5)
    pi.add("other", day(0), Value=0.5)
    with Connections() as connections:
        for number in (0.1, 0.11, 0.3):
            pi.add("other", day(number + 0.1), Value=0.5)
            pi.snapshots["level"] = timed_value(day(number + 0.1), Value=number)
            connections.pull(site, tmp_path)
            assert stored(tmp_path, pi)["level"] == [1.5, number]


def test_a_token_is_renewed_when_it_runs_out_or_is_refused(pi, opened):
    pi.add("DO", day(0), Value=2.5)
    tokens, lives = [], [3_600, 0, 3_600]

    def grant(form):
        if (form["client_id"], form["client_secret"], form["scope"]) != ("us", PASSWORD, "pi"):
            return 400, {"error": "invalid_client"}
        tokens.append(f"token{len(tokens)}")
        return 200, {"access_token": tokens[-1], "expires_in": lives.pop(0)}

    pi.grant, pi.accepts = grant, lambda login: login == f"Bearer {tokens[-1]}"
    settings = f'pi = "{pi.url}"\ntoken_url = "{pi.url}/token"\ntoken_scope = "pi"\n{LOGIN}'
    server = opened(settings + 'user = "us"')
    assert tokens == ["token0"]
    tokens.append("revoked")
    assert len(list(server.read(to_stamp(day(0)), to_stamp(day(1))))) == 1
    assert not lives
    with pytest.raises(SourceError, match=r"token_url gave no token \(400"):
        opened(settings + 'user = "them"')


def test_a_token_file_is_read_again(pi, opened, tmp_path):
    pi.add("DO", day(0), Value=2.5)
    (tmp_path / "token").write_text(f"{PASSWORD}\n")
    server = opened(f'pi = "{pi.url}"\ntoken_file = "token"')
    pi.accepts = "Bearer second".__eq__
    with pytest.raises(SourceError, match="token may have expired"):
        server.earliest(to_stamp(day(0)), to_stamp(day(1)))
    (tmp_path / "token").write_text("second")
    assert server.earliest(to_stamp(day(0)), to_stamp(day(1))) == to_stamp(day(0))


def test_kerberos_takes_a_password_or_the_accounts_own_ticket(pi, opened, read_all, monkeypatch):
    pi.hold(rows := long_rows(simulate(0.1)))
    with closing(Kdc(monkeypatch)) as kdc:
        pi.accepts, pi.offers, alone = kdc.accepts, ["Negotiate", "NTLM"], f'pi = "{pi.url}"'
        with pytest.raises(SettingsError, match="needs the realm"):
            opened(pi.settings)
        named = pi.settings.replace('"reader"', '"reader@PLANT.TEST"')
        assert len(read_all(named)) == len(rows)
        with pytest.raises(SourceError, match=r"without Kerberos, and no ticket for HTTP/127"):
            opened(alone)
        kdc.log_in()
        assert len(read_all(alone)) == len(rows)
        monkeypatch.setenv(VARIABLE, "wr0ng")
        with pytest.raises(SourceError, match="no ticket"):
            opened(named)


def test_without_its_driver_kerberos_is_named(pi, opened, monkeypatch):
    pi.accepts, pi.offers = lambda _: False, ["Negotiate"]
    monkeypatch.setitem(sys.modules, "spnego", None)
    with pytest.raises(SettingsError, match=r"Kerberos login.*plantwatch\[kerberos\]"):
        opened(f'pi = "{pi.url}"')
