"""The pacer against a simulated broker, in steps of a millisecond."""

import pytest

from tjwatch.mqtt.pacing import Pacer


def simulate(published_at, window, seconds):
    """The times of the commits, and the longest queue at the broker.

    `window` is a number, or gives one from the count of commits.
    """
    pacer, commits = Pacer(), []
    queued = outstanding = longest = 0
    for ms in range(1, seconds * 1000):
        now = ms / 1000
        queued += published_at(ms)
        room = (window(len(commits)) if callable(window) else window) - outstanding
        if sent := min(queued, room):
            queued, outstanding = queued - sent, outstanding + sent
            pacer.arrived(outstanding, now)
        longest = max(longest, queued)
        if ms % 5000 == 0 or now >= pacer.deadline:
            commits.append(now)
            outstanding = 0
            pacer.acknowledged(now)
    return commits, longest


def varying_window(commits):
    """As Mosquitto 2.0.11 was seen to behave under MQTT 3.1.1."""
    return 20 if commits < 6 else (131, 131, 28, 560, 492, 568, 194, 878, 166, 881)[commits % 10]


@pytest.mark.parametrize("window", [10, 20, 100, 1000, varying_window])
@pytest.mark.parametrize("trickle_ms", [10**9, 1000, 100])
def test_a_flood_never_fills_mosquittos_default_queue(window, trickle_ms):
    _, longest = simulate(lambda ms: 2 if ms > 7000 else ms % trickle_ms == 0, window, 20)
    assert longest < 1000


@pytest.mark.parametrize(("burst", "every_ms"), [(12, 100), (1, 8), (12, 1000), (1, 3000), (1, 60)])
def test_steady_traffic_under_a_wide_window_settles_on_the_commit_interval(burst, every_ms):
    commits, _ = simulate(lambda ms: burst * (ms % every_ms == 1), 65535, 600)
    assert len([time for time in commits if time > 500]) <= 21


def test_a_pause_that_looked_like_the_window_is_not_believed_for_ever():
    def with_two_pauses(ms):
        return ms % 5 == 0 and not (100 < ms < 160 or 255 < ms < 365)

    commits, _ = simulate(with_two_pauses, 65535, 60)
    assert len([time for time in commits if time < 10]) > 50
    assert len([time for time in commits if time > 15]) <= 10


@pytest.mark.parametrize("every_ms", [55, 60, 100, 160, 190, 1000])
def test_periodic_traffic_after_a_flood_settles_on_the_commit_interval(every_ms):
    def flood_then_periodic(ms):
        return 2 if ms < 5000 else ms % every_ms == 1

    commits, _ = simulate(flood_then_periodic, 1000, 200)
    assert len([time for time in commits if time > 100]) <= 21
