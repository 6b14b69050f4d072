"""Seeded mixes of steps, reboots, resends, reordering, bad messages and kills.

Each is compared with the same samples sent cleanly. To try more, and list those that go wrong:

    python -m tests.agent.monitor.test_mixed_faults 1500
"""

import random
import sys

import orjson
import pytest

from tests.agent.bench import Bench
from tests.agent.monitor.streams import counted, in_turn, messages, rounded, temperatures
from tests.pulses import DEVICE, T0
from tjwatch.monitor import saving

KILL = "kill"
CHANGES = ("none", "reboot", "reboot", "set", "back a little", "back", "ahead", "far ahead")
FAULTS = ("none", "resend", "rounded resend", "swap", "backlog", "bad", "kill")
JUMPS_S = {"back a little": -4, "back": -3600, "ahead": 1800, "far ahead": 4e7}
BAD = (None, b"{", {"t": T0, "tj": 3276.7}, {"t": 5e9, "tj": 120}, {"t": 3, "tj": None})


def with_fault(part, fault, earlier, choose):
    """The first four and the last two messages stay in place, to show the clock."""
    at = choose.randrange(4, len(part) - 7)
    head, tail = part[:at], part[at:]
    if fault == "swap":
        pairs = 2 * choose.randint(1, (len(tail) - 2) // 2)
        return head + in_turn(tail[1:pairs:2], tail[:pairs:2]) + tail[pairs:]
    if fault == "backlog":
        half = (len(tail) - 2) // 2
        return head + in_turn(tail[half : 2 * half], tail[:half]) + tail[2 * half :]
    if fault == "bad":
        return head + in_turn(choose.choices(BAD, k=len(tail) - 2), tail[:-2]) + tail[-2:]
    if fault == "kill":  # anywhere, and the broker delivers the latest messages again
        at = choose.randrange(1, len(part))
        again = (earlier + part[:at])[-choose.randint(1, 40) :]
        return [*part[:at], KILL, *map(Again, again), *part[at:]]
    if fault.endswith("resend"):
        start = choose.randrange(at)
        again = head[start : choose.randint(start + 1, at)]
        digits = choose.choice([0, 1]) if fault == "rounded resend" else 2
        return head + [Again(rounded(each, digits)) for each in again] + tail
    return part


class Again:
    """A message that takes no time of its own."""

    def __init__(self, message):
        self.message = message.message if isinstance(message, Again) else message


def mix(seed):
    """The faulty stream, the clean one, whether it comes live or in a rush, and what was done."""
    choose = random.Random(seed)
    size, has_boot = choose.choice([1, 10, 10, 50]), choose.random() < 0.2
    lengths = [choose.randint(12, 30) * (4 if size == 1 else 1) * size for _ in range(4)]
    tj = temperatures(sum(lengths), seed)
    sent, story, done, time, boot = [], [], 0, T0, 0
    for length in lengths:
        change, fault = choose.choice(CHANGES) if done else "none", choose.choice(FAULTS)
        jump = JUMPS_S.get(change, 0) * (max(size, 15) if change == "back a little" else 1)
        time = {"reboot": 8.0, "set": T0 + done}.get(change, time + jump)
        if time < 0:
            change, time = "reboot", 8.0
        boot += change not in ("none", "ahead", "far ahead")
        part = messages(tj[done : done + length], size, time)
        for index, message in enumerate(part):
            message["sent"] = done + (index + 1) * size  # in true seconds, for the test's use
            message.update({"boot": boot} if has_boot else {})
        sent += with_fault(part, fault, [each for each in sent if each is not KILL], choose)
        story.append((change, fault))
        done, time = done + length, time + length
    is_live = choose.random() < 0.5
    return sent, messages(tj, 100), is_live, (size, is_live, has_boot, story)


def what_goes_wrong(seed):
    sent, clean, is_live, story = mix(seed)
    bench = Bench(now=T0 if is_live else T0 + 20_000)
    for message in sent:
        if message is KILL:
            bench.reload()
        elif isinstance(message, Again):
            bench.send(message.message)
        elif message in BAD:
            bench.send(message)
        else:
            bench.wait(max(T0 + message["sent"] - bench.now, 0)).send(message)
    report, expected = bench.wait(4).report(), counted(clean)
    error = report["damage"] / expected["damage"] - 1
    # These streams are so short that one cycle may be a tenth of the damage. A backlog that
    # is a run of its own may cut one, and a step that is taken for a gap may stretch one.
    may_change_a_cycle = any(c == "ahead" or f == "backlog" for c, f in story[-1])
    if report["samples"] != expected["samples"] or abs(error) > 0.05 + 0.1 * may_change_a_cycle:
        return f"{report['samples'] - expected['samples']:+} samples, {error:+.1%} damage: {story}"
    return None


@pytest.mark.parametrize("seed", range(50))
def test_a_mix_of_faults_counts_like_the_clean_stream(seed):
    assert what_goes_wrong(seed) is None


@pytest.mark.parametrize("seed", range(5))
def test_the_signature_changes_whenever_the_slow_parts_do(seed):
    bench, before = Bench(), (None, None)
    for message in mix(seed)[0]:
        message = message.message if isinstance(message, Again) else message
        device = bench.send(message).wait(1).monitor.devices[DEVICE]
        after = (saving.slow_signature(device), orjson.dumps(saving.slow_parts(device)))
        assert after[0] != before[0] or after[1] == before[1]
        before = after


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        if fault := what_goes_wrong(seed):
            print(seed, fault)
