"""`tjwatch simulate` against a real broker and the real agent."""

import time

import pytest

from tests.system.harness import to_toml
from tests.system.servers import wait_until
from tjwatch.cli import main
from tjwatch_sim.broker import free_ports

FORMS = {
    "batch": "--payload batch",
    "timed": "--payload timed --batch 7",
    "sample": "--payload sample",
    "binary": "--payload binary",
    "converter-batch": "--per-converter",
    "converter-timed": "--per-converter --payload timed",
    "converter-sample": "--per-converter --payload sample",
    "repeats": "--batch 20 --fault repeats=0.5",
}


def simulate(broker, arguments):
    return main(["simulate", *arguments.split(), "--host", "127.0.0.1", "--port", str(broker.port)])


def test_the_agent_counts_every_form_and_field(broker, agent):
    agent.start(broker)
    for name, flags in FORMS.items():
        assert (
            simulate(broker, f"--devices 2 --duration 30.1 --speed max --site {name} {flags}") == 0
        )
    reports = [agent.report(f"{name}/pulse-1/u_lo", samples=301) for name in FORMS]
    for report in reports:
        assert (report["cycles"], report["rejected"]) == (5, 0)
        assert report["damage"] == pytest.approx(reports[0]["damage"], rel=1e-4)
    assert reports[-1]["repeated"] > 0

    assert simulate(broker, "--devices 1 --duration 0.5 --payload bare --site bare") == 0
    assert agent.report("bare/pulse-1/u_hi", samples=5)["tj_peak"] > 60

    ageing = "--with tc,ripple,vce_on,rth --fault cooling=0.5@2d --fault bond-wires=0.1@2d"
    turbine = "wind --switches u_hi_diode --duration 6d --dt 1m --speed max --per-converter"
    assert simulate(broker, f"{turbine} {ageing}") == 0
    worn = agent.report("sim/wind-1/u_hi_diode", samples=6 * 1440)
    assert worn["cycles"] > 10 * worn["samples"], "the ripple is counted"
    assert worn["damage_case"] > 0
    assert worn["rth_drift"] > 0.2
    assert worn["vce_on_drift"] > 0.05


@pytest.mark.parametrize("speed", [1, 600])
def test_messages_keep_to_the_speed_and_are_never_stamped_in_the_future(broker, mqtt, speed):
    mqtt.subscribe("tjwatch/#")
    began = time.time()
    flags = f"--devices 7 --speed {speed} --duration {speed} --dt {speed / 10} --payload sample"
    assert simulate(broker, flags) == 0
    ended = time.time()
    wait_until(lambda: len(mqtt.messages) == 70)
    assert ended - began >= 0.9
    assert len({topic for topic, _ in mqtt.messages}) == 7
    newest = mqtt.on("tjwatch/sim/pulse-2/u_hi/tj")[-1]["t"]
    assert began - speed / 10 - 1 <= newest <= ended


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_tls_and_login_come_from_the_configuration(
    mosquitto, certificates, tmp_path, capsys, protocol
):
    mosquitto.restart(
        users={"plant-1.inv-1": "s3cret"},
        acl=True,
        extra=[
            f"certfile {certificates.server_cert_file}",
            f"keyfile {certificates.server_key_file}",
        ],
    )

    def attempt(site, password, *more):
        mqtt = {
            "port": mosquitto.port,
            "protocol": protocol,
            "username": "plant-1.inv-1",
            "password": password,
            "ca_file": certificates.ca_file,
        }
        config = tmp_path / "tjwatch.toml"
        config.write_text(f"mqtt = {to_toml(mqtt)}")
        flags = ["--site", site, "--name", "inv", "--speed", "max", "--duration", "10"]
        status = main(["simulate", "--config", str(config), *flags, *more])
        said = capsys.readouterr().err
        assert password not in said
        return status, said.splitlines()[-1]

    assert attempt("plant-1", "s3cret") == (0, "Sent 6 messages.")
    status, said = attempt("plant-1", "wr0ng")
    assert status == 2
    assert "cannot connect" in said
    if protocol == "5":  # MQTT 3.1.1 has no way to refuse a message
        for devices in ("1", "6"):
            status, said = attempt("plant-2", "s3cret", "--devices", devices)
            assert status == 2
            assert "access rules" in said


def test_an_absent_broker_is_named(capsys):
    (port,) = free_ports(1)
    assert main(["simulate", "--host", "127.0.0.1", "--port", str(port)]) == 2
    assert f"cannot connect to the broker at 127.0.0.1:{port}" in capsys.readouterr().err
