import re

SAMPLE = re.compile(r'(tjwatch_[a-z_]+)(\{(?:[a-z]+="(?:[^"\\]|\\.)*",?)+\})? ([-+.e0-9]+)')


def scrape(site):
    """Values by series. Fails on a line that is not in the text format, or that has no type."""
    values, types = {}, {}
    for line in site.request("/metrics").body.decode().removesuffix("\n").split("\n"):
        if line.startswith("# TYPE "):
            name, kind = line.split()[2:]
            assert name not in types
            types[name] = kind
        elif not line.startswith("# HELP "):
            name, labels, value = SAMPLE.fullmatch(line).groups("")
            assert types[name] == ("counter" if name.endswith("_total") else "gauge")
            values[name + labels] = float(value)
    return values


def test_metrics_carry_the_agents_counters(site):
    view = site.view
    view.counters.messages, view.counters.session_lost_at = 7, 999.0
    view.samples.accepted = 12_345_678_901
    view.samples.add("spike", 4, "a/b/c")
    view.raised = [
        {"severity": "critical", "name": "worn-out", "device": device, "part": "a/b/bridge"}
        for device in ("a/b/c", "a/b/d")
    ]
    view.devices = {"a/b/c": {"warnings": ["noisy", "stuck"]}, "a/b/d": {"warnings": ["noisy"]}}
    life = {"remaining_life_low_h": 2.0, "remaining_life_high_h": 10.0, "learning": True}
    view.converters = {"a/b": {"converter": "a/b"} | life}
    view.problems = {"broker": "refused", "influxdb": "refused"}
    expected = {
        "tjwatch_messages_total": 7,
        "tjwatch_samples_total": 12_345_678_901,
        "tjwatch_rejected_samples_total": 4,
        'tjwatch_rejections_total{reason="spike"}': 4,
        "tjwatch_uptime_seconds": 12.5,
        "tjwatch_session_lost": 1,
        "tjwatch_outbox_waiting": 3,
        'tjwatch_alerts{severity="critical"}': 2,
        'tjwatch_alerts{severity="warning"}': 0,
        'tjwatch_part_alerts{severity="critical"}': 1,
        'tjwatch_warnings{name="noisy"}': 2,
        'tjwatch_warnings{name="coarse"}': 0,
        'tjwatch_converter_remaining_life_low_seconds{converter="a/b"}': 7200,
        'tjwatch_converter_remaining_life_high_seconds{converter="a/b"}': 36000,
        'tjwatch_converter_learning{converter="a/b"}': 1,
        "tjwatch_counting": 0,
        'tjwatch_problem{part="broker"}': 1,
        'tjwatch_problem{part="influxdb"}': 1,
        'tjwatch_problem{part="storage"}': 0,
    }
    assert scrape(site).items() >= expected.items()


def test_the_agents_name_stays_one_label(site):
    site.view.name = 'a"} 2\\b'
    (series,) = (name for name in scrape(site) if name.startswith("tjwatch_agent_info"))
    assert series.startswith(r'tjwatch_agent_info{agent="a\"} 2\\b",version="')
