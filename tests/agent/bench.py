"""The agent without its network: messages in by hand, with a clock that the test sets."""

import json

from orjson import dumps, loads

from tests.pulses import DEVICE, T0
from tjwatch.config import Config
from tjwatch.inputs.mqtt.decoder import Decoder
from tjwatch.monitor import Monitor, saving
from tjwatch.service.state import AgentState


class Bench:
    """With a `state_dir` it commits and restarts as the agent does."""

    def __init__(self, state_dir=None, now=T0, **sections):
        self.now, self.state_dir, self.sections = now, state_dir, sections
        self.refusals, self.alerts = [], []
        self._start()

    def _start(self):
        agent = {"name": "gateway", "state_dir": self.state_dir or "unused"}
        config = Config.model_validate({"agent": agent} | self.sections)
        self.state = AgentState(config) if self.state_dir else None
        self.monitor = self.state.monitor if self.state else Monitor(config)
        self.decoder = Decoder(config)

    def send(self, payload, device=DEVICE, *, after=0.0, topic=None, retained=False):
        self.now += after
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        return self.accept(self.decoder.decode(topic or f"tjwatch/{device}/tj", payload, retained))

    def accept(self, decoded):
        rejections = [self.monitor.accept(each, self.now) for each in decoded]
        self.refusals += [each.reason for each in rejections if each]
        return self

    def wait(self, seconds):
        """Let time pass with no message."""
        self.now += seconds
        for device in self.monitor.devices.values():
            if device.review(self.now):
                self.monitor.touched.add(device)
        return self

    def commit(self, after=0.0):
        self.now += after
        batch = self.state.commit(self.now, report=True)
        self.alerts += [(alert["name"], alert["state"]) for alert in batch.alerts]
        return batch

    def restart(self, **sections):
        """Anything not committed is lost, as in a crash."""
        self.state.close()
        self.sections |= sections
        self._start()
        return self

    def reload(self):
        """Like a commit and a restart, and much quicker: the parts go through JSON, not a file."""
        stored = {}
        for name, device in self.monitor.devices.items():
            device.flush()
            stored[name] = {
                part: value if "." in part else loads(dumps(value))  # A mechanism's are bytes.
                for part, value in saving.whole_parts(device).items()
            }
        self.monitor = Monitor(self.monitor.config)
        for name, parts in stored.items():
            self.monitor.install(self.monitor.revive(name, parts))
        return self

    def report(self, device=DEVICE):
        return next(each for each in self.monitor.reports(self.now) if each["device"] == device)

    def fields(self, *names):
        report = self.report()
        return tuple(report[name] for name in names)
