"""`tjwatch alerts`: list and acknowledge."""

import argparse

from tjwatch.cli import add_config_flag, add_json_flag
from tjwatch.cli._requests import add_by_flag, submit
from tjwatch.cli._tables import print_json, print_table
from tjwatch.common.alert_groups import group_by_part, stands_for
from tjwatch.common.errors import InputError
from tjwatch.common.formatting import printable, span, utc
from tjwatch.common.names import matches
from tjwatch.common.records import SEVERITIES, Alert
from tjwatch.config import Config, load_config
from tjwatch.store import StateReader


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json_flag(parser)
    parser.set_defaults(action=_list)
    actions = parser.add_subparsers(metavar="ACTION")
    for name, action, summary in (
        ("list", _list, "show the raised alerts (the default)"),
        ("rules", _rules, "show the rules in force"),
    ):
        command = actions.add_parser(name, help=summary, description=summary)
        command.add_argument("--json", action="store_true", default=argparse.SUPPRESS)
        add_config_flag(command)
        command.set_defaults(action=action)
    summary = "record that someone has seen an alert; it stays raised"
    ack = actions.add_parser("ack", help=summary, description=summary)
    ack.add_argument("device", help="a device, a part, a pattern such as plant-1/+/+, or `agent`")
    ack.add_argument("name", nargs="?", help="the alert (default: all of the device's)")
    add_by_flag(ack)
    add_config_flag(ack)
    ack.set_defaults(action=_acknowledge)


def run(args: argparse.Namespace) -> int:
    return int(args.action(load_config(args.config), args))


def _raised(config: Config) -> list[Alert]:
    with StateReader.open(config.agent.state_dir) as state:
        return sorted(state.alerts(), key=lambda alert: SEVERITIES.index(alert["severity"]))


def _list(config: Config, args: argparse.Namespace) -> int:
    alerts = _raised(config)
    if args.json:
        print_json({"alerts": alerts})
        return 0
    for group in group_by_part(alerts):
        alert = group[0]
        print(f"{alert['severity']} {alert['name']}, since {utc(alert['raised_at'])}")
        print(f"  {printable(alert['message'])}")
        if len(group) > 1:
            print(f"  {stands_for(group)}")
        if alert["acknowledged_by"]:
            print(f"  Acknowledged by {alert['acknowledged_by']}, {utc(alert['acknowledged_at'])}")
    if not alerts:
        print("No alert is raised.")
    return 0


def _rules(config: Config, args: argparse.Namespace) -> int:
    rules = config.alert_rules()
    if args.json:
        print_json({"rules": [r.model_dump() | {"clear_at": r.clear_level} for r in rules]})
        return 0
    rows = (
        [
            rule.name,
            f"{rule.field} {'>' if rule.direction > 0 else '<'} {rule.threshold:g}"
            + (f" for {span(rule.hold)}" if rule.hold else "")
            + (f" on {rule.match}" if rule.match != "#" else ""),
            f"{rule.clear_level:g}" + (f" for {span(rule.clear_hold)}" if rule.clear_hold else ""),
            rule.severity,
        ]
        for rule in rules
    )
    print_table(["Name", "Raised when", "Clears at", "Severity"], [], rows)
    return 0


def _acknowledge(config: Config, args: argparse.Namespace) -> int:
    chosen = [
        [alert["device"], alert["name"]]
        for alert in _raised(config)
        if matches(args.device, alert["device"] or "agent") or args.device == alert.get("part")
        if args.name in (None, alert["name"])
    ]
    if not chosen:
        what = f"alert {args.name}" if args.name else "alert"
        raise InputError(f"no {what} is raised for {args.device}; `tjwatch alerts` lists them")
    return submit(config, args, "acknowledge", alerts=chosen)
