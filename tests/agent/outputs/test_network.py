"""What every HTTP output does when the network, TLS or the server fails."""

import asyncio
import base64
import logging
import subprocess
import sys
import time

import pytest

from tests.agent.outputs import entries
from tests.agent.outputs.entries import alert, failure_of, output_for, probe, send
from tests.system.servers import HOST, Answer, Certificates, Scripted
from tjwatch.common.errors import InputError
from tjwatch.outputs.output import Undelivered
from tjwatch_sim.broker import free_ports

SECRET = "s3cret-Word"


@pytest.fixture(params=["influxdb", "influxdb 2", "webhook", "alertmanager"])
def section(request, monkeypatch):
    if request.param == "influxdb 2":  # which goes through influxdb-client
        configured = entries.configured
        with_org = lambda section, **keys: configured(section, org="o", **keys)  # noqa: E731
        monkeypatch.setattr(entries, "configured", with_org)
    return request.param.split()[0]


def test_a_closed_port_keeps_the_data_and_does_not_tell_the_path(section):
    origin = f"http://{HOST}:{free_ports(1)[0]}"
    url = f"{origin}/{SECRET}?key={SECRET}"
    expected = f"cannot reach {origin}: connection refused"
    assert str(failure_of(output_for(section, url=url), [alert()])) == expected
    assert probe(section, url=url) == (False, expected)


@pytest.mark.parametrize("status", [400, 401, 403, 404, 408, 422, 429, 500, 502, 503])
def test_a_fault_of_the_server_or_the_settings_keeps_the_data(section, scripted, status):
    scripted.always(status)
    assert f"answered {status}" in str(failure_of(output_for(section, url=scripted.url), [alert()]))


@pytest.mark.parametrize(
    ("section", "status", "words"),
    [
        ("influxdb", 400, "unable to parse 'x': missing fields"),
        ("influxdb", 413, ""),
        ("alertmanager", 400, "invalid label set: invalid name"),
    ],
)
def test_an_entry_that_the_answer_blames_is_counted_and_logged(
    section, scripted, status, words, caplog
):
    scripted.always(status, words)
    output = output_for(section, url=scripted.url)
    send(output, [alert()])
    send(output, [alert()])
    assert output.refused == 2
    assert caplog.text.count(f"answered {status}") == 1


@pytest.mark.parametrize(
    ("header", "seconds"),
    [("7", 7), ("Sun, 21 Dec 2025 07:00:30 GMT", 30), ("soon", None), ("-1", None)],
)
def test_retry_after_is_passed_on(section, scripted, header, seconds):
    scripted.always(429, "", {"Retry-After": header, "Date": "Sun, 21 Dec 2025 07:00:00 GMT"})
    assert failure_of(output_for(section, url=scripted.url), [alert()]).retry_after_s == seconds


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_not_followed(section, scripted, status):
    with Scripted() as elsewhere:
        scripted.always(status, "", {"Location": elsewhere.url})
        failure = failure_of(output_for(section, url=scripted.url, token=SECRET), [alert()])
    assert "redirects are not followed" in str(failure)
    assert elsewhere.requests == []


@pytest.mark.parametrize("garbage", [b"", b"SSH-2.0-OpenSSH\r\n", b"\x20\x02\x00\x05\xff"])
def test_an_answer_that_is_not_http_keeps_the_data(section, scripted, garbage):
    scripted.answer = lambda request: garbage
    assert "cannot reach" in str(failure_of(output_for(section, url=scripted.url), [alert()]))


def test_a_hanging_server_times_out_while_the_loop_runs(section, scripted):
    scripted.hang()
    output = output_for(section, url=scripted.url, timeout="200ms")

    async def turns_while_waiting():
        sending, turns = asyncio.create_task(output.send([alert()])), 0
        while not sending.done():
            turns += bool(scripted.requests)
            await asyncio.sleep(0)
        with pytest.raises(Undelivered, match=r"did not answer within 0\.2 s"):
            await sending
        return turns

    assert asyncio.run(turns_while_waiting()) > 10


def test_a_server_that_trickles_for_ever_takes_only_a_few_threads(scripted):
    def trickle(request):
        yield b"HTTP/1.1 200 OK\r\nX-Slow: "
        while not scripted.released.wait(0.005):
            yield b"z"

    scripted.answer = trickle
    output = output_for("webhook", url=scripted.url, timeout="60ms")
    failures = [str(failure_of(output, [alert()])) for _ in range(7)]
    gave_up = sum("did not answer" in failure for failure in failures)  # on a busy machine
    assert len(scripted.requests) <= 4 + gave_up


def test_a_private_authority_and_a_client_certificate(section, certificates, tmp_path):
    trusted = {"ca_file": certificates.ca_file}
    known = {"cert_file": certificates.client_cert_file, "key_file": certificates.client_key_file}
    with Scripted(tls=certificates, client_certificate=True) as server:
        stranger = Certificates(tmp_path / "other").ca_file
        failure = failure_of(output_for(section, url=server.url, ca_file=stranger), [alert()])
        assert "its certificate is not trusted" in str(failure)
        failure_of(output_for(section, url=server.url, **trusted), [alert()])
        assert server.requests == []
        send(output_for(section, url=server.url, **trusted, **known), [alert()])
        assert len(server.accepted) == 1


def test_http_to_a_tls_port_is_not_taken_for_bad_data(section, scripted):
    scripted.always(400, "Client sent an HTTP request to an HTTPS server.\n")
    assert "expects https://" in str(failure_of(output_for(section, url=scripted.url), [alert()]))


@pytest.mark.parametrize("keys", [{"token": SECRET}, {"username": "me", "password": SECRET}])
def test_credentials_are_sent_but_never_told(section, scripted, keys, caplog):
    caplog.set_level(logging.DEBUG, "tjwatch")
    login = base64.b64encode(f"me:{SECRET}".encode()).decode()
    scripted.answer = lambda request: Answer(401, {"message": request.headers["Authorization"]})
    told = str(failure_of(output_for(section, url=scripted.url, **keys), [alert()]))
    told += probe(section, url=scripted.url, **keys)[1] + caplog.text
    assert SECRET not in told
    assert login not in told
    scheme = "Token" if section == "influxdb" else "Bearer"
    expected = f"{scheme} {SECRET}" if "token" in keys else f"Basic {login}"
    assert scripted.requests[0].headers["Authorization"] == expected


@pytest.mark.parametrize("key", ["token_file", "ca_file"])
def test_an_unreadable_secret_or_certificate_is_named_at_the_start(section, tmp_path, key):
    keys = {"url": f"https://{HOST}:{free_ports(1)[0]}", key: tmp_path / "missing"}
    with pytest.raises(InputError, match=f"{section}: cannot .* {key}"):
        output_for(section, **keys)
    assert probe(section, **keys)[0] is False


def test_a_hanging_request_does_not_hold_up_the_exit_and_the_client_loads_late(scripted):
    scripted.hang()
    program = f"""
import asyncio, sys
from tests.agent.outputs.entries import alert, output_for
output = output_for("influxdb", url={scripted.url!r}, bucket="b", timeout="1h")
assert "influxdb_client" not in sys.modules
async def main():
    sending = asyncio.create_task(output.send([alert()]))
    await asyncio.to_thread(input)
asyncio.run(main())
"""
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE) as child:
        while not scripted.requests and child.poll() is None:
            time.sleep(0.01)
        try:
            child.communicate(b"\n", timeout=30)
        finally:
            child.kill()
    assert child.returncode == 0
