// The console's link to the exchange: its token, its requests, and the state that the stream keeps.
// Scripts that extend the console are handed this object.

import { $, el } from "./dom.js";

const SILENCE_MS = 7000; // the exchange sends something every two seconds
const LONGEST_RETRY_MS = 3000;
const NOTICE_MS = { error: 8000, warning: 8000, good: 4000, info: 3000 };

const REFUSALS_KEPT = 100;
// An exam withholds these while a question is open.
const MARKET = ["market", "board", "series", "timeline", "book", "tape", "volumes", "chart", "chain", "account"];

/** What the tab keeps across a reload. */
const recall = (name) => JSON.parse(sessionStorage.getItem(name));
const remember = (name, value) => sessionStorage.setItem(name, JSON.stringify(value));

const listeners = [];
const wanted = { symbol: null, account: null, series: null, minutes: null, ...recall("chosen") };
let socket = null;
let watchdog = 0;
let failures = 0;

export const workspace = {
  el,
  state: {},
  checks: [], // each is called before a request, and may throw to stop it
  token: sessionStorage.getItem("token"),
  link: "connecting", // then "live" or "lost"
  dock: $("#dock"),
  refusals: recall("refusals") ?? [], // oldest first, each {time, what, text}

  /** listener(state, changedNames) is called at each frame, and at once if there has been one. */
  onState(listener) {
    listeners.push(listener);
    if (workspace.state.clock) listener(workspace.state, Object.keys(workspace.state));
  },

  /** As onState, but only when one of these sections has changed, and none is withheld. */
  watch(names, listener) {
    const ofMarket = names.some((name) => MARKET.includes(name));
    workspace.onState((state, changed) => {
      if (ofMarket && state.withheld?.market) return;
      if (names.some((name) => changed.includes(name))) listener(state);
    });
  },

  /** Changes what the stream is asked for. */
  want(changes) {
    Object.assign(wanted, changes);
    remember("chosen", { symbol: wanted.symbol, account: wanted.account });
    if (socket?.readyState !== WebSocket.OPEN) return;
    socket.send(JSON.stringify({ ...wanted, token: workspace.token }));
  },

  selectSymbol: (symbol) => workspace.want({ symbol }),

  signIn(token) {
    if (token !== workspace.token) keepRefusals([]);
    workspace.token = token;
    sessionStorage.setItem("token", token);
    workspace.want({ account: null });
  },

  /** Throws an Error with the exchange's text, code and rule. A Blob is sent as it is. */
  async api(method, path, body) {
    workspace.checks.forEach((check) => check(method, path, body));
    const headers = { "X-Console-Status": "1" };
    if (workspace.token) headers.Authorization = `Bearer ${workspace.token}`;
    if (body !== undefined && !(body instanceof Blob)) {
      headers["Content-Type"] = "application/json";
      body = JSON.stringify(body);
    }
    const response = await fetch(path, { method, headers, body }).catch(() => {
      throw new Error("The exchange did not answer. Check what was done once it is back.");
    });
    const answer = await response.json().catch(() => null);
    if (response.ok && !response.headers.has("X-Console-Status")) return answer;
    const error = new Error(answer?.text ?? `The exchange answered ${response.status}.`);
    throw Object.assign(error, { code: answer?.code, rule: answer?.rule });
  },

  /** As api, but a refusal is shown to the user, and gives null. With `what`, it is listed too. */
  async attempt(method, path, body, what) {
    try {
      if (workspace.link !== "live") throw new Error("Not sent: there is no connection.");
      if (workspace.state.viewer.role === "guest") throw new Error("Sign in to trade.");
      return await workspace.api(method, path, body);
    } catch (error) {
      if (what) listRefusal(what, error.message);
      workspace.notify(error.code ? `Refused: ${error.message}` : error.message, "error");
      return null;
    }
  },

  /** For a request that was answered, but not done in full. */
  refuse(what, text) {
    listRefusal(what, text);
    workspace.notify(`Refused: ${text}`, "error");
  },

  notify(text, kind = "info") {
    const notices = $("#notices");
    const notice = el("div", { "data-kind": kind }, text);
    notices.append(notice);
    while (notices.children.length > 3) notices.firstChild.remove();
    setTimeout(() => notice.remove(), NOTICE_MS[kind] ?? NOTICE_MS.info);
  },
};

function listRefusal(what, text) {
  keepRefusals([...workspace.refusals, { time: workspace.state.clock.time, what, text }]);
}

export function keepRefusals(refusals) {
  remember("refusals", (workspace.refusals = refusals.slice(-REFUSALS_KEPT)));
  document.dispatchEvent(new Event("refusals"));
}

/** A link carries its token in the fragment. It is moved out of the address bar at once. */
function takeToken() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  if (!fragment.has("token")) return;
  workspace.signIn(fragment.get("token"));
  fragment.delete("token");
  history.replaceState(null, "", location.pathname + (fragment.size ? `#${fragment}` : ""));
}

function tell(changed) {
  for (const listener of listeners) {
    try {
      listener(workspace.state, changed);
    } catch (error) {
      reportError(error); // one broken panel must not freeze the prices in the others
    }
  }
}

function setLink(link) {
  if (workspace.link === link) return;
  workspace.link = link;
  document.dispatchEvent(new Event("link"));
}

function connect() {
  socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/stream`);
  socket.onopen = () => workspace.want({});
  socket.onclose = lose;
  let first = true;
  socket.onmessage = (message) => {
    const news = JSON.parse(message.data);
    // A new connection may be to a new run, or with fewer rights: keep nothing of the old.
    if (first) for (const name in workspace.state) news[name] ??= null;
    first = false;
    failures = 0;
    Object.assign(workspace.state, news);
    expectNews();
    setLink("live");
    tell(Object.keys(news));
  };
  expectNews();
}

function expectNews() {
  clearTimeout(watchdog);
  watchdog = setTimeout(lose, SILENCE_MS);
}

function lose() {
  clearTimeout(watchdog);
  socket.onopen = socket.onclose = socket.onmessage = null;
  socket.close();
  setLink("lost");
  setTimeout(connect, Math.min(250 * 2 ** failures++, LONGEST_RETRY_MS));
}

/** For a script that did not load because the link broke: a browser asks for a module only once. */
export function reloadOnReturn() {
  document.addEventListener("link", () => workspace.link === "live" && location.reload());
}

export function open() {
  takeToken();
  addEventListener("hashchange", takeToken);
  connect();
}
