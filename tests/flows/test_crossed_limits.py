"""A process limit that is crossed is announced for its own tag, through the whole pipeline."""

import pytest
from mail_boxes import Webhook, listening
from sites import between, day, make_site, query, simulate

from plantwatch.flows.chain import catch_up
from plantwatch.tasks.notify import notify

pytestmark = pytest.mark.usefixtures("quick_gates")


@pytest.fixture
def run(tmp_path):
    """Runs a site whose `d` must stay above 30 on a frame's first days. Returns the titles sent."""
    with listening(Webhook) as hook:
        settings = f"""[tags.d]\nalarm_below = 30\n[monitors.m]
            [notifications]\nurls = "json://{hook.address}"\nevents = "process"\n"""

        def run(frame, until):
            site = make_site(tmp_path, frame[frame.index < day(until)], settings)
            catch_up(site)
            hook.received.clear()
            assert notify(site) == []
            return [message["title"].partition(": ")[2] for message in hook.received]

        yield run


def test_after_a_low_alarm_on_the_tag_was_called_normal(tmp_path, run, command):
    frame = simulate(7)
    frame.loc[between(frame, 6.08, 6.21), "d"] -= 1.2
    frame.loc[between(frame, 6.92, 7), "d"] -= 15
    assert run(frame, 6.3) == ["alarm on m, d"]
    ((key, priority),) = query(tmp_path, "SELECT alarm_id, priority FROM alarms").values
    assert priority == "low" and command("label", tmp_path, "normal", "--alarm", key)[0] == 0
    assert run(frame, 7) == ["limit crossed: alarm on m, d"]
    assert "still open, m (high)" in command("cases", tmp_path)[1]


def test_while_another_tags_case_is_open_and_acknowledged(tmp_path, run, command):
    frame = simulate(6)
    frame.loc[between(frame, 5.75, 6), "b"] += 20
    frame.loc[between(frame, 5.92, 6), "d"] -= 15
    assert run(frame, 5.87) == ["alarm on m, b"]
    command("ack", tmp_path, "--all")
    assert run(frame, 6) == ["limit crossed: alarm on m, d"]
