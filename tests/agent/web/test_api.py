import re
from collections.abc import Mapping
from importlib.resources import files
from urllib.parse import quote

import pytest

from tjwatch.web.api import ITEMS_PER_PIECE


@pytest.mark.parametrize("count", [0, 1, ITEMS_PER_PIECE, 2 * ITEMS_PER_PIECE + 1])
def test_devices_are_listed_whole_and_by_name(site, count):
    names = [f"plant/inverter/s{number:04}" for number in range(count)]
    site.view.add(*reversed(names))
    assert site.json("/api/devices") == {"devices": [site.view.devices[name] for name in names]}


@pytest.mark.parametrize("switch", ["<b>x", "a b?c", "100%", "%41", "größe", ".."])
@pytest.mark.parametrize("safe", ["/", ""])
def test_a_device_is_found_by_its_encoded_name(site, switch, safe):
    name = f"plant/inverter/{switch}"
    site.view.add(name)
    assert site.json(f"/api/devices/{quote(name, safe)}")["report"]["device"] == name


@pytest.mark.parametrize(
    "path", ["/api/devices/a/b/c", "/api/devices/%ff", "/api", "/page/../api.py", "/page/"]
)
def test_what_does_not_exist_is_404_with_a_reason(site, path):
    response = site.request(path)
    assert response.status == 404
    assert response.body.startswith(b'{"error":"no such ')


def test_converters_and_health_are_the_agents_own(site):
    site.view.converters["a/b"] = {"converter": "a/b", "switches": 6}
    assert site.json("/api/converters") == {"converters": [{"converter": "a/b", "switches": 6}]}
    assert site.json("/api/health?ignored=1") == site.view.health()


def test_alerts_come_gravest_first_then_oldest_first(site):
    ordered = [("critical", 9), ("warning", 1), ("warning", 2), ("info", 0)]
    alerts = [{"severity": severity, "raised_at": time} for severity, time in ordered]
    site.view.raised = alerts[::-1]
    assert site.json("/api/alerts") == {"alerts": alerts}


@pytest.mark.parametrize(
    ("problems", "code", "status"),
    [
        ([], 200, "ok"),
        (["influxdb"], 200, "degraded"),
        (["broker_limits"], 200, "degraded"),
        (["broker"], 503, "failing"),
        (["influxdb", "storage"], 503, "failing"),
    ],
)
def test_healthz_fails_only_when_the_agent_is_not_counting(site, problems, code, status):
    site.view.problems = dict.fromkeys(problems, "cannot reach a server")
    assert site.request("/healthz").status == code
    assert site.json("/healthz") == {"status": status, "problems": problems}


@pytest.mark.parametrize(
    ("inputs", "failed", "status"),
    [
        (["modbus a/1", "modbus a/2"], ["modbus a/1"], "degraded"),
        (["modbus a/1", "modbus a/2"], ["modbus a/1", "modbus a/2"], "failing"),
        (["broker", "modbus a/1"], ["modbus a/1"], "degraded"),
    ],
)
def test_healthz_fails_for_modbus_when_no_input_is_left(site, inputs, failed, status):
    site.view.inputs, site.view.problems = inputs, dict.fromkeys(failed, "no answer")
    assert site.json("/healthz") == {"status": status, "problems": ["modbus"]}


def test_a_list_reads_each_report_once_and_skips_one_that_is_removed_meanwhile(site):
    read = []

    class Reports(Mapping):
        def __iter__(self):
            return iter(["a/b/1", "a/b/gone", "a/b/2"])

        def __len__(self):
            return 3

        def __getitem__(self, name):
            read.append(name)
            return {"device": {"a/b/1": "one", "a/b/2": "two"}[name]}

    site.view.devices = Reports()
    assert site.json("/api/devices") == {"devices": [{"device": "one"}, {"device": "two"}]}
    assert read == ["a/b/1", "a/b/2", "a/b/gone"]


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "OPTIONS"])
def test_nothing_can_be_written(site, method):
    response = site.request("/api/alerts", method=method, body=b"{}")
    assert (response.status, response.headers["Allow"]) == (405, "GET, HEAD")


@pytest.mark.parametrize("path", ["/", "/healthz", "/api/devices", "/missing"])
def test_every_answer_forbids_outside_and_inline_code(site, path):
    headers = site.request(path).headers
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert headers["X-Content-Type-Options"] == "nosniff"


def test_every_file_of_the_page_is_served_and_names_no_other_host(site):
    shipped = list((files("tjwatch.web") / "static").iterdir())
    assert "main.js" in [file.name for file in shipped]
    for file in shipped:
        assert site.request(f"/page/{file.name}").body == file.read_bytes()
        assert set(re.findall(rb"https?://[^/]+", file.read_bytes())) <= {b"http://www.w3.org"}
