"""The Debian package, installed by dpkg into a folder of the test's own.

The test builds it, which downloads its libraries. `TJWATCH_DEB` may name one that is built already.
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.pulses import DEVICE, LIFE, PERIOD_S, T0, pulses
from tests.system.harness import AgentProcess, MqttClient
from tests.system.servers import DEPLOY, require, wait_until
from tjwatch.cli import OPTIONAL_PACKAGES
from tjwatch_models.compiler import prebuilt


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def package(tmp_path):
    require("dpkg-deb", "dpkg")
    if built := os.environ.get("TJWATCH_DEB"):
        return Path(built)
    if not os.environ.get("CI"):
        probe = "import sys; sys.exit(sys.version_info < (3, 11))"
        if not prebuilt.files() or subprocess.run(["/usr/bin/python3", "-c", probe]).returncode:
            pytest.skip("needs the kernels that `make test` builds, and Debian's Python 3.11")
    run(DEPLOY / "debian/build.sh", sys.executable, tmp_path)
    return next(tmp_path.glob("*.deb"))


class Gateway(AgentProcess):
    """An empty system in a folder, and the agent that is installed there."""

    def __init__(self, folder):
        self.root = folder / "root"
        for name in ("etc", "var/lib/dpkg"):
            (self.root / name).mkdir(parents=True)
        for name in ("etc/passwd", "etc/group", "var/lib/dpkg/status"):
            (self.root / name).touch()
        super().__init__(folder)
        self.state_dir = self.root / "var/lib/tjwatch"
        self.configure(agent={"state_dir": self.state_dir})

    def dpkg(self, *arguments):
        as_root = [] if os.geteuid() == 0 else [require("fakeroot", "fakeroot")]
        path = f"PATH={os.environ['PATH']}:/usr/sbin:/sbin"
        # Python and the C library are the host's, so this folder's dpkg does not know them.
        forced = "--force-script-chrootless,depends,unsafe-io"
        places = [f"--root={self.root}", f"--log={self.root}/dpkg.log"]
        return run(*as_root, "env", path, "dpkg", *places, forced, *arguments)

    def _command(self, *arguments):
        return [self.root / "usr/bin/tjwatch", *arguments, "--config", self.config_file]


def next_version(package, folder):
    run("dpkg-deb", "--raw-extract", package, folder)
    control = folder / "DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>+1", control.read_text()))
    run("dpkg-deb", "--root-owner-group", "-Znone", "--build", folder)
    return folder.with_suffix(".deb")


@pytest.mark.timeout(600)
def test_the_wear_outlasts_an_upgrade_a_removal_and_a_purge(package, mosquitto, influxdb, tmp_path):
    assert int(run("dpkg-deb", "--field", package, "Installed-Size")) * 1024 < 150e6
    with Gateway(tmp_path) as gateway, MqttClient(mosquitto) as mqtt:
        root = gateway.root
        gateway.dpkg("--install", package)
        assert (root / "etc/passwd").read_text().startswith("tjwatch:")
        assert (
            "ExecStart=/usr/bin/tjwatch "
            in (root / "lib/systemd/system/tjwatch.service").read_text()
        )
        config = root / "etc/tjwatch/tjwatch.toml"
        config.write_text(edited := config.read_text() + "# edited\n")
        libraries = {path.name for path in root.glob("usr/lib/tjwatch/lib/*/site-packages/*")}
        assert "numpy" in libraries
        assert not libraries & {*OPTIONAL_PACKAGES, "llvmlite"}
        advice = gateway.cli("demo", expect=2).stderr
        assert re.search(r"pip --python \S+/tjwatch/bin/python install aiomqtt", advice)

        gateway.start(mosquitto, influxdb={"url": influxdb.url})
        assert "ahead-of-time" in gateway.log
        mqtt.send(DEVICE, pulses(10))
        gateway.report(DEVICE, cycles=10)
        stored = "SELECT last(cycles) FROM tjwatch..tjwatch_life"
        wait_until(lambda: "tjwatch" in str(influxdb.query("SHOW DATABASES")), "the database")
        wait_until(lambda: [row["last"] for row in influxdb.query(stored)] == [10], "the report")
        assert DEVICE in gateway.cli("status", "--json").stdout
        assert gateway.stop() == 0

        gateway.dpkg("--install", next_version(package, tmp_path / "next"))
        assert config.read_text() == edited
        gateway.start()
        mqtt.send(DEVICE, pulses(5, T0 + 10 * PERIOD_S))
        assert gateway.report(DEVICE, cycles=15)["damage"] == pytest.approx(15 / LIFE, rel=1e-6)
        assert gateway.stop() == 0

        for action in ("--remove", "--purge"):
            gateway.dpkg(action, "tjwatch")
            assert not (root / "usr/lib/tjwatch").exists()
            assert gateway.reports()[DEVICE]["cycles"] == 15
        assert not config.exists()


def test_the_service_requires_every_dependency_that_is_not_optional():
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    optional = OPTIONAL_PACKAGES.values()
    needed = [
        each for each in project["dependencies"] if re.match(r"[\w-]+", each)[0] not in optional
    ]
    lines = (DEPLOY / "service-requirements.txt").read_text().splitlines()
    assert sorted(line for line in lines if not line.startswith("#")) == sorted(needed)
