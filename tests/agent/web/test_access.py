import logging

import pytest

from tests.agent.web.site import BEARER, TOKEN, running
from tjwatch.common.errors import InputError

GUARDED = [
    "/",
    "/api/devices",
    "/api/devices/plant-1/inverter/u_hi",
    "/api/converters",
    "/api/alerts",
    "/api/health",
    "/metrics",
    "/page/agent",
    "/page/overview",
]


@pytest.mark.parametrize("path", GUARDED)
def test_data_needs_the_token(guarded, path):
    guarded.view.add("plant-1/inverter/u_hi")
    refused = guarded.request(path)
    assert refused.status == 401
    assert refused.headers["WWW-Authenticate"].startswith("Bearer")
    assert b"plant-1" not in refused.body
    assert b"gateway-1" not in refused.body
    assert guarded.request(path, BEARER).status == 200


@pytest.mark.parametrize(
    "header",
    ["Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Basic {TOKEN}", TOKEN, "Bearer ü"],
)
def test_other_credentials_are_refused(guarded, header):
    assert guarded.request("/metrics", {"Authorization": header}).status == 401


def test_the_token_is_not_taken_from_the_address(guarded):
    assert guarded.request(f"/metrics?token={TOKEN}").status == 401


def test_healthz_needs_no_token_and_names_no_server(guarded):
    guarded.view.problems = {"influxdb": "cannot reach the server in the basement"}
    assert guarded.json("/healthz") == {"status": "degraded", "problems": ["influxdb"]}


def test_the_token_reaches_neither_the_log_nor_an_answer(guarded, caplog):
    caplog.set_level(logging.DEBUG)
    guarded.view.health = None
    failed = guarded.request(f"/metrics?token={TOKEN}", BEARER)
    malformed = guarded.exchange(f"GET / HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n".encode())
    assert (failed.status, malformed[9:12]) == (500, b"400")
    assert "TypeError" in caplog.text
    assert TOKEN not in caplog.text + failed.body.decode() + malformed.decode()


def test_the_token_can_come_from_a_file(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    with running(token_file=tmp_path / "token") as site:
        assert site.request("/metrics").status == 401
        assert site.request("/metrics", {"Authorization": f"bearer {TOKEN}"}).status == 200


def test_an_unusable_token_does_not_leave_the_page_open(tmp_path):
    with pytest.raises(InputError, match="cannot read"), running(token_file=tmp_path / "missing"):
        pass
    with pytest.raises(InputError, match="blank"), running(token="   "):
        pass


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9999", 200),
        ("LOCALHOST", 200),
        ("127.0.0.1:8650", 200),
        ("[::1]:8650", 200),
        ("other.example", 403),
        ("localhost.other.example", 403),
        ("127.0.0.1.other.example:8650", 403),
        ("[::1", 403),
        ("", 403),
    ],
)
def test_without_a_token_only_loopback_names_are_answered(site, host, status):
    assert site.request("/api/devices", {"Host": host}).status == status


def test_with_a_token_the_gateway_may_have_any_name(guarded):
    assert guarded.request("/api/devices", {"Host": "gateway.example"} | BEARER).status == 200
