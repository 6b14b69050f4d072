"""What 1.8, 2 and 3 answer, after their documentation. Only 1.6 is at hand as a server."""

import pytest

from tests.agent.outputs.entries import failure_of, output_for, probe, report, reports, send
from tests.system.servers import Answer
from tjwatch.outputs.influxdb.points import line


def stored(server):
    lines = [each for request in server.accepted for each in request.lines]
    return [int(each.partition("samples=")[2].partition("i")[0]) for each in lines]


def test_a_line_by_hand():
    entry = report(
        25,
        device="a b/c,d/e=f",
        damage=1,
        learning=True,
        module='say "x\\"',
        tj=float("nan"),
        damage_case=None,
        rejected_by_reason={"range": 2},
    )
    assert line(entry, "gw") == (
        r'tjwatch_life,converter=c\,d,site=a\ b,switch=e\=f agent="gw",samples=25i,damage=1.0,'
        r'last_sample_time=1766300025.0,learning=true,module="say \"x\\\"",'
        "rejected_by_reason_range=2i 1766300025000000000"
    )


@pytest.mark.parametrize(
    ("keys", "query"),
    [
        ({"org": "my org", "bucket": "wear & tear"}, {"org": "my org", "bucket": "wear & tear"}),
        ({"database": "wear"}, {"bucket": "wear"}),
        ({"retention_policy": "year"}, {"bucket": "tjwatch/year"}),
    ],
)
def test_newer_servers_get_the_v2_endpoint(scripted, keys, query):
    send(output_for("influxdb", url=f"{scripted.url}/influx/", **keys), reports(2))
    (request,) = scripted.requests
    assert (request.path, request.query) == ("/influx/api/v2/write", query | {"precision": "ns"})
    assert stored(scripted) == [0, 1]


def test_the_old_endpoint_is_remembered_until_it_fails(scripted):
    scripted.answer = lambda request: Answer(204 if request.path == "/write" else 404)
    output = output_for("influxdb", url=scripted.url)
    send(output, reports(1))
    send(output, reports(1))
    scripted.always(503)
    failure_of(output, reports(1))
    scripted.always(204)
    send(output, reports(1))
    paths = [request.path for request in scripted.requests]
    assert paths == ["/api/v2/write", "/write", "/write", "/write", "/api/v2/write"]


def test_a_login_that_only_the_old_endpoint_takes_is_used_there(scripted):
    scripted.answer = lambda request: Answer(204 if request.path == "/write" else 401)
    assert "401" in str(failure_of(output_for("influxdb", url=scripted.url, token="t"), reports(1)))
    send(output_for("influxdb", url=scripted.url, username="me", password="word"), reports(2))
    assert stored(scripted) == [0, 1]


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (404, {"code": "not found", "message": 'bucket "wear" not found'}),
        (404, {"code": "not found", "message": 'organization name "x" not found'}),
        (400, {"code": "invalid", "message": "Please provide either orgID or org"}),
        (400, {"error": "invalid character in database name"}),
        (422, {"error": "Adding a new database would exceed limit of 5 databases"}),
        (400, "<html>Bad Request</html>"),
        (200, "<!doctype html><title>Log in</title>"),
    ],
)
def test_a_fault_in_the_settings_is_not_blamed_on_the_points(scripted, status, body):
    scripted.always(status, body)
    assert "check" in str(failure_of(output_for("influxdb", url=scripted.url), reports(4)))
    assert len(scripted.requests) == 1
    assert probe("influxdb", url=scripted.url)[0] is False


@pytest.mark.parametrize("status", [400, 422])
def test_rejected_points_do_not_take_the_rest_with_them(scripted, status):
    def all_or_nothing(request):
        bad = [each for each in request.lines if "samples=3i" in each or "samples=17i" in each]
        return Answer(status, {"message": f"unable to parse '{bad[0]}'"}) if bad else Answer()

    scripted.answer = all_or_nothing
    output = output_for("influxdb", url=scripted.url)
    send(output, [report(number, device="my org/bucket/db") for number in range(20)])
    assert stored(scripted) == [number for number in range(20) if number not in (3, 17)]
    assert output.refused == 2


def test_a_batch_that_is_dropped_whole_is_not_searched(scripted):
    scripted.always(422, {"message": "partial write: points beyond retention policy dropped=50"})
    output = output_for("influxdb", url=scripted.url)
    send(output, reports(50))
    assert (output.refused, len(scripted.requests)) == (50, 1)


def test_too_large_a_batch_is_split_and_stays_smaller(scripted):
    scripted.answer = lambda request: Answer(413 if len(request.lines) > 10 else 204)
    output = output_for("influxdb", url=scripted.url)
    send(output, reports(64))
    assert (stored(scripted), output.refused, output.batch_size) == (list(range(64)), 0, 8)


def test_a_timeout_halves_the_batch_and_success_restores_it(scripted):
    scripted.hang()
    output = output_for("influxdb", url=scripted.url, timeout="300ms")
    failure_of(output, reports(100))
    assert output.batch_size == 50
    scripted.always(204)
    for _ in range(15):
        send(output, reports(1))
    assert output.batch_size == 1000


def test_the_probe_writes_no_point(scripted):
    scripted.always(400, {"message": "writing requires points"}, {"X-Influxdb-Version": "v2.7.1"})
    expected = f"InfluxDB v2.7.1 at {scripted.url} accepts writes to 'wear'"
    assert probe("influxdb", url=scripted.url, org="o", bucket="wear") == (True, expected)
    assert [request.body for request in scripted.requests] == [b""]
