// The maintenance plan: the spares to stock, and the parts on a timeline.

import { html, svg } from "./dom.js";
import { HOUR, YEAR, count, date, setting, significant, whole } from "./format.js";
import { isProvisional, rangeText } from "./life.js";
import { button, deviceLink, filterField, learningTag, matcher, share } from "./parts.js";
import { PAGE, moreRow } from "./rows.js";

// The years that the timeline can show, each with the months from one mark to the next.
const SCALES = new Map([
  [1, 3],
  [3, 12],
  [10, 24],
  [30, 60],
]);

const FIRST_OF_BRIDGE = "The date is for the first such chip in the bridge.";

const view = { filter: "", limit: PAGE, years: null };

/** By `data-action`, as in overview.js. */
export const actions = {
  filterParts: (filter) => Object.assign(view, { filter, limit: PAGE }),
  moreParts: () => (view.limit += PAGE),
  scale: (years) => (view.years = Number(years)),
};

const day = (seconds) => date(seconds).split(" ")[0];

/** The shortest scale on which half of the dated parts have begun their range. */
function fittingYears(parts, now) {
  const dates = parts.map((part) => part.replace_by).filter((each) => each !== null);
  const middle = dates[Math.floor(dates.length / 2)] ?? Infinity;
  const choices = [...SCALES.keys()];
  return choices.find((years) => middle < now + 0.8 * years * YEAR) ?? choices.at(-1);
}

/** `at(time)` gives a place from 0 to 1 within the scale. `marks` are pairs of a place and a label. */
function calendar(now, years) {
  const at = (time) => (time - now) / (years * YEAR);
  const step = SCALES.get(years);
  const today = new Date(now * 1000);
  const firstMonth = step * Math.ceil((12 * today.getUTCFullYear() + today.getUTCMonth()) / step);
  const marks = Array.from({ length: (12 * years) / step + 1 }, (_, i) => {
    const month = firstMonth + i * step;
    const time = Date.UTC(Math.floor(month / 12), month % 12) / 1000;
    return [at(time), day(time).slice(0, step < 12 ? 7 : 4)];
  });
  return { now, at, marks: marks.filter(([place]) => place > 0.04 && place < 0.98) };
}

function bar({ replace_by: from, worn_out_by: to }, { at, marks }) {
  const [start, end] = [from, to].map((time) => (time === null ? Infinity : at(time)));
  const across = (kind, x) => svg("line", { class: kind, x1: x, x2: x, y1: 0, y2: 20 });
  const width = share(Math.min(end, 1) - Math.max(start, 0));
  return svg(
    "svg",
    { "aria-hidden": "true" },
    svg("line", { class: "axis", x1: 0, x2: "100%", y1: 10, y2: 10 }),
    marks.map(([place]) => across("axis", share(place))),
    start <= 1 && [
      svg("rect", { class: "span", x: share(start), width, y: 5, height: 10 }),
      across("due", share(start)),
    ],
    from !== null && end > 1 && svg("text", { class: "later", x: "100%", dx: 3, y: 14 }, "›"),
  );
}

function partRow(part, scale, agent) {
  const hasDate = part.replace_by !== null;
  const isDue = hasDate && part.replace_by <= scale.now;
  const learning = isProvisional(part);
  const isBridge = hasDate && part.warnings.includes("estimated_tj");
  const names = [part.serial ? `serial ${part.serial}` : "no serial", `module ${part.module}`];
  return html(
    "tr",
    { class: `part ${learning ? "learning" : ""} ${isDue ? "is-due" : ""}`, "data-key": part.part },
    html(
      "th",
      { class: "name", scope: "row" },
      deviceLink(part.weakest_switch, part.part),
      html("small", {}, html("bdi", {}, names[0]), " · ", html("bdi", {}, names[1])),
    ),
    html(
      "td",
      { class: "date" },
      html("strong", {}, isDue ? "now" : hasDate ? day(part.replace_by) : "no date"),
      html("small", {}, learning && !hasDate ? "not known yet" : rangeText(part, agent)),
    ),
    html("td", { class: "timeline" }, bar(part, scale)),
    html(
      "td",
      { class: "reason" },
      [part.reason, isBridge && FIRST_OF_BRIDGE, part.target?.advice].filter(Boolean).join(" "),
      learning && [" ", learningTag()],
    ),
  );
}

function headings({ marks }) {
  const heading = (kind, content) => html("th", { class: kind, scope: "col" }, content);
  const labels = marks.map(([place, label]) => svg("text", { x: share(place), y: 14 }, label));
  return html(
    "tr",
    {},
    heading("name", "Part"),
    heading("date", "Replace by"),
    heading("timeline", svg("svg", { "aria-hidden": "true" }, labels)),
    heading("reason", "Reason"),
  );
}

function timelineCard({ parts, time }, agent) {
  const passes = matcher(view.filter);
  const found = parts.filter((part) => passes([part.part, part.serial, part.module].join(" ")));
  const shown = found.slice(0, view.limit);
  view.years ??= fittingYears(shown, time);
  const scale = calendar(time, view.years);
  const choice = (years) =>
    button("scale", count(years, "year"), {
      "data-subject": years,
      "aria-pressed": `${years === view.years}`,
    });
  const table = html(
    "table",
    {},
    html("thead", {}, headings(scale)),
    html(
      "tbody",
      {},
      shown.map((part) => partRow(part, scale, agent)),
    ),
    html("tfoot", {}, moreRow(found.length - shown.length, "parts", "moreParts", null, 4)),
  );
  return html(
    "section",
    { class: "plan card" },
    html(
      "header",
      {},
      html("h2", {}, "Parts, by the date to replace them"),
      filterField("filterParts", view.filter, "Part, serial or module"),
      [...SCALES.keys()].map(choice),
    ),
    found.length ? table : html("p", { class: "empty" }, "No part matches."),
    html(
      "p",
      { class: "key muted" },
      "A bar is the part’s range of remaining life, and the date is where it begins: by then, one in ",
      "ten such parts has failed. Enter a replacement with ",
      html("code", {}, "tjwatch device replace"),
      ".",
    ),
  );
}

function sparesCard(spares) {
  const item = (each) => {
    const notes = [
      `${whole(each.parts_due)} of ${count(each.parts, "part")} due`,
      `${whole(each.spares - each.parts_due)} more for early failures`,
      each.parts_learning > 0 && `${whole(each.parts_learning)} still learning`,
      each.parts_short_lived > 0 &&
        `this may be too few, since ${whole(each.parts_short_lived)} could wear out again`,
    ];
    return html(
      "li",
      { "data-key": each.module },
      html("strong", {}, `${whole(each.spares)} × `, html("bdi", {}, each.module)),
      html("span", { class: "muted" }, notes.filter(Boolean).join(" · ")),
    );
  };
  const [{ horizon_h: hours, confidence }] = spares;
  const period = hours * HOUR === YEAR ? "year" : setting(hours * HOUR);
  const certainty = `Enough with a probability of ${significant(100 * confidence, 3)} %`;
  return html(
    "section",
    { class: "spares card" },
    html(
      "header",
      {},
      html("h2", {}, `Spares for the next ${period}`),
      html("span", { class: "muted" }, certainty),
    ),
    html("ul", {}, spares.map(item)),
  );
}

export const planView = (plan, agent) => [
  html("h1", { class: "unseen" }, "Maintenance plan"),
  plan.parts.length
    ? [sparesCard(plan.spares), timelineCard(plan, agent)]
    : html(
        "p",
        { class: "empty card" },
        "There is nothing to plan until a switch has sent samples.",
      ),
];
