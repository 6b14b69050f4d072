// A switch's most damaging cycles, and the command that takes out a false sample.

import { html } from "./dom.js";
import { celsius, exactTime, percent, shellWord, significant } from "./format.js";

function end(kind, degrees, seconds) {
  const time = html("time", { class: "muted" }, exactTime(seconds) ?? "time unknown");
  return html("td", { class: kind }, html("span", {}, celsius(degrees)), " ", time);
}

const row = (cycle) =>
  html(
    "tr",
    {},
    end("peak", cycle.tj_max, cycle.peak_time),
    end("valley", cycle.tj_min, cycle.valley_time),
    html("td", { class: "swing" }, `${significant(cycle.swing, 3)}\u00a0K`, cycle.open && ", open"),
    html("td", { class: "cost" }, percent(cycle.damage)),
  );

export function cycleList({ report, worst_cycles: cycles }) {
  const headings = { peak: "Peak", valley: "Valley", swing: "Swing", cost: "Life used" };
  const heading = ([kind, text]) => html("th", { class: kind, scope: "col" }, text);
  return [
    html(
      "table",
      { class: "worst" },
      html("thead", {}, html("tr", {}, Object.entries(headings).map(heading))),
      html("tbody", {}, cycles.map(row)),
    ),
    html(
      "p",
      { class: "caption muted" },
      "If a peak or a valley is a false reading, take it out by its time. ",
      html("code", {}, "--undo"),
      " puts it back. An open swing counts as half a cycle.",
    ),
    html(
      "code",
      { class: "command" },
      `tjwatch device strike ${shellWord(report.device)} --at TIME`,
    ),
  ];
}
