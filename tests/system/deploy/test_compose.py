"""The Compose stack's files agree with each other and with the agent. No container is run."""

import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from tests.system.servers import DEPLOY
from tjwatch.config import load_config

COMPOSE = yaml.safe_load((DEPLOY / "docker/compose.yaml").read_text())
SERVICES = COMPOSE["services"]


@pytest.fixture
def stack(tmp_path):
    """A copy of deploy/docker, after make-secrets.sh."""
    shutil.copytree(DEPLOY, tmp_path / "deploy", ignore=shutil.ignore_patterns("secrets"))
    folder = tmp_path / "deploy/docker"
    subprocess.run([folder / "make-secrets.sh", "plant 1.inverter-1"], check=True)
    return folder


def secrets_in(folder):
    files = [path for path in (folder / "secrets").rglob("*") if path.is_file()]
    return {str(path.relative_to(folder / "secrets")): path.read_text() for path in files}


def mounts(service):
    """By the path in the container."""
    return {each.split(":")[1]: each.split(":")[0] for each in SERVICES[service]["volumes"]}


def test_every_secret_is_random_private_and_made_only_once(stack):
    made = secrets_in(stack)
    assert all((stack / each["file"]).is_file() for each in COMPOSE["secrets"].values())
    assert "mqtt/plant 1.inverter-1" in made
    assert len(set(made.values())) == len(made)
    assert all(re.fullmatch("[0-9a-f]{48}", secret) for secret in made.values())
    assert (stack / "secrets").stat().st_mode & 0o077 == 0
    subprocess.run([stack / "make-secrets.sh"], check=True)
    assert subprocess.run([stack / "make-secrets.sh", "../x"]).returncode == 2
    assert secrets_in(stack) == made


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_has_its_files_and_just_the_secrets_that_they_name(stack, name):
    service = SERVICES[name]
    text = yaml.safe_dump(service.get("environment", {}))
    for source in mounts(name).values():
        if source.startswith("."):
            path = stack / source
            assert path.exists()
            text += "".join(each.read_text() for each in [path, *path.rglob("*")] if each.is_file())
        else:
            assert source in COMPOSE["volumes"]
    assert set(re.findall(r"/run/secrets/([\w-]+)", text)) == set(service.get("secrets", []))
    for variable in service.get("environment", {}):
        assert variable.endswith("_FILE") or not re.search("PASSWORD|TOKEN", variable)
    assert name == "mosquitto" or all(port.startswith("127.0.0.1:") for port in service["ports"])


def test_what_must_outlast_a_container_is_on_a_volume():
    config = load_config(DEPLOY / "docker/tjwatch.toml")
    assert "name" in config.agent.model_fields_set
    assert str(config.agent.state_dir) in mounts("tjwatch")
    broker = (DEPLOY / "mosquitto/mosquitto.conf").read_text()
    assert re.search(r"persistence_location (\S+)/", broker)[1] in mounts("mosquitto")


def test_the_agent_and_grafana_find_their_servers_and_the_same_database():
    config = load_config(DEPLOY / "docker/tjwatch.toml")
    provisioning = DEPLOY / "grafana/provisioning"
    (source,) = yaml.safe_load((provisioning / "datasources/tjwatch.yaml").read_text())[
        "datasources"
    ]
    (provider,) = yaml.safe_load((provisioning / "dashboards/tjwatch.yaml").read_text())[
        "providers"
    ]
    assert config.mqtt.host in SERVICES
    assert source["url"] == config.influxdb.url
    assert source["jsonData"]["dbName"] == config.influxdb.database
    assert mounts("grafana")[provider["options"]["path"]] == "../grafana/dashboards"
    script = DEPLOY / "docker/add-influxdb-users.sh"
    assert script.stat().st_mode & 0o111, "the image skips a script that is not executable"
    users = re.findall(r"--username (\w+)", script.read_text())
    assert users == [config.influxdb.username, source["basicAuthUser"]]
    assert f"--db {config.influxdb.database} " in script.read_text()


def test_the_build_context_has_all_that_the_wheel_needs_and_no_more():
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {package.partition("/")[0] for package in packages}
    needed |= {"pyproject.toml", "hatch_build.py", "LICENSE", project["project"]["readme"]}
    rules = (DEPLOY.parent / ".dockerignore").read_text().splitlines()
    assert "*" in rules
    assert {rule[1:] for rule in rules if rule.startswith("!")} == needed
