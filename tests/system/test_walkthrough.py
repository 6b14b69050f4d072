"""The commands of docs/walkthrough.md, as they stand there. Its first block installs, as root."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.system.servers import HOST, Mosquitto, require

PAGE = Path(__file__).parents[2] / "docs/walkthrough.md"
PASSWORD = "the same for both"

STAND_INS = """
set -eu
sudo() { if [ "$1" = -u ]; then shift 2; fi; "$@"; }
tjwatch() { "$PYTHON" -m tjwatch "$@"; }
mosquitto_pub() { command mosquitto_pub -h "$TJWATCH_MQTT__HOST" -p "$TJWATCH_MQTT__PORT" "$@"; }
sleep() { [ $SECONDS -lt 150 ] && command sleep "$@"; }
systemctl() {
  [ "$*" = "enable --now tjwatch" ]
  "$PYTHON" -m tjwatch run < /dev/null > agent.log 2>&1 &
  trap "kill $!; wait $!" EXIT
  until grep -qs "connected to the broker" agent.log; do sleep 0.1; done
}
"""


def without_dates(text):
    return " ".join(re.sub(r"\d{4}-\d\d-\d\d", "DATE", text).split())


def test_from_the_configuration_to_the_plan_and_a_replacement(tmp_path):
    require("mosquitto_pub", "mosquitto-clients")
    page = PAGE.read_text()
    installation, *blocks = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    assert installation.startswith("sudo apt install ./tjwatch_")
    script = "echo ====\n".join([STAND_INS, *blocks])
    script = script.replace("/etc/tjwatch", str(tmp_path)).replace("/var/lib/tjwatch", "state")
    (tmp_path / "mqtt-password").write_text(PASSWORD)
    users = dict.fromkeys(["tjwatch", "plant-1.inv-1"], PASSWORD)
    with Mosquitto(tmp_path / "broker", users=users, acl=True) as broker:
        environment = os.environ | {
            "PYTHON": sys.executable,
            "TJWATCH_CONFIG": str(tmp_path / "tjwatch.toml"),
            "TJWATCH_MQTT__HOST": HOST,
            "TJWATCH_MQTT__PORT": str(broker.port),
            "TJWATCH_WEB__LISTEN": f"{HOST}:0",
        }
        done = subprocess.run(
            ["bash", "-c", script],
            input=f"{PASSWORD}\n",
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
    print(done.stdout, done.stderr, *(each.read_text() for each in tmp_path.glob("agent.log")))
    assert done.returncode == 0
    _, checked, status, planned, replaced, removed = map(without_dates, done.stdout.split("====\n"))
    assert "modules.trial assumes" in checked
    assert "plant-1/inv-1/u-hi" in status
    assert without_dates(re.search(r"```text\n(.*?)```", page, re.DOTALL)[1]) in planned
    assert re.search(r"bridge B-20417 trial .* \(learning\)", replaced)
    assert "trial: 1 failed" in replaced
    assert "With few failures" in replaced
    assert removed.count("removed by") == 2
