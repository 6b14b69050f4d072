// Follows the address, keeps asking the agent, and draws the answer.

import { Refused, forgetToken, get, hasToken, setToken } from "./client.js";
import { deviceView, unknownDevice } from "./device.js";
import { html, show } from "./dom.js";
import { readFleet } from "./fleet.js";
import { banners, footer, linkState, navigation, signInForm } from "./frame.js";
import { actions as overviewActions, overview } from "./overview.js";
import { actions as planActions, planView } from "./plan.js";

const POLL_MS = 2000;
const POLL_MS_PER_DEVICE = { overview: 1, plan: 10, device: 0 };
// Nothing of the plan is sent until all of it is made.
const PLAN_SILENCE_MS = 60_000;

const actions = { ...overviewActions, ...planActions };
const element = (id) => document.getElementById(id);

const state = {
  page: "overview", // or "plan" or "device"
  device: null, // the one in the address
  agent: null, // `health` and `settings`
  fleet: null,
  plan: null,
  detail: undefined, // null if the agent does not know the device
  failure: null,
  answeredAt: null,
  signIn: null, // "needed" or "wrong"
};
let timer;
let newestPoll = 0;
let overviewScroll = 0;

async function ask({ page, device }) {
  if (page === "plan") {
    return { agent: await get("page/agent"), plan: await get("api/plan", PLAN_SILENCE_MS) };
  }
  if (page === "overview") {
    const { agent, ...tables } = await get("page/overview");
    return { agent, fleet: readFleet(tables, agent) };
  }
  const detail = await get(`api/devices/${encodeURIComponent(device)}`).catch((error) => {
    if (error.status === 404) return null;
    throw error;
  });
  return { detail, agent: await get("page/agent") };
}

async function poll() {
  clearTimeout(timer);
  const thisPoll = ++newestPoll;
  const news = await ask(state).then(
    (answer) => ({ ...answer, failure: null, signIn: null, answeredAt: Date.now() }),
    (failure) => ({ failure }),
  );
  if (thisPoll !== newestPoll) return;
  if (news.failure instanceof Refused && news.failure.status === 401) {
    signOut(hasToken() ? "wrong" : "needed");
    return;
  }
  // An upgraded agent comes with its own page.
  if (news.agent && state.agent && news.agent.health.version !== state.agent.health.version) {
    location.reload();
  }
  Object.assign(state, news);
  const devices = state.agent?.health.devices ?? 0;
  const pause = POLL_MS + devices * POLL_MS_PER_DEVICE[state.page];
  if (!document.hidden) timer = setTimeout(poll, pause);
  draw();
}

function signOut(why) {
  clearTimeout(timer);
  newestPoll++;
  forgetToken();
  Object.assign(state, { agent: null, fleet: null, plan: null, detail: undefined });
  Object.assign(state, { signIn: why, failure: null });
  draw();
  element("token").focus();
}

function content() {
  const { page, device, agent, fleet, plan, detail, failure, signIn } = state;
  if (signIn) return signInForm(signIn === "wrong");
  if (page === "overview" && fleet) return overview(fleet);
  if (page === "plan" && plan) return planView(plan, agent);
  if (page === "device" && detail) return deviceView(detail, agent, element("view").clientWidth);
  if (page === "device" && detail === null) return unknownDevice(device);
  return html("p", { class: "empty" }, failure ? "Nothing to show yet." : "Loading…");
}

/** A view that cannot be drawn must not leave its old figures under "Live". */
function contentOrApology() {
  try {
    return content();
  } catch (error) {
    reportError(error);
    return html("p", { class: "empty card" }, `The page cannot show this answer (${error}).`);
  }
}

function draw() {
  const name = state.agent?.health.agent;
  const title = [state.failure && "Out of date", state.device, name, "tjwatch"];
  document.title = title.filter(Boolean).join(" · ");
  document.body.classList.toggle("out-of-date", state.failure !== null);
  show(element("agent"), name);
  show(element("pages"), !state.signIn && navigation(state.page));
  show(element("link"), linkState(state));
  show(element("banners"), banners(state));
  show(element("view"), contentOrApology());
  show(element("footer"), state.agent && footer(state.agent.health, hasToken()));
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function followAddress() {
  const [, token] = location.hash.match(/^#token=(.*)/) ?? [];
  if (token !== undefined) {
    setToken(decoded(token), false);
    history.replaceState(null, "", "#/");
  }
  const [, device] = location.hash.match(/^#\/device\/(.+)/) ?? [];
  const page = device ? "device" : location.hash === "#/plan" ? "plan" : "overview";
  if (state.page === "overview") overviewScroll = scrollY;
  Object.assign(state, { page, device: device ? decoded(device) : null, detail: undefined });
  draw();
  element("view").focus({ preventScroll: true });
  scrollTo(0, page === "overview" ? overviewScroll : 0);
  poll();
}

document.addEventListener("click", ({ target }) => {
  const { action, subject } = target.closest("[data-action]")?.dataset ?? {};
  if (action === "signOut") signOut("needed");
  else if (action) {
    actions[action](subject, state.fleet);
    draw();
  }
});

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.onInput) return;
  actions[target.dataset.onInput](target.value);
  draw();
});

document.addEventListener("keydown", (event) => {
  const filter = element("filter");
  if (event.key !== "/" || !filter || event.target === filter) return;
  event.preventDefault();
  filter.focus();
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(element("token").value, element("remember").checked);
  element("token").value = "";
  poll();
});

document.addEventListener("visibilitychange", () => document.hidden || state.signIn || poll());
addEventListener("resize", draw);
addEventListener("hashchange", followAddress);
history.scrollRestoration = "manual";
followAddress();
