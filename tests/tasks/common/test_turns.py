from threading import Event
from types import SimpleNamespace

import psutil
import pytest

from plantwatch.tasks.common.turns import Turns


@pytest.mark.parametrize(("gigabytes", "at_once"), [(0.1, 2), (4.5, 4)])
def test_as_many_sites_work_at_once_as_memory_allows(monkeypatch, gigabytes, at_once):
    monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(available=gigabytes * 1e9)
    )
    turns, end = Turns(head_start=0), Event()
    assert turns.start(0, end.wait) and not turns.start(0, end.wait)
    assert not turns.start("a chore", end.wait, spare=at_once - 1)
    assert 1 + sum(turns.start(site, end.wait) for site in range(1, 9)) == at_once
    end.set()
    turns.wait(400, for_all=True)
    assert not turns.busy


def test_an_error_in_the_background_is_raised_in_the_foreground():
    turns = Turns(head_start=400)
    turns.start("T1", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        turns.start("T2", list)
