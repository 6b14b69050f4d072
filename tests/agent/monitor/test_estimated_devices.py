"""Load messages through the whole agent: decoder, timeline, estimate, counter, store and alerts."""

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.agent.monitor.loads import simulate
from tests.models.thermal.devices import LOAD
from tests.pulses import T0
from tjwatch_models import lifetime_model
from tjwatch_models.units import DAY
from tjwatch_sim.profiles import PROFILES

TOPIC, SWITCH, DIODE = (f"plant-1/inv-1/{each}" for each in ("load", "switch", "diode"))
SECTIONS = {
    "modules": {
        "ff300": {"model": "cips08", "datasheet": "FF300R12KE3"},
        "unknown": {"model": "cips08", "rated_current_a": 60, "rated_rise_k": 35},
    },
    "converters": [
        {"match": "plant-1/inv-2", "module": "unknown"},
        {"match": "plant-1/+", "module": "ff300", "switching_hz": 5000},
    ],
}
AT_5_HZ = {"i_rms": 212.13, "v_dc": 600, "frequency_hz": 5, "modulation": 0.9, "power_factor": 0.9}


def send(bench, payload, topic=TOPIC, after=0.0):
    return bench.send(payload, topic=f"tjwatch/{topic}", after=after)


def test_a_steady_load_wears_by_its_ripple():
    bench = Bench(**SECTIONS)
    for second in range(101):
        send(bench, AT_5_HZ | {"t": T0 + second, "tc": 60}, after=1)
    switch, diode = bench.report(SWITCH), bench.report(DIODE)
    # A finely stepped network has a mean rise of 21.3 K, and swings by 46.6 K from 63.3 °C.
    found = [switch["tj"], switch["ripple_k"], switch["tj_peak"], switch["loss_w"], diode["loss_w"]]
    assert found == pytest.approx([81.3, 46.6, 109.9, 250.3, 65.7], rel=0.01)
    life = lifetime_model("cips08").cycles_to_failure(46.6, 63.3, 0.1)
    assert switch["damage"] == pytest.approx(500 / life, rel=0.04)
    assert (switch["module"], switch["sensor"], diode["stands_for"]) == ("ff300", "tc", 6)
    assert "estimated_tj" in diode["warnings"]


def test_a_nameplate_gives_one_device_and_no_watts():
    bench = send(Bench(**SECTIONS), {"t": T0, "i_rms": 60, "t_ntc": 50}, "plant-1/inv-2/load")
    [report] = bench.wait(60).monitor.reports(bench.now)
    assert (report["device"], report["tj"]) == ("plant-1/inv-2/switch", pytest.approx(85, abs=0.1))
    assert "loss_w" not in report


def test_unusable_loads_are_rejected_by_name():
    bench = Bench(**SECTIONS)
    send(bench, {"t": T0, "i_rms": 60, "t_sink": 50})
    send(bench, LOAD | {"t": T0, "t_sink": 50}, "plant-2/inv-1/load")
    assert bench.refusals == ["missing_key", "no_converter"]
    for second, i_rms in enumerate([100, 6553.5, 100, 100]):
        send(bench, LOAD | {"t": T0 + second, "i_rms": i_rms, "t_sink": 50}, after=1)
    report = bench.report(SWITCH)
    assert (report["samples"], report["rejected_by_reason"]["bad_load"]) == (3, 1)
    assert report["tj_peak"] < 70


def test_a_crash_and_redelivery_change_nothing(tmp_path):
    currents = 120 + 100 * np.sign(np.sin(np.arange(120) / 3))
    messages = [
        AT_5_HZ | {"t": T0 + step / 2, "i_rms": i_rms, "t_sink": 60}
        for step, i_rms in enumerate(currents.tolist())
    ]
    clean, crashed = Bench(**SECTIONS), Bench(tmp_path, **SECTIONS)
    for index, message in enumerate(messages):
        send(clean, message, after=0.5)
        send(crashed, message, after=0.5)
        if index % 21 == 20:
            crashed.commit()
            send(crashed.restart(), message)
    for device in (SWITCH, DIODE):
        for key in ("samples", "tj", "cycles", "damage"):
            assert crashed.report(device)[key] == pytest.approx(clean.report(device)[key], rel=1e-9)
    crashed.state.close()


def test_worse_cooling_raises_the_alert(tmp_path):
    frame = simulate(PROFILES["pv"](), 7 * DAY, 600)
    elapsed = frame.time - frame.time[0]
    sink = frame.tj + 0.25 * (elapsed >= 4 * DAY) * (frame.tj - frame.t_ambient)
    columns = frame.load | {"t": T0 + elapsed, "t_sink": sink, "t_ambient": frame.t_ambient}
    bench, raised = Bench(tmp_path, **SECTIONS), []
    for day in np.split(np.arange(len(frame)), 7):
        send(bench, {key: values[day].tolist() for key, values in columns.items()}, after=DAY)
        bench.commit()
        raised.append(any(name == "cooling-degraded" for name, _ in bench.alerts))
        bench.restart()
    bench.state.close()
    assert not any(raised[:4])
    assert raised[-1]
