"""A stand-in for InfluxDB 3 Core: a real 1.x does the work, and this answers as 3's source does."""

import json
import re
import time
from urllib.parse import parse_qs

from tests.system.servers.scripted import Answer

_FILE_LIMIT = "External error: Query would scan 432 Parquet files, exceeding the file limit."


def as_version_3(influxdb, longest_s=3 * 86400):
    """An `answer` for `Scripted`. It refuses a query of more than `longest_s` seconds."""

    def answer(request):
        if request.path != "/query":
            influxdb.write(request.body.decode())
            return Answer()
        (statement,) = parse_qs(request.body.decode())["q"]
        bounds = {sign: int(at) / 1e9 for sign, at in re.findall(r"time ([<>])=? (\d+)", statement)}
        if bounds.get("<", time.time()) - bounds.get(">", 0) > longest_s:
            return Answer(200, {"results": [{"statement_id": 0, "error": _FILE_LIMIT}]})
        series = [
            each for result in influxdb.results(statement) for each in result.get("series", ())
        ]
        # A chunk for each series with nothing between them, and no chunk for no rows.
        chunks = [{"results": [{"series": [s], "partial": s is not series[-1]}]} for s in series]
        return Answer(200, "".join(map(json.dumps, chunks)))

    return answer
