"""Each form and fault of the simulator against the real agent, configured by `--print-config`.

Every run has a site of its own, so that one agent serves them all. The clean run of five pulses
of 60 K is the reference; tests/simulators/test_command.py holds its damage to a hand calculation.
"""

import contextlib
import io
import subprocess
import sys
import time
import tomllib

import pytest

from tests.system.harness import MqttClient
from tests.system.servers import wait_until
from tjwatch.cli import main
from tjwatch_sim.broker import free_ports

PULSES = "--devices 2 --duration 30.1 --speed max"
SAMPLES = 301


def configure(agent, runs, **sections):
    """`runs` has the flags for each site."""
    for site, flags in runs.items():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main(["simulate", *flags.split(), "--site", site, "--print-config"]) == 0
        for name, part in tomllib.loads(printed.getvalue()).items():
            sections[name] = sections.get(name, []) + part if isinstance(part, list) else part
    return agent.configure(**sections)


def publish(broker, runs):
    for site, flags in runs.items():
        where = ["--site", site, "--host", "127.0.0.1", "--port", str(broker.port)]
        assert main(["simulate", *flags.split(), *where]) == 0


def simulate(agent, broker, runs):
    configure(agent, runs).start(broker)
    publish(broker, runs)


def pulses(**runs):
    return {site: f"{PULSES} {flags}" for site, flags in {"clean": "", **runs}.items()}


def test_every_layout_and_way_to_write_numbers_counts_the_same(mosquitto, agent):
    # From -12 °C, so that the unsigned numbers hold negative ones.
    runs = pulses(
        zipped="--gzip --payload binary",
        nested="--payload nested --boot",
        nested16="--payload nested --numbers uint16 --gzip",
        records="--payload records --batch 7 --boot",
        records_text="--payload records --numbers text",
        sparkplug="--payload sparkplug --batch 1",
        sparkplug16="--payload sparkplug --batch 9 --numbers uint16",
    )
    runs = {site: f"{flags} --set tj_min_c=-12" for site, flags in runs.items()}
    simulate(agent, mosquitto, runs)
    clean = agent.report("clean/pulse-1/u_lo", samples=SAMPLES)
    for site in runs:
        report = agent.report(f"{site}/pulse-1/u_lo", samples=SAMPLES)
        assert (report["cycles"], report["rejected"]) == (5, 0), site
        assert report["damage"] == pytest.approx(clean["damage"], rel=1e-4), site


def test_no_fault_of_the_link_or_the_clock_costs_a_sample_or_a_cycle(mosquitto, agent):
    hour_ago = round(time.time()) - 3600
    faults = {
        "nulls": "nulls=1",
        "codes": "error-codes=1",
        "undated": "undated=1",
        "junk": "junk=1",
        "names": "junk-names=1",
        "resends": "resends=0.3",
        "swaps": "swaps=1@3",
        "backlog": "backlog=12@6",
        "coarse": "coarse-clock --payload timed",
        "reboots": "reboots=6@0.1 --fault noise=0.05",  # No two boots are alike to the last digit.
        "numbered": "reboots=6 --boot",
        "historical": "backlog=12@6 --payload sparkplug",
        "reborn": "reboots=12@0.1 --fault noise=0.05 --payload sparkplug",
    }
    common = f"--start {hour_ago} --batch 10"
    runs = pulses(**{site: f"{common} --fault {fault}" for site, fault in faults.items()})
    simulate(agent.configure(limits={"max_devices": 2 * len(runs)}), mosquitto, runs)
    clean = agent.report("clean/pulse-1/u_lo", samples=SAMPLES)
    for site in runs:
        report = agent.report(f"{site}/pulse-1/u_lo", samples=SAMPLES)
        assert report["cycles"] == pytest.approx(5, abs=0.5), site
        assert report["damage"] == pytest.approx(clean["damage"], rel=0.05), site


