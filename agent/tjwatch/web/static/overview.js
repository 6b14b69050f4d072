// The overview: a summary, the alerts, the table with its filter, and the warnings.

import { html } from "./dom.js";
import { count, whole } from "./format.js";
import { bySeverity, gravity, hasForecast, isProvisional, rangeText } from "./life.js";
import {
  alertList,
  alertsHeading,
  button,
  deviceLink,
  explanation,
  filterField,
  icon,
  matcher,
  tile,
} from "./parts.js";
import { PAGE, converterRow, headings, moreRow, switchRow } from "./rows.js";

const FIRST_ALERTS = 3;
const ROWS_OPEN_AT_FIRST = 24;

const view = {
  filter: "",
  onlyAttention: false,
  alertLimit: FIRST_ALERTS,
  converterLimit: PAGE,
  switchLimits: new Map(),
  open: new Map(),
  openInResults: new Map(),
};

const isFiltered = () => view.onlyAttention || view.filter.trim() !== "";
const openStates = () => (isFiltered() ? view.openInResults : view.open);
const needsAttention = (each) => each.alerts.length > 0 || each.stale;

function narrow(change) {
  Object.assign(view, change, { converterLimit: PAGE, openInResults: new Map() });
}

/** By `data-action`. Each gets the element's `data-subject`, and the fleet. */
export const actions = {
  filter: (filter) => narrow({ filter }),
  findWarning: (name) => {
    const field = document.getElementById("filter");
    field.value = name;
    field.scrollIntoView({ block: "center" });
    narrow({ filter: name, onlyAttention: false });
  },
  attention: () => narrow({ onlyAttention: !view.onlyAttention }),
  toggle: (name) => openStates().set(name, !openStates().get(name)),
  setAll: (to, fleet) =>
    fleet.converters.forEach(({ name }) => openStates().set(name, to === "open")),
  moreAlerts: () => (view.alertLimit += PAGE),
  fewerAlerts: () => (view.alertLimit = FIRST_ALERTS),
  moreConverters: () => (view.converterLimit += PAGE),
  moreSwitches: (name) => view.switchLimits.set(name, (view.switchLimits.get(name) ?? PAGE) + PAGE),
};

export function overview(fleet) {
  const hasSwitches = fleet.switches.length > 0;
  return [
    html("h1", { class: "unseen" }, "Overview"),
    hasSwitches && summary(fleet),
    fleet.alerts.length > 0 && alertsCard(fleet),
    hasSwitches ? switchesCard(fleet) : waitingCard(),
    fleet.warnings.size > 0 && warningsCard(fleet),
  ];
}

const waitingCard = () =>
  html(
    "section",
    { class: "empty card" },
    html("h2", {}, "Waiting for the first sample"),
    html(
      "p",
      {},
      "A switch appears here once its junction temperature arrives, by default on ",
      html("code", {}, "tjwatch/{site}/{converter}/{switch}/tj"),
      ", or its converter’s load. ",
      html("code", {}, "tjwatch listen"),
      " shows what arrives.",
    ),
  );

function summary({ switches, converters, alerts, agent }) {
  const [first] = converters;
  const learning = switches.filter((each) => each.report.learning).length;
  const stale = switches.filter((each) => each.stale).length;
  const provisional = isProvisional(first.report) && hasForecast(first.report);
  const severities = bySeverity(alerts).map(([name, number]) => `${whole(number)} ${name}`);
  return html(
    "dl",
    { class: "tiles" },
    tile("Shortest remaining life", rangeText(first.report, agent), [
      html("bdi", {}, first.name),
      ["weakest: ", deviceLink(first.switches[0].name, first.switches[0].label)],
      provisional && "still learning",
    ]),
    tile(
      "Alerts",
      alerts.length
        ? [icon(gravity(alerts) || "info"), whole(alerts.length)]
        : [icon("good"), "None"],
      alerts.length ? severities : ["nothing is raised"],
      gravity(alerts),
    ),
    tile("Switches", whole(switches.length), [
      count(converters.length, "converter"),
      learning > 0 && `${whole(learning)} learning`,
    ]),
    tile(
      "Sending data",
      [stale > 0 && icon("stale"), whole(switches.length - stale)],
      [stale ? `${whole(stale)} gone quiet` : "all up to date"],
      stale ? "warning" : "",
    ),
  );
}

