// Asks the agent. The token lives in this origin's storage: a cookie would also go to every other
// port of the gateway.

const KEY = "tjwatch-token";
const SILENCE_MS = 8000;

export class Refused extends Error {
  constructor(status) {
    super(`the agent answered with status ${status}`);
    this.status = status;
  }
}

/** Calls `use` with the tab's storage and the browser's, which a policy may forbid. */
function withStorage(use) {
  try {
    return use(sessionStorage, localStorage);
  } catch {
    return null;
  }
}

let token = withStorage((tab, browser) => tab.getItem(KEY) ?? browser.getItem(KEY));

export const hasToken = () => token !== null;

export function setToken(text, remember) {
  forgetToken();
  // A header cannot carry other characters, and no valid token has them.
  token = text.trim().replace(/[^ -~]/g, "?");
  withStorage((tab, browser) => (remember ? browser : tab).setItem(KEY, token));
}

export function forgetToken() {
  token = null;
  withStorage((...stores) => stores.forEach((store) => store.removeItem(KEY)));
}

/** Gives up on silence, not on a slow link: the overview of a large fleet takes a while. */
export async function get(path, silenceMs = SILENCE_MS) {
  const controller = new AbortController();
  let timer;
  const allowMoreTime = () => {
    clearTimeout(timer);
    timer = setTimeout(() => controller.abort(), silenceMs);
  };
  allowMoreTime();
  try {
    const headers = hasToken() ? { Authorization: `Bearer ${token}` } : {};
    const response = await fetch(path, { headers, signal: controller.signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let text = "";
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      text += piece.value;
      allowMoreTime();
    }
    if (!response.ok) throw new Refused(response.status);
    return JSON.parse(text);
  } finally {
    clearTimeout(timer);
  }
}
