// Small pieces that several views use.

import { html, svg } from "./dom.js";
import { age, date, whole } from "./format.js";
import { gravestFirst, isStale } from "./life.js";

// Each state has its own shape, so that none depends on colour.
const ICONS = {
  critical: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM5.8 5.8l4.4 4.4m0-4.4-4.4 4.4",
  warning: "M8 1.8 15 14H1zM8 6.5v3.2m0 2v.1",
  info: "M8 1.5a6.5 6.5 0 1 0 .01 0zM8 7.5V11m0-6v.1",
  good: "M8 1.5a6.5 6.5 0 1 0 .01 0zM5.2 8.2l2 2 3.6-4",
  stale: "M8 1.5a6.5 6.5 0 1 0 .01 0zM8 4.5V8l2.5 1.5",
  chevron: "m6 3.5 4.5 4.5L6 12.5",
};

export const icon = (name) =>
  svg(
    "svg",
    { class: `icon icon-${name}`, viewBox: "0 0 16 16", "aria-hidden": "true" },
    svg("path", { d: ICONS[name] }),
  );

export const badge = (severity, text, title) =>
  html(
    "span",
    { class: `badge ${severity}`, title },
    icon(severity),
    html("span", { class: "unseen" }, `${severity}: `),
    text,
  );

export const deviceLink = (device, text = device) =>
  html("a", { href: `#/device/${encodeURIComponent(device)}` }, html("bdi", {}, text));

/** Of `notes`, false ones are left out. */
export const tile = (label, value, notes, kind = "") =>
  html(
    "div",
    { class: "tile card", "data-key": label },
    html("dt", {}, label),
    html("dd", { class: `value ${kind}` }, value),
    html(
      "dd",
      { class: "note" },
      notes.filter(Boolean).map((note) => html("span", {}, note)),
    ),
  );

export const share = (part) => `${(100 * Math.min(Math.max(part, 0), 1)).toFixed(2)}%`;

export function wearBar(used) {
  const level = used >= 1 ? "critical" : used >= 0.8 ? "warning" : "";
  return svg(
    "svg",
    { class: `bar ${level}`, "aria-hidden": "true" },
    svg("rect", { class: "track", width: "100%", height: "100%" }),
    svg("rect", { class: "fill", width: share(used), height: "100%" }),
  );
}

export function freshness(seconds, agent) {
  const text = seconds === null ? "no data" : `${age(seconds)} ago`;
  if (!isStale(seconds, agent)) return text;
  return html("span", { class: "stale warning", title: "Stale data" }, icon("stale"), text);
}

export const moment = (seconds, agent) =>
  html("time", { title: date(seconds) }, `${age(agent.health.time - seconds)} ago`);

/** Messages begin with their device's name, which the page shows in its own way. */
export function withoutName({ device, message }) {
  const prefix = `${device}: `;
  return message.startsWith(prefix) ? message.slice(prefix.length) : message;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Text in which `backticks` mark a command. */
export const withCode = (text) =>
  text.split("`").map((piece, i) => (i % 2 ? html("code", {}, piece) : piece));

/** A warning's meaning and remedy, from the agent's table. */
export function explanation(name, agent) {
  const { meaning = "", remedy = "" } = agent.warnings[name] ?? {};
  return [withCode(meaning), " ", html("span", { class: "remedy" }, withCode(remedy))];
}

export const tag = (text, title) => html("span", { class: "tag", title }, text);
export const learningTag = () =>
  tag("learning", "Too little has been seen to rely on the forecast");

/** Its text goes to `action`. */
export const filterField = (action, value, what) =>
  html("input", {
    id: "filter",
    type: "search",
    value,
    placeholder: what,
    "data-on-input": action,
    "aria-label": `Filter: ${what}`,
    "aria-keyshortcuts": "/",
    autocomplete: "off",
  });

/** A test of whether a text holds every word of `filter`. */
export function matcher(filter) {
  const terms = filter.toLowerCase().split(/\s+/);
  return (text) => terms.every((term) => text.toLowerCase().includes(term));
}

export const button = (action, text, attributes = {}) =>
  html("button", { "data-action": action, "data-key": text, ...attributes }, text);

export const card = (title, ...content) =>
  html("section", { class: "panel card", "data-key": title }, html("h2", {}, title), content);

export const alertsHeading = () => [
  html("h2", {}, "Alerts"),
  html("small", {}, "Their figures are from the time they were raised."),
];

/** One item for each group. Alerts of any device but `shownDevice` link to theirs. */
export const alertList = (groups, agent, shownDevice, limit = Infinity) =>
  html(
    "ul",
    { class: "alerts" },
    gravestFirst(groups)
      .slice(0, limit)
      .map((group) => alertItem(group, agent, shownDevice)),
  );

function alertItem([alert, ...others], agent, shownDevice) {
  const description = [null, shownDevice].includes(alert.device)
    ? sentence(withoutName(alert))
    : [deviceLink(alert.device), ": ", withoutName(alert)];
  const names = [...new Set(others.map((each) => each.name))].sort().join(", ");
  const standsFor =
    others.length > 0 &&
    html(
      "small",
      {},
      `It stands for ${whole(others.length)} more on `,
      html("bdi", {}, alert.part ?? alert.device),
      `: ${names}`,
    );
  const acknowledged = alert.acknowledged_by !== null && [
    html("br", {}),
    "acknowledged by ",
    html("bdi", {}, alert.acknowledged_by),
    " ",
    moment(alert.acknowledged_at, agent),
  ];
  return html(
    "li",
    { "data-key": `${alert.device}/${alert.name}` },
    badge(alert.severity, alert.name, alert.severity),
    html("p", {}, description, standsFor),
    html("p", { class: "when muted" }, "raised ", moment(alert.raised_at, agent), acknowledged),
  );
}
