"""A real outbox on disk with a `Delivery`, and a wait for a condition on the event loop."""

import asyncio
import time

import pytest

from tjwatch.common.records import Batch
from tjwatch.outputs.delivery import Delivery
from tjwatch.store import Store, schema


@pytest.fixture
def store(tmp_path):
    schema.create(tmp_path / schema.STATE_FILE)
    store = Store(tmp_path)
    yield store
    store.close()


async def until(condition, seconds=20):
    async with asyncio.timeout(seconds):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


class Carrier:
    """Delivers while it is entered. `store` is an open `Store`."""

    def __init__(self, store, output):
        self._store, self.output = store, output
        store.outbox.routes = {output.name: output.kinds}
        self.delivery = Delivery(output, store.outbox, self._save)

    def queue(self, **entries):
        """Fields of a `Batch`, such as `alerts=[...]`."""
        self._store.write(Batch(**entries), time.time())
        self.delivery.wake()

    @property
    def waiting(self):
        return self._store.outbox.waiting(self.output.name)

    def _save(self, error):
        assert error is None
        self._store.save_deliveries(time.time())

    async def __aenter__(self):
        self._task = asyncio.create_task(self.delivery.run())
        return self

    async def __aexit__(self, *_):
        assert not self._task.done(), self._task.result()
        self._task.cancel()
