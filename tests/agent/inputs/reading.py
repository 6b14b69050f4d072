"""A decoder by itself, with its results in a form that is easy to compare."""

import json

import numpy as np

from tjwatch.common.frame import Frame, Offline, Packed, Rejection, Sample
from tjwatch.config import Config
from tjwatch.inputs.mqtt.decoder import Decoder


class Reading:
    def __init__(self, *sources, **sections):
        self.notes, self.decoded = [], []
        self.config = Config.model_validate({"sources": sources} | sections)
        self.decoder = Decoder(self.config, self.notes.append)

    def send(self, topic, payload, retained=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        decoded = self.decoder.decode(topic, payload, retained)
        self.decoded += [each.frame() if isinstance(each, Packed) else each for each in decoded]
        return self

    def of(self, kind):
        return [each for each in self.decoded if isinstance(each, kind)]

    @property
    def frames(self):
        return self.of(Frame)

    @property
    def samples(self):
        """By device, each sample's time as it was sent, and its temperature."""
        found = {}
        for each in self.of(Frame | Sample):
            if isinstance(each, Sample):
                pairs = [(each.stamp, each.tj)]
            else:
                times = each.time + (0 if each.stamps is None else each.stamps)
                pairs = zip(times.tolist(), np.round(each.tj, 6).tolist(), strict=True)
            found.setdefault(each.device, []).extend((t, round(tj, 6)) for t, tj in pairs)
        return found

    def load(self, key):
        return [value for frame in self.frames for value in frame.load[key].tolist()]

    @property
    def reasons(self):
        return [each.reason for each in self.of(Rejection)]

    @property
    def details(self):
        return " ".join(each.detail for each in self.of(Rejection))

    @property
    def offline(self):
        return [each.device for each in self.of(Offline)]
