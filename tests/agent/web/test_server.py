import asyncio
import http.client
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from tests.agent.web.site import View
from tjwatch.config.connections import WebConfig
from tjwatch.web import connection, serve, server
from tjwatch.web.api import ITEMS_PER_PIECE

ANY_PORT = WebConfig(listen="127.0.0.1:0")


def request(path, method="GET", close=False):
    closing = "Connection: close\r\n" if close else ""
    return f"{method} {path} HTTP/1.1\r\nHost: localhost\r\n{closing}\r\n".encode()


def fill_beyond_socket_buffers(view):
    view.devices = {str(number): {"padding": "x" * 4000} for number in range(10_000)}


def test_a_connection_serves_one_request_after_another(site):
    heads = request("/healthz", "HEAD") + request("/api/devices", "HEAD")
    answer = site.exchange(heads + request("/healthz", close=True))
    assert answer.count(b"HTTP/1.1 200 OK") == 3
    assert answer.count(b"{") == 1  # HEAD has no body


def test_an_http_1_0_client_gets_a_whole_list(site):
    assert site.exchange(b"GET /api/devices HTTP/1.0\r\n\r\n").endswith(b'\r\n\r\n{"devices":[]}')


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (b"\x16\x03\x01 a TLS greeting", b"400"),
        (b"GET / HTTP/1.1\r\n\r\n", b"400"),
        (b"GET /" + b"x" * 100_000, b"431"),
        (b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\nxx", b"405"),
    ],
    ids=["not HTTP", "no host", "endless head", "endless body"],
)
def test_a_bad_request_is_refused_without_waiting_for_its_end(site, caplog, data, status):
    assert site.exchange(data)[9:12] == status
    assert site.request("/healthz").status == 200
    assert not caplog.records


@pytest.mark.parametrize("sent", [b"", b"GET / HTTP/1.1\r\nHost: loc"])
def test_a_client_that_stalls_is_disconnected(site, monkeypatch, sent):
    monkeypatch.setattr(connection, "REQUEST_TIMEOUT_S", 0.05)
    assert site.exchange(sent) == b""


def test_idle_connections_give_way_to_a_health_check(site):
    with ExitStack() as stack:
        idle = [stack.enter_context(site.connect()) for _ in range(server.MAX_CONNECTIONS)]
        assert site.request("/healthz").status == 200
        assert idle[0].recv(1) == b""


def test_a_client_that_does_not_read_loses_its_place(monkeypatch):
    monkeypatch.setattr(connection, "RESPONSE_TIMEOUT_S", 0.2)
    view = View()
    fill_beyond_socket_buffers(view)

    async def scenario():
        async with serve(ANY_PORT, view) as url:
            reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
            writer.write(request("/api/devices"))
            await reader.readline()
            await asyncio.wait_for(*(asyncio.all_tasks() - {asyncio.current_task()}), 10)
            received = await reader.read()
            writer.close()
            return received

    assert not asyncio.run(scenario()).endswith(b"0\r\n\r\n")


def test_a_fault_in_the_agent_is_a_500_and_is_logged_once(site, caplog):
    def fail(device):
        raise OSError("the disk is gone")

    site.view.detail = fail
    assert [site.request("/api/devices/a/b/c").status for _ in range(3)] == [500] * 3
    assert site.request("/healthz").status == 200
    assert caplog.text.count("OSError: the disk is gone") == 1


def test_a_fault_halfway_through_a_list_cannot_pass_for_a_whole_answer(site, caplog):
    site.view.add(*(f"a/b/{number}" for number in range(ITEMS_PER_PIECE)))
    site.view.devices["z/z/z"] = {"damage": object()}
    with pytest.raises(http.client.IncompleteRead):
        site.request("/api/devices")
    assert "not JSON serializable" in caplog.text


def test_the_agent_gets_a_turn_between_the_pieces_of_a_long_list(monkeypatch):
    monkeypatch.setattr(connection, "TURN_S", 0)
    turns, rows_read_in_turn = 0, []

    class Report(dict):
        def get(self, column):
            if column == "device":
                rows_read_in_turn.append(turns)

    view = View()
    view.devices = {str(number): Report() for number in range(8 * ITEMS_PER_PIECE)}

    async def scenario():
        nonlocal turns
        async with serve(ANY_PORT, view) as url:
            reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
            writer.write(request("/page/overview", close=True))
            answer = asyncio.create_task(reader.read())
            while not answer.done():
                turns += 1
                if rows_read_in_turn:
                    view.devices[f"new {turns}"] = {}
                await asyncio.sleep(0)
            writer.close()

    asyncio.run(scenario())
    assert len(rows_read_in_turn) == 8 * ITEMS_PER_PIECE
    assert max(map(rows_read_in_turn.count, set(rows_read_in_turn))) <= ITEMS_PER_PIECE


def test_leaving_the_block_ends_every_connection_and_frees_the_port():
    view = View()
    fill_beyond_socket_buffers(view)

    async def scenario():
        async with asyncio.timeout(10), serve(ANY_PORT, view) as url:
            port = urlsplit(url).port
            idle, idle_writer = await asyncio.open_connection("127.0.0.1", port)
            stalled, stalled_writer = await asyncio.open_connection("127.0.0.1", port)
            stalled_writer.write(request("/api/devices"))
            await stalled.readline()
        assert asyncio.all_tasks() == {asyncio.current_task()}
        assert await idle.read() == b""
        idle_writer.close()
        stalled_writer.close()
        async with serve(WebConfig(listen=f"127.0.0.1:{port}"), view) as again:
            assert again == url

    asyncio.run(scenario())


def test_an_address_in_use_is_an_error_on_entry():
    async def scenario(port):
        async with serve(WebConfig(listen=f"127.0.0.1:{port}"), View()):
            pass

    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(OSError, match="in use"):
        asyncio.run(scenario(taken.getsockname()[1]))
