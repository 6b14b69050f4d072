"""Processor time of the status page's long answers, against merely encoding every report."""

import tempfile
import time
from itertools import pairwise
from pathlib import Path

import orjson

from tests.agent.bench import Bench
from tests.agent.web.site import View as StandIn
from tests.pulses import pulses
from tjwatch.service.view import View
from tjwatch.web import api
from tjwatch.web.metrics import metrics


def fill(bench: Bench, devices: int) -> None:
    """Eight switches to a converter, each its own part."""
    for number in range(devices):
        bench.send(pulses(5, high=70 + number % 20), f"plant-1/inv-{number // 8}/s{number % 8}")
    bench.commit()


def main() -> None:
    print(f"{'devices':>8}  {'answer':10}{'whole':>10}{'ratio':>7}{'longest step':>14}")
    for devices in (1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(Path(folder), limits={"max_devices": devices})
            fill(bench, devices)
            view = View(bench.state, StandIn().health)
            began = time.process_time()
            orjson.dumps(list(view.reports().values()))
            encoding_s = time.process_time() - began
            for answer in (api.overview, api.devices, metrics, api.plan):
                times = [time.process_time()]
                times += (time.process_time() for _ in answer(view).body)
                whole_s = times[-1] - times[0]
                step_s = max(later - earlier for earlier, later in pairwise(times))
                print(
                    f"{devices:8}  {answer.__name__:10}{1000 * whole_s:7.0f} ms"
                    f"{whole_s / encoding_s:7.1f}{1000 * step_s:11.1f} ms"
                )
            bench.state.close()


if __name__ == "__main__":
    main()
