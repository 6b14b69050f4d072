"""What a server declines is kept, and holds up nothing. With a real outbox on disk."""

import asyncio

import pytest

from tests.agent.outputs.carrier import Carrier, until
from tests.agent.outputs.entries import alert, output_for
from tests.system.servers import Answer
from tjwatch.config import Config

WAL = {"code": "invalid", "message": "write buffer error: error from wal: wal is shutdown"}


def alerts(count):
    return [alert(device=f"plant-1/inv-1/s{number}").body for number in range(count)]


def arrived(server):
    lines = [line for request in server.accepted for line in request.lines]
    return [line.split("switch=s")[1].split()[0] for line in lines if "tjwatch_alert," in line]


def test_a_server_that_answers_400_to_its_own_fault_loses_nothing(store, scripted):
    async def scenario():
        scripted.always(400, WAL)
        async with Carrier(store, output_for("influxdb", url=scripted.url)) as carrier:
            carrier.queue(alerts=alerts(200))
            await until(lambda: carrier.delivery.problem)
            assert "wal is shutdown" in carrier.delivery.problem
            assert len(scripted.requests) <= 18  # eight halvings, and nine steps along the queue
            scripted.always(204)
            await until(lambda: not carrier.waiting and not carrier.delivery.problem)
            assert carrier.output.refused == 0

    asyncio.run(scenario())
    assert sorted(arrived(scripted), key=int) == list(map(str, range(200)))


def test_entries_refused_without_a_reason_wait_on_disk_while_the_rest_go_on(store, scripted):
    def picky(request):
        is_bad = any(f"switch=s{number} ".encode() in request.body for number in (3, 4, 5, 17))
        return Answer(400, {"message": "no"}) if is_bad else Answer()

    async def scenario():
        scripted.answer = picky
        async with Carrier(store, output_for("influxdb", url=scripted.url)) as carrier:
            carrier.queue(alerts=alerts(20))
            await until(lambda: len(set(arrived(scripted))) == 16)
            await until(lambda: carrier.waiting == 4)
            assert "answered 400 (no)" in carrier.delivery.problem
        store.abandon()  # as in a crash
        scripted.always(204)
        async with Carrier(store, output_for("influxdb", url=scripted.url)) as carrier:
            await until(lambda: len(set(arrived(scripted))) == 20 and not carrier.waiting)
            assert carrier.delivery.problem is None

    asyncio.run(scenario())


def test_a_webhook_that_wants_another_body_gets_every_alert_once_the_format_is_set(store, scripted):
    async def scenario():
        scripted.answer = lambda r: Answer(200) if "text" in r.json else Answer(400, "no_text")
        async with Carrier(store, output_for("webhook", url=scripted.url)) as carrier:
            carrier.queue(alerts=alerts(5))
            await until(lambda: carrier.delivery.problem)
            assert "check webhook.format" in carrier.delivery.problem
            assert (carrier.waiting, carrier.output.refused) == (5, 0)
        slack = output_for("webhook", url=scripted.url, format="slack")
        async with Carrier(store, slack) as carrier:
            await until(lambda: not carrier.waiting)

    asyncio.run(scenario())
    texts = [each.json["text"] for each in scripted.accepted]
    assert texts == ["worn (warning) raised: It is worn."] * 5


@pytest.mark.parametrize("chat", ["slack", "mattermost", "google-chat", "discord", "teams"])
def test_in_a_chat_a_name_can_neither_mention_nor_link(scripted, chat):
    message = "<!channel> @everyone `x` [a](b) &\n# big"
    asyncio.run(output_for("webhook", url=scripted.url, format=chat).send([alert(message=message)]))
    body = scripted.requests[0].json
    if chat == "slack":
        assert body["text"].endswith("&lt;!channel&gt; @everyone `x` [a](b) &amp;\\n# big")
        assert body["mrkdwn"] is False
    elif chat == "teams":
        (run,) = body["attachments"][0]["content"]["body"][0]["inlines"]
        assert (run["type"], "[a](b)" in run["text"]) == ("TextRun", True)
    else:
        text = body["content" if chat == "discord" else "text"]
        assert (text[0], text[-1], text.count("`")) == ("`", "`", 2)
        assert not any(part in text for part in ("<!", "@e", "\n"))


def test_people_hear_once_of_each_part(scripted):
    told, untold = alert(0, notify=True), alert(1, name="untold", notify=False)
    superseded = alert(2, name="milder", notify=True, superseded_by="worn")
    cleared = alert(3, name="over", notify=False, state="cleared")
    asyncio.run(output_for("webhook", url=scripted.url).send([told, untold, cleared]))
    active = [each.body for each in (told, untold, superseded)]
    manager = output_for("alertmanager", active=lambda: active, url=scripted.url)
    asyncio.run(manager.send([told, untold, superseded, cleared]))
    asyncio.run(manager.refresh())
    hook, *posts = (request.json for request in scripted.requests)
    names = [[each["labels"]["alertname"] for each in post] for post in posts]
    assert (hook["name"], names) == ("worn", [["worn", "over"]] * 2)  # A clear is repeated too.


def test_an_unknown_format_is_refused():
    with pytest.raises(ValueError, match="slack"):
        Config.model_validate({"webhook": {"url": "http://127.0.0.1:1", "format": "irc"}})