function alertsCard({ alertGroups, agent }) {
  const hidden = alertGroups.length - view.alertLimit;
  const more = { class: "plain", "data-key": "more" };
  return html(
    "section",
    { class: "raised card" },
    html(
      "header",
      {},
      alertsHeading(),
      view.alertLimit > FIRST_ALERTS && button("fewerAlerts", "Show fewer", { class: "plain" }),
      hidden > 0 && button("moreAlerts", `Show more (${whole(hidden)})`, more),
    ),
    alertList(alertGroups, agent, null, view.alertLimit),
  );
}

function warningsCard({ warnings, agent }) {
  const item = ([name, number]) =>
    html(
      "li",
      { "data-key": name },
      html("code", {}, name),
      html("p", {}, explanation(name, agent)),
      button("findWarning", count(number, "switch", "switches"), {
        class: "plain when",
        "data-subject": name,
      }),
    );
  return html(
    "section",
    { class: "warned card" },
    html("header", {}, html("h2", {}, "Warnings: reasons to doubt the figures")),
    html("ul", { class: "warnings" }, [...warnings].map(item)),
  );
}

/** Pairs of a converter and those of its switches that pass the filter. */
function matching(converters) {
  const matches = matcher(view.filter);
  const passes = (each) =>
    matches(each.searchText) && (!view.onlyAttention || needsAttention(each));
  return converters
    .map((converter) => [converter, converter.switches.filter(passes)])
    .filter(([, switches]) => switches.length > 0);
}

/** The first few start open. After that only the reader opens or closes one. */
function openTheFirst(groups) {
  const open = openStates();
  let rows = 0;
  for (const [{ name }, switches] of groups) {
    if (!open.has(name)) open.set(name, rows === 0 || rows + switches.length <= ROWS_OPEN_AT_FIRST);
    rows += switches.length;
  }
}

function group([converter, switches], fleet) {
  const { name } = converter;
  const open = openStates().get(name);
  const limit = view.switchLimits.get(name) ?? PAGE;
  return html(
    "tbody",
    { "data-key": name },
    converterRow(converter, switches.length, open, fleet.agent),
    open && switches.slice(0, limit).map((each) => switchRow(each, fleet)),
    open && moreRow(switches.length - limit, "switches", "moreSwitches", name),
  );
}

function toolbar(fleet, groups) {
  const anyOpen = groups.some(([{ name }]) => openStates().get(name));
  const attention = `Needs attention (${whole(fleet.switches.filter(needsAttention).length)})`;
  return html(
    "header",
    {},
    html("h2", {}, "Switches, shortest life first"),
    filterField("filter", view.filter, "Name, serial, alert or warning"),
    button("attention", attention, {
      "data-key": "attention",
      "aria-pressed": `${view.onlyAttention}`,
    }),
    button("setAll", anyOpen ? "Collapse all" : "Expand all", {
      "data-key": "all",
      "data-subject": anyOpen ? "closed" : "open",
    }),
  );
}

function switchesCard(fleet) {
  const groups = matching(fleet.converters);
  openTheFirst(groups);
  const table = html(
    "table",
    {},
    headings(fleet.agent),
    groups.slice(0, view.converterLimit).map((each) => group(each, fleet)),
    html("tfoot", {}, moreRow(groups.length - view.converterLimit, "converters", "moreConverters")),
  );
  return html(
    "section",
    { class: "switches card" },
    toolbar(fleet, groups),
    groups.length ? table : html("p", { class: "empty" }, "No switch matches."),
    html(
      "p",
      { class: "key muted" },
      "If the load goes on as observed, one in ten fails before its range and one in ten outlasts ",
      "it. Plan with the low end. A converter ends with its first switch, so its range is shorter.",
    ),
  );
}
