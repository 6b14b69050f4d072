"""What 1.8, 2 and 3 answer, after their source. Only 1.6 is at hand as a server."""

import subprocess
import sys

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
        warnings=["noisy", "stuck"],
    )
    assert line(entry, "gw") == (
        r'tjwatch_life,converter=c\,d,site=a\ b,switch=e\=f agent="gw",samples=25i,damage=1.0,'
        r'last_sample_time=1766300025.0,learning=true,module="say \"x\\\"",'
        'rejected_by_reason_range=2i,warnings="noisy,stuck" 1766300025000000000'
    )


@pytest.mark.parametrize(
    ("keys", "query"),
    [
        ({"org": "my org", "bucket": "wear & tear"}, {"org": "my org", "bucket": "wear & tear"}),
        ({"database": "wear", "token": "t"}, {"bucket": "wear"}),
        ({"retention_policy": "year", "token": "t"}, {"bucket": "tjwatch/year"}),
    ],
)
def test_newer_servers_get_the_v2_endpoint(scripted, keys, query):
    send(output_for("influxdb", url=f"{scripted.url}/influx/", **keys), reports(2))
    (request,) = scripted.requests
    assert (request.path, request.query) == ("/influx/api/v2/write", query | {"precision": "ns"})
    assert stored(scripted) == [0, 1]


def test_the_old_endpoint_is_remembered_until_it_fails(scripted):
    scripted.answer = lambda request: Answer(204 if request.path == "/write" else 404)
    output = output_for("influxdb", url=scripted.url, bucket="b")
    send(output, reports(1))
    send(output, reports(1))
    scripted.always(503)
    failure_of(output, reports(1))
    scripted.always(204)
    send(output, reports(1))
    paths = [request.path for request in scripted.requests]
    assert paths == ["/api/v2/write", "/write", "/write", "/write", "/api/v2/write"]


def test_the_client_is_not_loaded_for_version_1(scripted):
    program = f"""
import sys
from tests.agent.outputs.entries import output_for, reports, send
send(output_for("influxdb", url={scripted.url!r}, retention_policy="year"), reports(1))
sys.exit("influxdb_client" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    (request,) = scripted.requests
    assert (request.path, request.query) == ("/write", {"db": "tjwatch", "rp": "year"})


def test_a_login_that_only_the_old_endpoint_takes_is_used_there(scripted):
    scripted.answer = lambda request: Answer(204 if request.path == "/write" else 401)
    assert "401" in str(failure_of(output_for("influxdb", url=scripted.url, token="t"), reports(1)))
    login = {"username": "me", "password": "word"}
    send(output_for("influxdb", url=scripted.url, bucket="b", **login), reports(2))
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


@pytest.mark.parametrize(
    ("status", "dropped", "ending"),
    [(422, 50, ""), (400, 50, " for database: d for retention policy: autogen"), (500, 20, "")],
)
def test_a_batch_that_the_server_has_sorted_out_is_not_searched(scripted, status, dropped, ending):
    words = f"partial write: points beyond retention policy dropped={dropped}{ending}"
    scripted.always(status, {"error": words})
    output = output_for("influxdb", url=scripted.url)
    send(output, reports(50))
    assert (output.refused, len(scripted.requests)) == (dropped, 1)


@pytest.mark.parametrize(
    "words",
    [
        "write buffer error: error from wal: wal is shutdown and not accepting writes",
        "write buffer error: error from wal: wal buffer full with 100000 ops",
        "write buffer error: catalog update error: object store error: unable to parse response "
        "after timeout",
        "this service is overloaded, please try again later",
        "partial write: max-series-per-database limit exceeded: (1000000) dropped=4",
        "partial write of line protocol occurred: Update to schema would exceed number of tables",
        "something new about tjwatch_life,site=a",
    ],
)
def test_a_400_that_does_not_blame_the_points_keeps_them(scripted, words):
    scripted.always(400, {"code": "invalid", "message": words})
    failure_of(output_for("influxdb", url=scripted.url, bucket="b"), reports(4))
    assert len(scripted.requests) == 1


@pytest.mark.parametrize(
    "words",
    [
        "write buffer error: parsing for line protocol failed",
        "partial write of line protocol occurred",
        "failed to parse line protocol: errors encountered on line(s): line 1",
        "unable to parse 'tjwatch_life,site=wal,switch=timeout x': invalid field format",
    ],
)
def test_a_400_that_blames_the_point_drops_it(scripted, words):
    scripted.always(400, {"code": "invalid", "message": words})
    output = output_for("influxdb", url=scripted.url, bucket="b")
    send(output, reports(1))
    assert output.refused == 1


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
