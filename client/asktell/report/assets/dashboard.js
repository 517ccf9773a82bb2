// The live page: the list of sessions or, with ?session=NAME, one of them. It asks for news every second or two.
"use strict";

const PAUSE_MS = 1500;
const main = document.querySelector("main"), notice = span("bad", "");
const wanted = new URLSearchParams(location.search).get("session");
let page = null, version = "", explained = "", awaiting = false, ended = false;

// A token in the address is after the #, which a browser sends to no server, and is taken out of it at once.
const given = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
if (given) {
  sessionStorage.setItem("token", given);
  history.replaceState(null, "", location.pathname + location.search);
}

function authorization() {
  const token = sessionStorage.getItem("token");
  return token ? { Authorization: `Bearer ${token}` } : {};
}

async function call(method, fields) {
  const request = { method: "POST", headers: { "Content-Type": "application/json", ...authorization() }, body: JSON.stringify({ session: wanted, ...fields }) };
  const response = await fetch(`asktell.v1.OptimizerService/${method}`, request).catch(() => {
    throw Object.assign(new Error("the server is not answering"), { away: true });
  });
  const reply = await response.json();
  if (!response.ok) throw Object.assign(new Error(reply.message), { away: response.status >= 502 });
  return reply;
}

function forget() {
  page?.close();
  [page, version, explained] = [null, "", ""];
}

function askForToken(message) {
  forget();
  const input = element("input", { type: "password", id: "token", autocomplete: "off", required: true, pattern: "[ -~]*" });
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", input.value.trim());
    refresh();
  };
  const form = element("form", { className: "controls", onsubmit }, element("label", {}, "Token ", input), element("button", {}, "Open"));
  main.replaceChildren(element("section", {}, element("h2", {}, message), form));
  input.focus();
}

function duration(seconds) {
  const [unit, length] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${Math.round(seconds / length)} ${unit}`;
}

function runningTable(running, withSession) {
  const rows = running.map((trial) => [trial.session, String(trial.id), trial.worker || "unnamed", duration(trial.seconds)].slice(!withSession));
  return rows.length ? [element("h2", {}, "Running now"), table(["session", "trial", "worker", "for"].slice(!withSession), rows)] : [];
}

function showSessions({ sessions, running }) {
  const rows = sessions.map((session) => [
    element("a", { href: `?session=${encodeURIComponent(session.name)}` }, session.name), session.state, session.algorithm,
    element("progress", { max: session.budget, value: session.spent - session.running - session.pending }),
    `${session.spent} of ${session.budget}`, ...[session.completed, session.failed, session.running].map(String),
  ]);
  const list = rows.length ? table(["session", "state", "algorithm", "", "spent", "completed", "failed", "running"], rows) : element("p", {}, "There are no sessions yet.");
  const focused = main.contains(document.activeElement) ? document.activeElement.href : null;
  main.replaceChildren(element("h1", {}, "Sessions"), element("section", {}, list), element("section", { id: "running" }, ...runningTable(running, true)));
  [...main.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

// Drawing anew would close a list that the reader has open, or take a plot from under a drag.
function isInUse() {
  return document.activeElement.matches("select:hover") || Boolean(document.querySelector(".dragcover"));
}

function showSession(news) {
  if (news.missing) {
    forget();
    main.replaceChildren(element("section", {}, news.missing));
    return;
  }
  page ??= new SessionPage(main, (x) => call("Predict", { x, slices: true }), async (trialId) => (await call("ListTrials", { trialId })).trials[0].log);
  if (ended) page.finish(news.contents);
  else if (news.contents && !isInUse()) {
    page.show(news.contents);
    version = news.version;
  }
  page.sections.running.replaceChildren(...runningTable(news.running, false));
}

// Fitting takes a core from the simulators, so it is asked for only while someone looks, and a fifth of the time.
async function explain() {
  const began = performance.now(), asked = version, askedFor = page;
  if (page?.contents?.session.completed && asked !== explained && !document.hidden && !isInUse()) {
    const found = await call("Explain").then((reply) => [reply], (error) => [null, sentence(error.message)]);
    if (ended) return;
    if (page === askedFor) {
      page.explain(...found);
      if (found[0]) explained = asked;
    }
  }
  if (!ended) setTimeout(explain, PAUSE_MS / 5 + 4 * (performance.now() - began));
}

// A private server ends with its run, and answers this just before.
async function awaitTheEnd() {
  awaiting = true;
  const response = await fetch(`data/final?${new URLSearchParams(wanted === null ? {} : { name: wanted })}`, { headers: authorization() }).catch(() => null);
  const news = response?.status === 200 && (await response.json().catch(() => null));
  awaiting = false;
  if (!news) return;
  ended = true;
  (wanted === null ? showSessions : showSession)(news);
  document.querySelector("nav").replaceChildren(span("on-limit", "The run has ended. This is its final state."));
}

async function refresh() {
  const began = performance.now(), isPrivate = document.body.dataset.private === "true";
  if (ended) return;
  if (!sessionStorage.getItem("token") && document.body.dataset.needsToken === "true") return askForToken("This server needs its token");
  try {
    const path = wanted === null ? "data/sessions" : `data/session?${new URLSearchParams({ name: wanted, version })}`;
    const response = await fetch(path, { headers: authorization() });
    if (response.status === 401) return askForToken("That is not this server's token");
    if (isPrivate && !awaiting && !ended) awaitTheEnd();
    const news = await response.json();
    if (ended) return;
    notice.textContent = response.ok ? "" : news.message;
    if (response.ok) (wanted === null ? showSessions : showSession)(news);
  } catch (error) {
    if (ended) return;
    if (!(error instanceof TypeError && /fetch|network|load failed/i.test(error.message))) console.error(error);
    notice.textContent = `${isPrivate ? "The run has ended, or its" : "The"} server is not answering, so this may be out of date.`;
  }
  setTimeout(refresh, PAUSE_MS + 3 * Math.min(10000, performance.now() - began));
}

document.title = wanted === null ? "asktell" : `${wanted} · asktell`;
document.querySelector("nav").append(element("a", { href: "." }, wanted === null ? "asktell" : "← All sessions"), notice);
refresh();
explain();