def test_firmware_that_sends_on_change_sleeps_or_starts_falsely_is_counted_rightly(
    mosquitto, agent
):
    days = "pv --switches u_hi --start 2025-06-01T12:00 --duration 2d --dt 1m --speed max"
    runs = {
        "full": days,
        "changes": f"{days} --on-change 0.5",
        "exceptions": f"{days} --on-change 0.5 --payload sparkplug",
        "sleepy": f"{days} --fault sleep",
        "false": f"{days} --fault false-start",
    }
    configure(agent, runs, devices=[{"match": "false/#", "max_slew_k_per_s": 1}]).start(mosquitto)
    publish(mosquitto, runs)
    full = agent.report("full/pv-1/u_hi", samples=2880)
    assert agent.report("false/pv-1/u_hi", samples=2879)["tj_peak"] == full["tj_peak"]
    for site in ("changes", "exceptions", "sleepy"):
        device = f"{site}/pv-1/u_hi"
        wait_until(lambda: agent.reports().get(device, {}).get("observed_h", 0) > 47.5, site)  # noqa: B023
        report = agent.reports()[device]
        assert report["samples"] < 0.8 * full["samples"]
        if site != "sleepy":  # It misses the coldest hours.
            assert report["damage"] == pytest.approx(full["damage"], rel=0.1), site


def test_a_load_gives_the_same_estimate_in_every_form(mosquitto, agent):
    forms = ("batch", "sample", "nested", "records", "sparkplug")
    morning = "pv --load --start 2025-06-01T10:00 --duration 30m --speed max"
    runs = {form: f"{morning} --payload {form}" for form in forms}
    runs["tj"] = morning.replace("--load", "--switches u_hi")
    simulate(agent, mosquitto, runs)
    reports = [agent.report(f"{form}/pv-1/switch", samples=180) for form in forms]
    simulated = agent.report("tj/pv-1/u_hi", samples=180)
    for report in reports:
        assert "estimated_tj" in report["warnings"]
        # The agent holds a Sparkplug value until the next, which makes each change a step.
        within = 0.15 if report["device"].startswith("sparkplug") else 1e-3
        assert report["damage"] == pytest.approx(reports[0]["damage"], rel=within)
        # Both sides use one data sheet, so this shows that the keys agree, and not the physics.
        assert report["tj"] == pytest.approx(simulated["tj"], abs=1)


@contextlib.contextmanager
def running(flags):
    with subprocess.Popen([sys.executable, "-m", "tjwatch", "simulate", *flags.split()]) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_sparkplug_node_is_reborn_for_a_late_agent_and_leaves_a_will(mosquitto, agent):
    flags = "--devices 1 --payload sparkplug --batch 2"
    with (
        sparkplug_kinds(mosquitto) as kinds,
        running(f"{flags} --site late --host 127.0.0.1 --port {mosquitto.port}") as node,
    ):
        wait_until(lambda: "DDATA" in kinds, "data before the agent starts", timeout=60)
        configure(agent, {"late": flags}).start(mosquitto)
        wait_until(lambda: agent.reports().get("late/pulse-1/u_hi", {}).get("samples", 0) > 5)
        node.kill()
        wait_until(lambda: kinds[-1] == "NDEATH", "the will")
    commands_and_births = [kind for kind in kinds if kind != "DDATA"]
    assert commands_and_births == ["NBIRTH", "DBIRTH", "NCMD", "NBIRTH", "DBIRTH", "NDEATH"]


@contextlib.contextmanager
def sparkplug_kinds(broker):
    """Yields a growing list of the types of the Sparkplug messages that pass the broker."""
    kinds = []
    with MqttClient(broker) as listener:
        listener._client.on_message = lambda _, __, sent: kinds.append(sent.topic.split("/")[2])
        listener.subscribe("spBv1.0/#")
        yield kinds


def test_the_agent_polls_sunspec_inverters(mosquitto, agent, tmp_path):
    (port,) = free_ports(1)
    (tmp_path / "load.csv").write_text("time,I_rms (A)\n0,141.42\n1000,141.42\n")
    flags = (
        f"current --input {tmp_path}/load.csv --set dc_link_v=600 --converters 2 --sunspec {port}"
    )
    with running(flags):
        configure(agent, {"sim": flags}).start(mosquitto)
        wait_until(lambda: len(agent.reports()) == 4, "two switches and two diodes", timeout=60)
    # The losses that tests/simulators/test_physics.py works by hand for this load.
    assert agent.reports()["sim/current-2/switch"]["loss_w"] == pytest.approx(136.31, rel=0.01)
