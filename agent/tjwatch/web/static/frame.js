// What surrounds every view: the link to the agent, its problems, its counters, and signing in.

import { Refused } from "./client.js";
import { html } from "./dom.js";
import { age, count, whole, words } from "./format.js";
import { icon } from "./parts.js";

const STOPPED_BY = new Map([
  ["broker", "Not counting: no connection to the broker."],
  ["storage", "Not counting: the state cannot be saved."],
]);
const TROUBLE = new Map([["broker_limits", "The broker’s limits can lose samples."]]);
// Each Modbus inverter has a problem of its own, and a whole plant can fail at once.
const MOST_BANNERS = 3;

export function linkState({ agent, failure, signIn }) {
  const pill = (kind, text) => html("span", { class: `pill ${kind}` }, icon(kind), text);
  if (failure) return pill("critical", failure instanceof Refused ? "Error" : "Unreachable");
  if (signIn || !agent) return null;
  return agent.not_counting.length ? pill("critical", "Not counting") : pill("good", "Live");
}

// Only the headline is announced, since the rest changes with every attempt.
const banner = (kind, headline, rest) =>
  html(
    "p",
    { class: `banner ${kind}` },
    icon(kind),
    html("span", {}, html("strong", { role: "alert" }, headline), " ", rest),
  );

export function banners({ agent, failure, answeredAt }) {
  if (failure) {
    const headline =
      failure instanceof Refused
        ? `The agent answers with an error (HTTP ${failure.status}).`
        : "The agent is unreachable.";
    const since = agent
      ? `The last answer came ${age((Date.now() - answeredAt) / 1000)} ago. `
      : "";
    return banner("critical", headline, `${since}Nothing below is current. Trying again…`);
  }
  if (!agent) return null;
  const stops = (name) => agent.not_counting.includes(name);
  const problems = Object.entries(agent.health.problems).sort(([a], [b]) => stops(b) - stops(a));
  const hidden = problems.length - MOST_BANNERS;
  const describe = ([name, message]) =>
    stops(name)
      ? banner("critical", STOPPED_BY.get(name) ?? `Not counting: trouble with ${name}.`, message)
      : banner("warning", TROUBLE.get(name) ?? `Trouble with ${name}.`, message);
  return [
    problems.slice(0, MOST_BANNERS).map(describe),
    hidden > 0 &&
      banner("warning", `${count(hidden, "more problem")}.`, "tjwatch status lists all."),
  ];
}

const PAGES = [
  ["overview", "#/", "Switches"],
  ["plan", "#/plan", "Plan"],
];

export const navigation = (current) =>
  PAGES.map(([name, href, label]) =>
    html("a", { href, "aria-current": name === current && "page" }, label),
  );

export function footer(health, signedIn) {
  const reasons = Object.entries(health.rejected_by_reason).map(
    ([reason, number]) => `${words(reason)} ${whole(number)}`,
  );
  const facts = [
    `tjwatch ${health.version}`,
    health.kernel && `kernel: ${health.kernel}`,
    `up ${age(health.uptime_s)}`,
    `${count(health.samples, "sample")} in ${count(health.messages, "message")}`,
    reasons.length ? `rejected: ${reasons.join(", ")}` : "none rejected",
    `${whole(health.outbox_waiting)} waiting for delivery`,
  ];
  return [
    facts.filter(Boolean).map((fact) => html("span", {}, fact)),
    signedIn && html("button", { class: "plain", "data-action": "signOut" }, "Sign out"),
  ];
}

export const signInForm = (wasWrong) =>
  html(
    "form",
    { class: "sign-in card" },
    html("h1", {}, "Sign in"),
    html("p", { class: "muted" }, "The token is in the agent’s configuration, under [web]."),
    html("label", { for: "token" }, "Token"),
    html("input", {
      id: "token",
      type: "password",
      autocomplete: "current-password",
      required: true,
    }),
    wasWrong &&
      html("p", { class: "wrong critical", role: "alert" }, "The agent refused that token."),
    html(
      "label",
      { class: "choice" },
      html("input", { id: "remember", type: "checkbox" }),
      "Remember it in this browser",
    ),
    html("button", { class: "primary" }, "Sign in"),
  );
