// A device's figures in words and lists.

import { html } from "./dom.js";
import {
  HOUR,
  change,
  date,
  percent,
  probability,
  setting,
  significant,
  span,
  whole,
  words,
} from "./format.js";
import * as life from "./life.js";
import { explanation } from "./parts.js";

const NOTABLE_REJECTION = 0.01;
const LOW_COVERAGE = 0.9;
const RANGES = {
  swing: ["Tested swing", "K"],
  tj_min: ["Tested lowest Tj", "°C"],
  tj_mean: ["Tested mean Tj", "°C"],
  tj_max: ["Tested highest Tj", "°C"],
  t_on: ["Tested heating time", "s"],
};
const SENSORS = {
  tc: "The module’s case",
  t_ntc: "The module’s built-in sensor",
  t_sink: "The heat sink",
  t_cabinet: "The cabinet",
};
const DRIFTS = { vce_on_drift: "On-state voltage", rth_drift: "Thermal resistance" };

/** Rows are pairs of a label and a value; false ones are left out. */
const list = (...rows) =>
  html(
    "dl",
    { class: "facts" },
    rows
      .filter(Boolean)
      .map(([label, value]) => html("div", {}, html("dt", {}, label), html("dd", {}, value))),
  );

/** Pairs of a headline and its explanation: what to know before trusting the figures. */
export function doubts({ report }, agent) {
  const learningTime = setting(agent.settings.learning_h * HOUR);
  return [
    report.limited_by in DRIFTS && [
      "Drift has ended its life.",
      `${DRIFTS[report.limited_by]} is ${change(report[report.limited_by])} against its baseline. ` +
        "That counts for more than the life used.",
    ],
    report.learning && [
      "Still learning.",
      `${span(report.observed_h * HOUR)} of ${learningTime} observed. Do not rely on the forecast yet.`,
    ],
    life.endsByCase(report) && [
      "The base-plate solder wears out first.",
      `Slow swings of the case temperature have used ${percent(report.damage_case)} of its life; ` +
        `power cycling has used ${percent(report.damage)} of the chip’s.`,
    ],
    report.stands_for > 1 && [
      `One of ${report.stands_for}.`,
      "The range is for one such chip of the bridge. The converter and the plan give the time " +
        "until the first of them fails, which is shorter.",
    ],
    report.generic_module && [
      "Generic module.",
      "No module is configured for this switch. Its figures compare switches, but do not date a failure.",
    ],
    report.damage_recovered > 0 && [
      "Recovered wear.",
      `The state was lost, and ${percent(report.damage_recovered)} of life used is known only from ` +
        "a published report. Its cycles are not listed, and wear after that report may be missing.",
    ],
    report.coverage < LOW_COVERAGE && [
      "Gaps in the record.",
      `Samples cover ${percent(report.coverage)} of the time. Wear in the rest was not counted.`,
    ],
    report.rejected_share >= NOTABLE_REJECTION && [
      "Rejected data.",
      `${percent(report.rejected_share)} of the recent data could not be used.`,
    ],
    ...report.warnings.map((name) => [`${name}:`, explanation(name, agent)]),
  ].filter(Boolean);
}

/** A row of `list`, if the report has the field. */
const optional = (report) => (label, field, format) =>
  (report[field] ?? null) !== null && [label, format(report[field])];

const inUnit = (unit) => (number) => `${significant(number, 3)} ${unit}`;

/** The 10 % and 90 % points of a share of life. */
export const shareRange = (report, field) =>
  `${percent(report[`${field}_low`])} to ${percent(report[`${field}_high`])}`;

export function wearFacts(report) {
  const row = optional(report);
  const hasRate = life.hasForecast(report);
  return list(
    ["Power-cycling life used", percent(report.damage)],
    ["… without the allowance for small swings", percent(report.damage_conservative)],
    report.damage_prior > 0 && ["… before monitoring began", percent(report.damage_prior)],
    row("… recovered from a published report", "damage_recovered", percent),
    ["… outside the model’s tested range", percent(report.extrapolated_share * report.damage)],
    hasRate && ["Used in a year", shareRange(report, "damage_per_year")],
    ["A new switch fails at", shareRange(report, "failure_damage")],
    hasRate && ["Recent rate against the season’s", `${significant(report.seasonal_rate_ratio)} ×`],
    row("Base-plate solder life used", "damage_case", percent),
    ...Object.entries(DRIFTS).map(([field, name]) =>
      row(`${name} against baseline`, field, change),
    ),
  );
}

