// A device's four charts. Controllers' clocks jump and run ahead, so no axis shows their dates.

import { chart, legend, numberAxis, timeAxis, valueAxis } from "./chart.js";
import { html } from "./dom.js";
import { shareRange } from "./facts.js";
import { HOUR, YEAR, celsius, percent, span, whole } from "./format.js";
import * as life from "./life.js";

const GAP_IN_STEPS = 10;

const nothing = (text) => html("p", { class: "empty" }, text);
const caption = (...text) => html("p", { class: "caption muted" }, text);
const column = (rows, index) => rows.map((row) => row[index]);

/** The trace in runs without a gap. The agent has already taken clock steps out of its times. */
function unbrokenRuns(points) {
  const steps = points.slice(1).map(([time], i) => time - points[i][0]);
  const usual = steps.toSorted((a, b) => a - b)[Math.floor(steps.length / 2)];
  const runs = [[points[0]]];
  steps.forEach((step, i) => {
    if (step > GAP_IN_STEPS * usual) runs.push([]);
    runs.at(-1).push(points[i + 1]);
  });
  return runs;
}

export function temperaturePlot({ trace }, agent, width) {
  if (trace.length === 0) return nothing("No samples since the agent started.");
  const runs = unbrokenRuns(trace);
  const newest = trace.at(-1)[0];
  const [lowest, highest] = [Math.min(...column(trace, 1)), Math.max(...column(trace, 2))];
  const description = `Between ${celsius(lowest)} and ${celsius(highest)}.`;
  const x = timeAxis(
    Math.min(trace[0][0] - newest, -1),
    0,
    width,
    (unit) => `${unit} from the newest sample`,
  );
  const y = valueAxis(lowest - 0.5, highest + 0.5, "°C");
  const hasBand = trace.some(([, low, high]) => high > low);
  const outline = (run) => [
    ...run.map(([time, , high]) => [time - newest, high]),
    ...run.map(([time, low]) => [time - newest, low]).reverse(),
  ];
  return [
    chart({ width, x, y, description }, ({ area, dot }) =>
      runs.map((run) => {
        const corners = outline(run);
        return [area("heat", corners), run.length === 1 && dot("heat", corners[0])];
      }),
    ),
    caption(description, hasBand && " Swings within a second show as a band."),
  ];
}

/** Pairs of observed seconds and per cent, up to the present report. */
const course = ({ history, report }, field) =>
  [...history.filter((point) => point.observed_h < report.observed_h), report]
    .filter((point) => (point[field] ?? null) !== null)
    .map((point) => [point.observed_h * HOUR, 100 * point[field]]);

export function historyPlot(detail, agent, width) {
  const { report } = detail;
  const [power, solder] = [course(detail, "damage"), course(detail, "damage_case")];
  if (power.length < 2) return nothing("Too little has been seen to draw a history.");
  const values = column([...power, ...solder], 1);
  const x = timeAxis(0, report.observed_h * HOUR, width, (unit) => `${unit} observed`);
  // From zero, wear from before monitoring would flatten the line.
  const y = valueAxis(report.damage_prior > 0 ? Math.min(...values) : 0, Math.max(...values), "%");
  const description = `${percent(life.lifeUsed(report))} used in ${span(x.to)} observed.`;
  return [
    chart({ width, x, y, description }, ({ line, area }) => [
      area("wear", [[power[0][0], y.from], ...power, [x.to, y.from]]),
      line("wear", power),
      solder.length > 0 && line("solder", solder),
    ]),
    legend(
      ["line wear", `Power cycling: ${percent(report.damage)}`],
      solder.length > 0 && ["line solder", `Base-plate solder: ${percent(report.damage_case)}`],
    ),
  ];
}

/** The range, over the two uncertain things that it comes from: the rate and the damage at failure. */
export function projectionPlot(detail, agent, width) {
  const { report } = detail;
  if (life.hasEnded(report)) return nothing("None is left.");
  if (!life.hasForecast(report)) return nothing("No forecast yet.");
  const [kind, field, failure] = life.endsByCase(report)
    ? ["solder", "damage_case", "failure_damage_case"]
    : ["wear", "damage", "failure_damage"];
  const observed = report.observed_h * HOUR;
  const past = course(detail, field).map(([time, used]) => [time - observed, used]);
  const now = past.at(-1);
  const band = [report.remaining_life_low_h * HOUR, report.remaining_life_high_h * HOUR];
  const hasBand = band[1] > band[0];
  const horizon = Math.min(1.05 * band[1], agent.settings.max_life_h * HOUR);
  const failsAt = ["low", "high"].map((end) => 100 * report[`${failure}_${end}`]);
  const x = timeAxis(-observed, horizon, width, (unit) => `${unit} from now`);
  const y = valueAxis(0, Math.max(failsAt[1], 1.2 * now[1], ...column(past, 1)), "%");
  // The base plate's rate is as uncertain as the junction's.
  const spread = report.damage_per_year_high / report.damage_per_year || 1;
  const rates = [1 / spread, spread].map((factor) => factor * report[`${field}_per_year`]);
  const [slow, fast] = rates.map((perYear) => {
    const slope = (100 * perYear) / YEAR;
    const time = Math.min(horizon, (y.to - now[1]) / slope);
    return [time, now[1] + slope * time];
  });
  const level = (used) => [x.from, x.to].map((time) => [time, used]);
  const range = `Remaining life: ${life.rangeText(report, agent)}`;
  return [
    chart({ width, x, y, description: range }, ({ line, area, box, dot }) => [
      hasBand && box("band", band, [0, y.to]),
      area(`${kind} projected`, [now, fast, [slow[0], fast[1]], slow]),
      failsAt.map((used) => line("limit", level(used))),
      line(kind, past),
      dot(kind, now),
    ]),
    legend(
      hasBand && ["box band", range],
      [`box ${kind} projected`, `Life used, at ${rates.map(percent).join(" to ")} a year`],
      ["line limit", `A new switch fails at ${shareRange(report, failure)}`],
    ),
    caption(!hasBand && `${range}. `, "The range combines both, given that the switch works now."),
  ];
}

export function swingPlot({ damage_by_swing: bins }, agent, width) {
  const total = (field) => bins.reduce((sum, bin) => sum + bin[field], 0);
  const [damage, cycles] = [total("damage"), total("cycles")];
  if (!(damage > 0)) return nothing("No cycles have done damage yet.");
  const worst = bins.reduce((a, b) => (b.damage > a.damage ? b : a));
  const describe = (bin) =>
    `Swings of ${bin.from_k} to ${bin.to_k} K do ${percent(bin.damage / damage)} of the damage ` +
    `with ${percent(bin.cycles / cycles)} of the ${whole(cycles)} cycles.`;
  const tallest = Math.max(worst.damage / damage, ...bins.map((bin) => bin.cycles / cycles));
  const x = numberAxis(0, Math.max(20, ...column(bins, "to_k")), width, "swing in K", 5);
  const y = valueAxis(0, 100 * tallest, "%");
  const part = ({ from_k: from, to_k: to }, ...ends) => ends.map((end) => from + end * (to - from));
  return [
    chart({ width, x, y, description: describe(worst) }, ({ box }) =>
      bins.map((bin) => [
        box("cycles", part(bin, 0.1, 0.36), [0, (100 * bin.cycles) / cycles], describe(bin)),
        box("wear", part(bin, 0.4, 0.9), [0, (100 * bin.damage) / damage], describe(bin)),
      ]),
    ),
    legend(["box wear", "Share of power-cycling damage"], ["box cycles", "Share of cycles"]),
    caption(describe(worst)),
  ];
}
