// What a report means. `agent` is the agent's `health` and `settings`.

import { HOUR, setting, span, spanRange } from "./format.js";

const SEVERITIES = ["critical", "warning", "info"];
const STALE_AFTER_S = 60;

export const endsByCase = (report) => report.limited_by === "thermal_cycling";
export const hasEnded = (report) => report.remaining_life_high_h <= 0;

/** The damage of the mechanism that reaches its end first. */
export const lifeUsed = (report) => (endsByCase(report) ? report.damage_case : report.damage);

export const isCapped = (hours, agent) => hours >= agent.settings.max_life_h * (1 - 1e-9);

const cap = (agent) => setting(agent.settings.max_life_h * HOUR);

export function hoursLeft(hours, agent) {
  if (hours <= 0) return "none";
  return isCapped(hours, agent) ? `over ${cap(agent)}` : span(hours * HOUR);
}

/** With no time observed there is no rate, and the report holds the cap. */
export const hasForecast = (report) => report.observed_h !== 0;

/** Drift ends a life whatever has been learned. */
export const isProvisional = (report) => report.learning && !hasEnded(report);

/** Of a switch, a part or a converter, in the words of `range_text` in common/life.py. */
export function rangeText(report, agent) {
  const { remaining_life_low_h: low, remaining_life_high_h: high } = report;
  if (hasEnded(report)) return "none left";
  if (!hasForecast(report)) return "no forecast yet";
  if (isCapped(low, agent)) return `over ${cap(agent)}`;
  if (isCapped(high, agent)) return `${span(low * HOUR)} to over ${cap(agent)}`;
  return spanRange(low * HOUR, high * HOUR);
}

/** By the gateway's clock alone: the browser's and the controller's may be anywhere. */
export function dataAge(report, agent) {
  const received = report.received_time ?? null;
  return received === null ? null : Math.max(agent.health.time - received, 0);
}

/** A report is renewed once an interval, so data may look that old while all is well. */
export const isStale = (seconds, agent) =>
  seconds === null || seconds > STALE_AFTER_S + 2 * agent.settings.report_interval_s;

/** Each group is one fault of one part, and its first alert stands for the rest. */
export const gravestFirst = (groups) =>
  groups.toSorted(
    ([a], [b]) =>
      SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity) ||
      (a.acknowledged_by !== null) - (b.acknowledged_by !== null) ||
      b.raised_at - a.raised_at,
  );

/** Pairs of a severity and how many alerts have it, gravest first. */
export const bySeverity = (alerts) =>
  SEVERITIES.map((name) => [name, alerts.filter((each) => each.severity === name).length]).filter(
    ([, number]) => number > 0,
  );

/** "critical", "warning" or "". A note for information does not make a switch worse. */
export function gravity(alerts) {
  const [worst] = bySeverity(alerts)[0] ?? [""];
  return worst === "info" ? "" : worst;
}
