"""The configuration, through `tjwatch check` where a user would meet it."""

import re
import tomllib

import pytest
from pydantic import BaseModel

from tjwatch.cli import main
from tjwatch.config import Config, DeviceConfig, SourceConfig, load_config
from tjwatch.config.alerts import AlertRule
from tjwatch.config.modules import build_modules


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "tjwatch.toml").write_text(text, encoding="utf-8")
        return tmp_path / "tjwatch.toml"

    return write


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[agent]\ncomit_interval = "1s"', ["agent", "comit_interval", "'commit_interval'"]),
        ("[influx]", ["'influxdb'"]),
        ("[agent]\ncommit_interval = 5", ["agent.commit_interval", '"10s"']),
        ('[agent]\ncommit_interval = "0s"', ["agent.commit_interval", "greater than 0"]),
        ('[agent]\nname = "a/b"', ["agent.name", "'/'"]),
        ("[mqtt]\nport = 99999", ["mqtt.port"]),
        ("[mqtt]\nport = true", ["mqtt.port"]),
        ('[mqtt]\nhost = "mqtt://broker"', ["mqtt.host"]),
        ('[mqtt]\ntopics = ["$share/g/tjwatch/#"]', ["shared subscription"]),
        ('[mqtt]\nusername = "u"\npassword_file = "none"', ["mqtt", "password_file", "No such"]),
        ('[mqtt]\nca_file = "tjwatch.toml"', ["mqtt", "ca_file"]),
        ('[influxdb]\nurl = "localhost:8086"', ["influxdb.url"]),
        ('[web]\nlisten = "0.0.0.0:8650"', ["needs token"]),
        ('[devices]\nmatch = "#"', ["[[devices]]"]),
        ('[[devices]]\nmatch = "plant-1"', ["devices[0].match", "site/converter/switch"]),
        ('[mqtt]\ntopics = ["tjwatch/#"]', ["mqtt.topics", "tjwatch/+/+/+/tj"]),
        ('[[devices]]\nmatch = "plant-*/+/+"', ["devices[0].match", "site/converter/switch"]),
        ("[[devices]]\ngate_k = nan", ["devices[0].gate_k"]),
        ('[modules.ff300]\nmodel = "lesit"\n[[devices]]\nmodule = "ff30"', ["'ff300'"]),
        ('[modules.m]\nmodel = "cips8"', ["modules.m", "cips08"]),
        ("[modules.m]\nbond_curent_a = 10", ["modules.m", "bond_current_a"]),
        ('[[alerts]]\nname = "x"\nfield = "damge"\nabove = 1', ["alerts[0].field", "'damage'"]),
        ('[[alerts]]\nname = "x"\nfield = "damage"', ["above or below"]),
        ('[[alerts]]\nname = "worn"\nclear_at = 0.9', ["clear_at"]),
        ('[[sources]]\ntopic = "plc/{converter}"', ["sources[0]", "{site}"]),
        ('[[sources]]\ntopic = "plc/{c}"\ndevice = "a/b/c"', ["would count as one"]),
        ("[agent", ["not valid TOML", "at end of document"]),
    ],
)
def test_a_fault_is_named_with_its_remedy(text, words, write, capsys):
    assert main(["check", "--config", str(write(text))]) == 2
    message = capsys.readouterr().err
    assert [word for word in words if word not in message] == []


@pytest.mark.parametrize(
    "text",
    [
        '[mqtt]\npasword = "hunter2"',
        '[mqtt]\npassword = "hunter2"',
        '[mqtt]\nusername = "u"\npassword = ["hunter2"]',
        '[influxdb]\nurl = "http://u:hunter2@localhost"',
        '[influxdb]\ntoken = "hunter2\\n2"',
        "[web]\ntoken = hunter2",
    ],
)
def test_no_fault_quotes_a_secret(text, write, capsys):
    assert main(["check", "--config", str(write(text))]) == 2
    assert "hunter2" not in "".join(capsys.readouterr())


def test_the_environment_overrides_any_key(write, monkeypatch):
    for variable, value in {
        "MQTT__PORT": "1884",
        "MQTT__PASSWORD": "123",
        "MQTT__TOPICS": '["tjwatch/a/+/tj"]',
        "AGENT__COMMIT_INTERVAL": "200ms",
        "DEVICES__0__GATE_K": "2",
        "MODULES__M__WEIBULL_SHAPE": "7",
        "FIELD_DATA": "not a key",
    }.items():
        monkeypatch.setenv(f"TJWATCH_{variable}", value)
    text = '[mqtt]\nusername = "u"\npassword_file = "p"\n[modules.m]\nmodel = "lesit"'
    config = load_config(write(text))
    assert (config.mqtt.port, config.mqtt.read_password()) == (1884, "123")
    assert (config.agent.commit_interval, config.devices[0].gate_k) == (0.2, 2)
    assert config.subscriptions == ["tjwatch/a/+/tj"]
    assert build_modules(config)["m"].model.weibull_shape == 7


def test_relative_paths_start_at_the_file(write, tmp_path):
    assert load_config(write('[agent]\nstate_dir = "s"')).agent.state_dir == tmp_path / "s"


def test_the_first_matching_device_entry_wins():
    entries = [{"match": "a/+/x", "gate_k": 2}, {"match": "a/#", "gate_k": 3}]
    config = Config.model_validate({"devices": entries})
    assert [config.settings_for(name).gate_k for name in ("a/b/x", "a/b/y", "b/b/x")] == [2, 3, 1]


def test_a_rule_overrides_or_disables_the_default_of_its_name():
    rules = [{"name": "life-under-1y", "below": 20_000}, {"name": "silent", "enabled": False}]
    in_force = {rule.name: rule for rule in Config.model_validate({"alerts": rules}).alert_rules()}
    assert "silent" not in in_force and in_force["life-under-1y"].wait_for_learning
    assert in_force["life-under-1y"].clear_level == 21_000


def test_a_filter_that_a_wider_one_covers_is_not_subscribed():
    sources = [{"topic": each, "device": "s/c/x"} for each in ("a/+", "a/#", "a/b", "b/+", "b/c")]
    config = Config.model_validate({"mqtt": {"topics": []}, "sources": sources})
    assert config.subscriptions == ["a/#", "b/+"]


def test_the_sample_is_valid_also_uncommented_and_names_every_key(write, capsys):
    main(["config"])
    sample = capsys.readouterr().out
    assert main(["check", "--config", str(write(sample))]) == 0
    uncommented = re.sub(r"^# (?=\w+ = |\[[\w.\[\]]+\]( |$))", "", sample, flags=re.MULTILINE)
    config = Config.model_validate(tomllib.loads(uncommented))
    assert "my_module" in build_modules(config)
    sections = [type(value) for _, value in config if isinstance(value, BaseModel)]
    keys = {
        k for kind in (*sections, DeviceConfig, SourceConfig, AlertRule) for k in kind.model_fields
    }
    assert [key for key in keys if not re.search(rf"\b{key}\b", sample)] == []
    defaults = Config()
    assert (config.forecast, config.limits) == (defaults.forecast, defaults.limits)
