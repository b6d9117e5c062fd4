import pytest
from starlette.responses import Response
from starlette.testclient import TestClient

from app.runtime.settings import Settings
from app.transport.forwarding import Watch


def client(**settings):
    return TestClient(Watch(Response(), Settings(**settings)), client=("127.0.0.2", 1))


@pytest.mark.parametrize(
    ("trusted", "warned"),
    [
        ("127.0.0.1, 127.0.83.0/24,::1", []),
        ("*", ["is *, which lets a client state any address"]),
        ("proxy,127.0.83.1/24", ["'proxy' in", "'127.0.83.1/24' in"]),
    ],
)
def test_a_setting_that_does_not_do_what_it_seems_to_is_logged_at_the_start(caplog, trusted, warned):
    client(trusted_proxies=trusted)
    assert all(words in message for words, message in zip(warned, caplog.messages, strict=True))


def test_a_proxy_that_is_not_believed_is_logged_once_and_direct_calls_never(caplog):
    http = client(public_url="https://test.example")
    http.get("/api/v1/health")
    http.get("/sign-in", headers={"X-Forwarded-For": "127.0.0.66, 127.0.0.2"})
    assert caplog.messages == []
    for _ in range(3):
        http.get("/sign-in", headers={"X-Forwarded-For": "127.0.0.25"})
    [message] = caplog.messages
    assert "If 127.0.0.2 is your proxy, add it to BLINDMETER_TRUSTED_PROXIES" in message
