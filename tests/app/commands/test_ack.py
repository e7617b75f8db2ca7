from html import unescape

from odd_site import NOTE, process_alarms


def test_ack_lists_what_waits_and_shows_in_the_console(own, command, visit):
    key = process_alarms(own)[0].alarm_id
    assert command("ack", own)[1].endswith("3 cases waiting.\n")
    assert command("ack", own, key, "--note", NOTE, "--author", "Ana")[0] == 0
    assert NOTE in unescape(visit(own).get(f"/alarms/{key}").text)
    assert command("ack", own, "--all")[1].endswith("2 cases acknowledged.\n")
    status, _, error = command("ack", own, key[:-1])
    assert status == 2 and f'Did you mean "{key}"' in error


def test_root_is_asked_for_a_name(own, command, visit, monkeypatch):
    key = process_alarms(own)[0].alarm_id
    monkeypatch.setattr("plantwatch.app.arguments.user_name", lambda: "root")
    assert "--author NAME" in command("ack", own, key)[2]
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda prompt: "Ana")
    command("ack", own, key)
    assert "Noted</strong> by Ana" in visit(own).get(f"/alarms/{key}").text
