import asyncio

import pytest

from tjwatch_sim.firmware import Message
from tjwatch_sim.publisher import Publisher, Refused


class RefusedAtOnce(Publisher):
    """Never connects."""

    async def publish(self, *_):
        self._refusal = "Not authorized"


def test_a_refusal_comes_out_as_one_plain_error():
    async def send():
        await RefusedAtOnce("127.0.0.1", 0).send([Message(0.0, "a/b", b"1")])

    with pytest.raises(Refused, match="Not authorized"):
        asyncio.run(send())
