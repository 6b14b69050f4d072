// Turns the overview's tables into converters with their switches, the shortest life first.

import { dataAge, gravity, isStale, lifeUsed } from "./life.js";

const names = new Intl.Collator("en", { numeric: true });

function records([columns, ...rows]) {
  return rows.map((row) => Object.fromEntries(columns.map((column, i) => [column, row[i]])));
}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

export const soonestFirst = (a, b) =>
  a.report.remaining_life_low_h - b.report.remaining_life_low_h ||
  a.report.remaining_life_high_h - b.report.remaining_life_high_h ||
  b.used - a.used ||
  names.compare(a.name, b.name);

const converterOf = (device) => device?.slice(0, device.lastIndexOf("/"));

/** Each switch's gravest alert in a group. */
const onePerSwitch = (group) =>
  [...grouped(group, (alert) => alert.device).values()].map(([gravest]) => gravest);

function readSwitch(report, alerts, agent) {
  const words = [report.device, report.serial, ...report.warnings, ...alerts.map((a) => a.name)];
  const age = dataAge(report, agent);
  const converter = converterOf(report.device);
  return {
    name: report.device,
    converter,
    label: report.device.slice(converter.length + 1),
    searchText: words.join(" "),
    report,
    alerts,
    gravity: gravity(alerts),
    used: lifeUsed(report),
    tj: report.tj,
    age,
    stale: isStale(age, agent),
  };
}

function highest(switches, field) {
  const values = switches.map((each) => each[field]).filter((value) => value !== null);
  return values.length ? values.reduce((a, b) => Math.max(a, b)) : null;
}

/** A new converter has no report of its own at first, and shows that of its weakest switch. */
function readConverter(name, switches, report, alerts) {
  switches.sort(soonestFirst);
  return {
    name,
    switches,
    report: {
      ...(report ?? switches[0].report),
      generic_module: switches.some((each) => each.report.generic_module),
      observed_h: Math.max(...switches.map((each) => each.report.observed_h)),
    },
    alerts,
    gravity: gravity(alerts),
    used: highest(switches, "used"),
    tj: highest(switches, "tj"),
    age: highest(switches, "age"),
  };
}

/** Pairs of a warning's name and how many switches have it, the rarest first. */
function countWarnings(switches) {
  const all = switches.flatMap((each) => each.report.warnings);
  const counts = [...grouped(all, (name) => name)].map(([name, found]) => [name, found.length]);
  return new Map(counts.sort(([a, some], [b, others]) => some - others || names.compare(a, b)));
}

export function readFleet({ devices, converters, alerts: alertGroups }, agent) {
  const alerts = alertGroups.map(([first]) => first);
  const ofSwitch = grouped(alertGroups.flatMap(onePerSwitch), (alert) => alert.device);
  const ofConverter = grouped(alerts, (alert) => converterOf(alert.device));
  const reportOf = new Map(records(converters).map((report) => [report.converter, report]));
  const switches = records(devices).map((report) =>
    readSwitch(report, ofSwitch.get(report.device) ?? [], agent),
  );
  const groups = [...grouped(switches, (each) => each.converter)].map(([name, members]) =>
    readConverter(name, members, reportOf.get(name), ofConverter.get(name) ?? []),
  );
  return {
    agent,
    alerts,
    alertGroups,
    warnings: countWarnings(switches),
    switches,
    converters: groups.sort(soonestFirst),
  };
}
