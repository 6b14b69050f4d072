// One switch: its figures, its charts, and how far they can be trusted.

import { html } from "./dom.js";
import { cycleList } from "./cycles.js";
import { dataFacts, doubts, estimateFacts, exactFacts, modelFacts, wearFacts } from "./facts.js";
import { celsius, percent } from "./format.js";
import * as life from "./life.js";
import {
  alertList,
  alertsHeading,
  card,
  freshness,
  icon,
  moment,
  sentence,
  tile,
  wearBar,
  withoutName,
} from "./parts.js";
import { historyPlot, projectionPlot, swingPlot, temperaturePlot } from "./plots.js";

// As in device.css.
const TWO_COLUMNS_FROM_PX = 820;
const GAP_PX = 16;
const CARD_EDGES_PX = 34;

const PLOTS = [
  ["Remaining life", projectionPlot],
  ["Recent junction temperature", temperaturePlot],
  ["Life used so far", historyPlot],
  ["Damage by swing", swingPlot],
];

function heading(device, ...below) {
  const cut = device.lastIndexOf("/") + 1;
  return html(
    "header",
    { class: "title" },
    html("a", { class: "back", href: "#/" }, icon("chevron"), "All switches"),
    html(
      "h1",
      {},
      html("bdi", { class: "muted" }, device.slice(0, cut)),
      html("bdi", {}, device.slice(cut)),
    ),
    below,
  );
}

export const unknownDevice = (device) => [
  heading(device),
  html("p", { class: "empty card" }, "The agent has counted no samples under this name."),
];

function identity({ device, part, serial, module }) {
  const named = (label, name) => html("span", {}, `${label} `, html("bdi", {}, name));
  return html(
    "p",
    { class: "identity muted" },
    part && part !== device && named("Part", part),
    serial ? named("Serial", serial) : html("span", {}, "No serial entered"),
    named("Module", module),
  );
}

function summary(report, agent) {
  const used = life.lifeUsed(report);
  const hasTj = report.tj !== undefined;
  return html(
    "dl",
    { class: "tiles of-switch" },
    tile(
      "Remaining life",
      life.rangeText(report, agent),
      [life.isProvisional(report) && "Still learning", report.range_advice],
      life.hasEnded(report) ? "critical" : "",
    ),
    tile(life.endsByCase(report) ? "Life used (base plate)" : "Life used", percent(used), [
      wearBar(used),
    ]),
    tile(report.sensor ? "Junction (estimated)" : "Junction", hasTj ? celsius(report.tj) : "–", [
      "last report",
      freshness(life.dataAge(report, agent), agent),
    ]),
  );
}

function eventList(events, agent) {
  const item = (event) =>
    html("li", {}, moment(event.time, agent), html("span", {}, sentence(withoutName(event))));
  return html("ul", { class: "events" }, events.toReversed().map(item));
}

export function deviceView(detail, agent, pageWidth) {
  const { report, alert_groups: alerts, events } = detail;
  const cardWidth = pageWidth >= TWO_COLUMNS_FROM_PX ? (pageWidth - GAP_PX) / 2 : pageWidth;
  const width = Math.max(Math.floor(cardWidth - CARD_EDGES_PX), 200);
  const notes = doubts(detail, agent).map(([headline, text]) =>
    html("li", {}, icon("info"), html("p", {}, html("strong", {}, headline), " ", text)),
  );
  return [
    heading(report.device, identity(report)),
    summary(report, agent),
    alerts.length > 0 &&
      html(
        "section",
        { class: "raised card" },
        html("header", {}, alertsHeading()),
        alertList(alerts, agent, report.device),
      ),
    notes.length > 0 &&
      html("ul", { class: "doubts card", "aria-label": "Notes on the figures" }, notes),
    html(
      "div",
      { class: "panels" },
      PLOTS.map(([title, plot]) => card(title, plot(detail, agent, width))),
      card("Wear", wearFacts(report)),
      card("Data", dataFacts(report)),
    ),
    report.sensor && card("Estimate of Tj", estimateFacts(report)),
    detail.worst_cycles.length > 0 && card("Most damaging cycles", cycleList(detail)),
    card("Lifetime model", modelFacts(detail), exactFacts(report, agent)),
    events.length > 0 && card("Events", eventList(events, agent)),
  ];
}
