import os
import urllib.request

import httpx
import pytest
from processes import free_port
from requests.utils import get_environ_proxies

from plantwatch.tasks.common import network
from plantwatch.tasks.common.network import reach_directly, users_environment, users_network


@pytest.fixture
def proxy(monkeypatch):
    """Nothing is sent to it."""
    monkeypatch.setattr(network, "_USERS_OWN", {})
    monkeypatch.setattr(os, "environ", {})
    return f"http://127.0.0.1:{free_port()}"


def test_the_proxy_is_hidden_from_prefect_but_not_from_notifications(proxy):
    os.environ.update(own := {"HTTPS_PROXY": proxy, "ALL_PROXY": "socks://127.0.0.1:1"})
    with pytest.raises(ValueError, match="proxy"):
        httpx.Client()
    reach_directly("127.0.0.1")
    reach_directly("*")
    with users_network():
        assert get_environ_proxies("https://chat.example")["https"] == proxy
    httpx.Client().close()
    assert {k: v for k, v in users_environment().items() if "proxy" in k.lower()} == own


def test_the_systems_bypass_list_holds_for_notifications(proxy, monkeypatch):
    """Windows and macOS heed their own settings only while no proxy variable is set."""
    in_variables = urllib.request.getproxies_environment
    monkeypatch.setattr(network, "getproxies", lambda: in_variables() or {"https": proxy})
    reach_directly("127.0.0.1")
    assert in_variables() == {"https": proxy, "no": "127.0.0.1"}
    with users_network():
        assert in_variables() == {}


def test_the_users_proxy_holds_until_the_last_of_several_senders_is_done(proxy):
    os.environ["HTTPS_PROXY"] = proxy
    reach_directly("*")
    first, second = users_network(), users_network()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert "no_proxy" not in os.environ
    assert os.environ["no_proxy"] == "*"
