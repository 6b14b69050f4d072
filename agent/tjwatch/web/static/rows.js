// The rows of the overview's table.

import { html, svg } from "./dom.js";
import { HOUR, YEAR, celsius, change, count, percent, whole } from "./format.js";
import * as life from "./life.js";
import { badge, deviceLink, freshness, icon, learningTag, share, tag, wearBar } from "./parts.js";

// A table draws a page at a time, so that its cost does not grow with the fleet.
export const PAGE = 50;

const YEAR_H = YEAR / HOUR;
const SCALE_START_H = 72;
const SCALE_MARKS = [
  ["1 mo", YEAR_H / 12],
  ["1 y", YEAR_H],
  ["10 y", 10 * YEAR_H],
];

// Below these a tag would be on every row, and say nothing.
const NOTABLE = {
  rejected_share: 0.01,
  vce_on_drift: 0.02,
  rth_drift: 0.1,
};

/** Where `hours` lies on the logarithmic scale that all rows share, from 0 to 1. */
function position(hours, agent) {
  const end = Math.max(agent.settings.max_life_h, 10 * SCALE_START_H);
  return Math.log(Math.max(hours / SCALE_START_H, 1)) / Math.log(end / SCALE_START_H);
}

const marks = (agent) =>
  SCALE_MARKS.filter(([, hours]) => hours < agent.settings.max_life_h).map(([label, hours]) => [
    label,
    share(position(hours, agent)),
  ]);

export function headings(agent) {
  const heading = (kind, ...content) => html("th", { class: kind, scope: "col" }, content);
  const labels = marks(agent).map(([label, x]) => svg("text", { x, y: 12 }, label));
  return html(
    "thead",
    {},
    html(
      "tr",
      {},
      heading("name", "Switch"),
      heading("left", "Remaining life"),
      heading("scale", svg("svg", { "aria-hidden": "true" }, labels)),
      heading("used", "Life used"),
      heading("tj", "Tj"),
      heading("age", "Data"),
      heading("flags", "Alerts and notes"),
    ),
  );
}

const isAmount = (report) => life.hasForecast(report) && !life.hasEnded(report);

function rangeBar(report, agent) {
  const at = (hours) => share(position(hours, agent));
  const range = { x1: at(report.remaining_life_low_h), x2: at(report.remaining_life_high_h) };
  return svg(
    "svg",
    { "aria-hidden": "true" },
    svg("line", { class: "axis", x1: 0, x2: "100%", y1: 8, y2: 8 }),
    marks(agent).map(([, x]) => svg("line", { class: "axis", x1: x, x2: x, y1: 3, y2: 13 })),
    isAmount(report) && svg("line", { class: "range", ...range, y1: 8, y2: 8 }),
  );
}

function figures({ report, used, tj, age }, agent) {
  const kind = isAmount(report) ? "amount" : life.hasEnded(report) && "critical";
  const range = html("span", { class: kind }, life.rangeText(report, agent));
  const learning = life.isProvisional(report) ? "learning" : "";
  return [
    html("td", { class: `left ${learning}` }, range),
    html("td", { class: `scale ${learning}` }, rangeBar(report, agent)),
    html("td", { class: "used" }, html("div", {}, wearBar(used), html("span", {}, percent(used)))),
    html("td", { class: "tj" }, tj === null ? "–" : celsius(tj)),
    html("td", { class: "age" }, freshness(age, agent)),
  ];
}

const genericTag = () => tag("generic", "Counted as a generic module, since none is configured");

function tags(report, { agent, warnings, switches }) {
  // A warning that every switch has is left to the list under the table.
  const telling = report.warnings.filter((name) => warnings.get(name) < switches.length);
  const notable = (field) => Math.abs(report[field]) >= NOTABLE[field];
  return [
    report.learning && learningTag(),
    life.endsByCase(report) &&
      tag("base plate", "Its solder wears out first; life used is the solder’s"),
    notable("vce_on_drift") &&
      tag(`Vce(on) ${change(report.vce_on_drift)}`, "Against its baseline"),
    notable("rth_drift") && tag(`Rth ${change(report.rth_drift)}`, "Against its baseline"),
    notable("rejected_share") &&
      tag(`${percent(report.rejected_share)} rejected`, "Of recent data"),
    report.generic_module && genericTag(),
    telling.map((name) => tag(name, agent.warnings[name]?.meaning)),
  ];
}

const flags = (...content) => html("td", { class: "flags" }, html("div", {}, content));

export function switchRow(device, fleet) {
  const badges = device.alerts.map((alert) => {
    const name = alert.acknowledged_by === null ? alert.name : `${alert.name} · acknowledged`;
    return badge(alert.severity, name, alert.message);
  });
  return html(
    "tr",
    { class: `switch is-${device.gravity || "well"}`, "data-key": device.name },
    html("th", { class: "name", scope: "row" }, deviceLink(device.name, device.label)),
    figures(device, fleet.agent),
    flags(badges, tags(device.report, fleet)),
  );
}

export function converterRow(converter, matches, open, agent) {
  const { report } = converter;
  const all = count(converter.switches.length, "switch", "switches");
  const toggle = html(
    "button",
    { "aria-expanded": `${open}`, "data-action": "toggle", "data-subject": converter.name },
    icon("chevron"),
    html(
      "span",
      {},
      html("bdi", {}, converter.name),
      html("small", {}, matches < converter.switches.length ? `${whole(matches)} of ${all}` : all),
    ),
  );
  const badges = life
    .bySeverity(converter.alerts)
    .map(([severity, number]) => badge(severity, `${whole(number)} ${severity}`));
  const row = html(
    "tr",
    { class: `converter is-${converter.gravity || "well"}` },
    html("th", { class: "name", scope: "rowgroup" }, toggle),
    figures(converter, agent),
    flags(badges, report.learning && learningTag(), report.generic_module && genericTag()),
  );
  const advice = html("td", { colspan: 7 }, html("small", {}, report.range_advice));
  const kind = `advice is-${converter.gravity || "well"}`;
  return [row, open && report.range_advice && html("tr", { class: kind }, advice)];
}

export function moreRow(hidden, things, action, subject, columns = 7) {
  const attributes = { class: "plain", "data-action": action, "data-subject": subject };
  const button = html("button", attributes, `Show more ${things} (${whole(hidden)})`);
  return hidden > 0 && html("tr", { class: "more" }, html("td", { colspan: columns }, button));
}
