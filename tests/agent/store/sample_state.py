"""A state that uses every stored part and every model.

`python -m tests.agent.store.sample_state` writes it to the folder of the present format. Run it
once for each new format, and never again for one that has been released.
"""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.agent.bench import Bench
from tests.pulses import DEVICE, T0, pulses
from tjwatch.cli import main
from tjwatch.store.schema import FORMAT_VERSION
from tjwatch_models.lifetime import MODELS


def fill(bench, models):
    random = np.random.default_rng(0)
    bench.state.store.outbox.routes = {"influxdb": ("report", "converter", "alert", "event")}
    for index in range(3):
        tj = (80 + 15 * random.standard_normal(20)).round(1).tolist()
        frame = {"t0": T0 + 1200 * index, "dt": 60, "tj": tj}
        for name in models:
            bench.send(frame, f"models/all/{name}")
        extras = {"tc": tj, "vce_on": tj, "rth": tj, "ripple_k": 4, "frequency_hz": 0.1}
        bench.send(frame | extras | {"tj": [*tj[:-1], 999]}, "plant 2/ünï,=/extras")
        bench.send(pulses(100, T0 + 400 * index)).commit(after=1)
    bench.send(pulses(2), "old/c/replaced").send(pulses(2), "old/c/stepped").commit()
    bench.send(pulses(2, t0=0.0), "old/c/stepped").send(pulses(1, T0 - 9e6), "old/c/stepped")
    for index in range(3):
        load = {
            "t0": T0 + 600 * index,
            "dt": 60,
            "i_rms": [10, 50] * 5,
            "t_sink": 45,
            "t_ambient": 20,
        }
        bench.send(load, topic="tjwatch/load/c/load").commit()
    spiked = pulses(20)
    spiked["tj"][42] = 245.0
    bench.send(spiked, "old/c/struck").send(pulses(5, T0 + 1000), "old/c/late")
    bench.send(pulses(5, T0 + 2000), "old/c/late").commit(after=10)
    bench.send(pulses(5, T0 + 1500), "old/c/late").commit(after=10)
    bench.monitor.device("old/c/late").wear.recovered["power_cycling"] = 0.01
    for request in (
        {"operation": "strike", "device": "old/c/struck", "at": T0 + 42},
        {
            "operation": "replace",
            "device": "old/c/replaced",
            "note": "serial 4711",
            "serial": "B-2",
        },
        {"operation": "acknowledge", "alerts": [[DEVICE, "worn"]]},
    ):
        bench.state.perform(request | {"by": "night shift"}, bench.now)
        bench.commit()
    # These two commits stay in the log. Without an output they need no checkpoint.
    bench.state.store.outbox.routes = {}
    for index in range(2):
        bench.send(pulses(5, T0 + 80 + 20 * index), "old/c/struck").commit()


def write(folder):
    sections = {
        "modules": {name: {"model": name} | model.example for name, model in MODELS.items()}
        | {"nameplate": {"rated_current_a": 60, "rated_rise_k": 35}},
        "converters": [{"match": "load/+", "module": "nameplate"}],
        "devices": [{"match": f"models/all/{name}", "module": name} for name in MODELS]
        + [
            {"match": DEVICE, "prior_damage": 0.85, "part": "bridge"},
            {"match": "plant 2/#", "prior_hours": 10},
        ],
    }
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), now=T0 + 3600, **sections)
        fill(bench, MODELS)
        held = {"sections": sections, "now": bench.now, "reports": bench.monitor.reports(bench.now)}
        (folder / "contents.json").write_text(json.dumps(held) + "\n")
        with closing(sqlite3.connect(Path(scratch, "state.db"))) as db:
            db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        for name in ("state.db", "state.db-log"):
            shutil.copy(Path(scratch, name), folder)
        bench.state.close()
        (config := Path(scratch, "tjwatch.toml")).write_text('agent.state_dir = "."')
        main(["device", "export", "--config", str(config), "-o", str(folder / "export.json")])


if __name__ == "__main__":
    write(Path(__file__).with_name(f"format-{FORMAT_VERSION}"))
