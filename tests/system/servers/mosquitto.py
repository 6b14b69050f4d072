"""Mosquitto, run from the configuration in deploy/."""

import os
import subprocess

import pytest

from tests.system.servers.process import DEPLOY, HOST, Server, require


class Mosquitto(Server):
    """Open to all, unless `users` gives names and passwords; `acl` then applies deploy/'s ACL.

    `acl` may also be the path of another one.
    `extra` lines come last, so they belong to the listener and override earlier numbers.
    `other` takes the second version, whose binary TJWATCH_OTHER_MOSQUITTO names.
    """

    def __init__(self, folder, extra=(), users=None, acl=False, other=False):
        super().__init__(folder)
        self.extra, self.users, self.acl = extra, users, acl
        self._binary = os.environ.get("TJWATCH_OTHER_MOSQUITTO") if other else None
        if other and not self._binary:
            pytest.skip("TJWATCH_OTHER_MOSQUITTO names no second Mosquitto")
        self.port_v311 = self.port

    def _prepare(self):
        binary = self._binary or require("mosquitto", "mosquitto")
        local = {
            "listener": f"{self.port} {HOST}",
            "persistence_location": f"{self.folder}/",
            "password_file": self._passwords() if self.users else None,
            "acl_file": DEPLOY / "mosquitto/acl" if self.acl is True else self.acl or None,
        }
        if not self.users:
            local["allow_anonymous"] = "true"
        lines = []
        for line in (DEPLOY / "mosquitto/mosquitto.conf").read_text().splitlines():
            key = line.partition(" ")[0]
            if key not in local:
                lines.append(line)
            elif local[key] is not None:
                lines.append(f"{key} {local[key]}")
        if os.geteuid() == 0:
            lines.append("user root")  # The user it would switch to cannot read the test's folder.
        settings = self.folder / "mosquitto.conf"
        settings.write_text("\n".join([*lines, *self.extra, ""]))
        return [binary, "-c", settings]

    def _passwords(self):
        path = self.folder / "passwords"
        path.write_text("".join(f"{name}:{word}\n" for name, word in self.users.items()))
        path.chmod(0o600)
        subprocess.run([require("mosquitto_passwd", "mosquitto"), "-U", path], check=True)
        return path
