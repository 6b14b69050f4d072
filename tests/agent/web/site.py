"""The web server on a thread of its own, in front of an agent that a test fills by hand."""

import asyncio
import http.client
import json
import socket
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

from tjwatch.config.connections import WebConfig
from tjwatch.monitor.drops import DropCounts
from tjwatch.service.health import Health
from tjwatch.web import serve

TOKEN = "s3cret-t0ken"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


class View:
    def __init__(self):
        self.devices, self.converters, self.raised, self.problems = {}, {}, [], {}
        self.inputs = ["broker"]
        self.name, self.counters, self.samples = "gateway-1", Health(), DropCounts()

    def add(self, *names):
        self.devices |= {name: {"device": name, "damage": 0.25} for name in names}

    def health(self):
        return self.counters.report(
            1000.0,
            agent=self.name,
            uptime_s=12.5,
            devices=len(self.devices),
            samples=self.samples,
            outbox={"waiting": 3, "age_s": 0.5, "thinned": 0, "refused": 0},
            problems=self.problems,
        )

    def settings(self):
        times = {"max_life_h": 876600.0, "learning_h": 24.0, "report_interval_s": 10.0}
        return times | {"inputs": self.inputs}

    def reports(self):
        return self.devices

    def converter_reports(self):
        return self.converters

    def alerts(self):
        return self.raised

    def detail(self, device):
        return {"report": self.devices[device]} if device in self.devices else None


class Site:
    def __init__(self, url, view):
        self.view, self.address = view, ("127.0.0.1", urlsplit(url).port)

    def request(self, path, headers=None, method="GET", body=None):
        """The response, with its whole body as `.body`."""
        connection = http.client.HTTPConnection(*self.address, timeout=10)
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def json(self, path, headers=None):
        return json.loads(self.request(path, headers).body)

    def connect(self):
        return socket.create_connection(self.address, timeout=10)

    def exchange(self, data):
        """All that the server sends until it closes the connection."""
        with self.connect() as client, client.makefile("rb") as answer:
            client.sendall(data)
            return answer.read()


@contextmanager
def running(**config):
    view, loop = View(), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    server = serve(WebConfig(listen="127.0.0.1:0", **config), view)

    def call(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result(10)

    try:
        site = Site(call(server.__aenter__()), view)
        try:
            yield site
        finally:
            call(server.__aexit__(None, None, None))
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