export function estimateFacts(report) {
  const row = optional(report);
  const facts = [
    list(
      ["Starts from the temperature of", SENSORS[report.sensor] ?? report.sensor],
      row("Ripple now, peak to peak", "ripple_k", inUnit("K")),
      row("Loss of one device now", "loss_w", inUnit("W")),
    ),
    list(
      row("Current that does the damage", "typical_current_a", inUnit("A")),
      row("Cooling: rise for each watt", "cooling_k_per_w", inUnit("K/W")),
      row("… against the learned value", "cooling_drift", change),
    ),
  ];
  return html("div", { class: "model" }, facts);
}

/** Folded away, since these figures can lie outside the range of remaining life. */
export function exactFacts(report, agent) {
  if (!life.hasForecast(report)) return null;
  const left = (field) => life.hoursLeft(report[field], agent);
  return html(
    "details",
    { class: "exact" },
    html("summary", {}, "The model taken as exact"),
    html(
      "p",
      { class: "muted" },
      "For checking the arithmetic. These leave out the errors of the model and of the rate, and ",
      "any drift, so do not plan with them.",
    ),
    list(
      ["Time to 100 % used, at the long-run rate", left("remaining_life_h")],
      ["… at the recent rate", left("remaining_life_recent_h")],
      ["… without the allowance for small swings", left("remaining_life_conservative_h")],
      ["Time to B10", left("remaining_life_b10_h")],
      ["Time to B90", left("remaining_life_b90_h")],
      ["Probability of wear-out by now", probability(report.failure_probability)],
      ["… in the next 12 months", probability(report.failure_probability_12m)],
    ),
  );
}

export function dataFacts(report) {
  const row = optional(report);
  const reasons = Object.entries(report.rejected_by_reason);
  return list(
    ["Observed", `${span(report.observed_h * HOUR)} (${percent(report.coverage)} of the time)`],
    ["Samples", whole(report.samples)],
    ["Cycles", report.cycles.toLocaleString("en")],
    report.samples > 0 && ["Newest sample, by its controller", date(report.last_sample_time)],
    row("Noise of Tj, r.m.s.", "noise_k", inUnit("K")),
    row("Resolution of Tj", "resolution_k", inUnit("K")),
    ["Gaps", whole(report.gaps)],
    ["Clock steps", whole(report.clock_steps)],
    ["Repeated samples, counted once", whole(report.repeated)],
    report.held > 0 && ["Held until the clock is certain", whole(report.held)],
    ["Rejected", whole(report.rejected)],
    ...reasons.map(([reason, number]) => [`… ${words(reason)}`, whole(number)]),
    report.replacements > 0 && ["Module replacements", whole(report.replacements)],
  );
}

function parameter(value) {
  if (typeof value === "number") return significant(value, 6);
  return typeof value === "string" ? value : JSON.stringify(value).replaceAll(",", ", ");
}

export function modelFacts({ model, report }) {
  const ranges = Object.entries(model.tested_range).map(([name, ends]) => {
    const [label, unit] = RANGES[name] ?? [`Tested ${words(name)}`, ""];
    return [label, `${ends.map((end) => significant(end, 4)).join(" to ")} ${unit}`];
  });
  const parameters = Object.entries(model.parameters)
    .filter(([name, value]) => value !== null && !(name in model) && name !== "model_error")
    .map(([name, value]) => [html("code", {}, name), parameter(value)]);
  return html(
    "div",
    { class: "model" },
    list(
      ["Module", html("bdi", {}, report.module)],
      ["Model", model.name],
      ["Share that has failed at 100 % used", percent(model.failure_probability)],
      ["Weibull shape", significant(report.weibull_shape, 3)],
      ["Error of the model, in ln(life)", significant(report.model_error)],
      ...ranges,
      ...parameters,
    ),
    html(
      "div",
      {},
      html("h3", {}, "Source"),
      html("p", {}, model.source),
      model.caveats.length > 0 && [
        html("h3", {}, "Caveats"),
        html(
          "ul",
          { class: "caveats" },
          model.caveats.map((caveat) => html("li", {}, caveat)),
        ),
      ],
    ),
  );
}
