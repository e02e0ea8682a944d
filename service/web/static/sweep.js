// A sweep's page: its progress comes as server-sent events, and its results are fetched again as
// runs come in.
import { ask, callApi, LatestRequest, openEvents } from "./api.js";
import { byId, formatCount, showError } from "./elements.js";
import { LivePart } from "./live.js";
import { replaceContent } from "./plots.js";
import { sortWithin } from "./sorting.js";
import { isInBanner } from "./troubles.js";

/** The least time between two fetches of the results while the sweep runs. */
const REFRESH_MS = 5000;

/** The pause before the service is asked again for a sweep whose stream has broken. */
const RECONNECT_MS = 2000;

/** The controls among the results that get the focus back when the results are replaced. */
const REFOCUSED = "select, [data-sorts]";

const LOST = "The progress shown here may be out of date, as it cannot be fetched. Trying again…";

const results = byId("results");
const loads = new LatestRequest();

/** The sweep as the API last described it. */
let sweep = JSON.parse(byId("sweep").dataset.sweep);

/** Its times, and the runs that it is waiting for. */
const now = new LivePart(byId("now"), `/sweeps/${sweep.id}/now`, noteFetchOfNow);

/** Whether the last fetch of those has failed. A hung service breaks no stream, but shows so. */
let isNowStale = false;

/** The stream of its changes, while it is active. */
let events = null;

/** Why the sweep's changes do not arrive, or null while they do. */
let lostConnection = null;

/** The `time` at which the results were last asked for, and the runs that were `done` then. */
let lastLoad = null;

function isActive() {
  return ["queued", "running"].includes(sweep.state);
}

// Progress

function showWarning(text) {
  byId("trouble").textContent = text;
  byId("trouble").hidden = !text;
}

function showState() {
  const state = sweep.error && sweep.state === "finished" ? "with errors" : sweep.state;
  byId("state").textContent = state;
  byId("state").className = `badge ${state}`;

  const warnings = [];
  if (sweep.error) warnings.push(`${sweep.error}.`);
  if (sweep.notice && !isInBanner(sweep.notice)) warnings.push(sweep.notice);
  if (lostConnection) warnings.push(lostConnection);
  else if (isNowStale && isActive()) warnings.push(LOST);
  showWarning(warnings.join("\n"));
}

function noteFetchOfNow(error) {
  if (isNowStale === Boolean(error)) return;
  isNowStale = Boolean(error);
  showState();
}

function showProgress() {
  const { done, total, solved, reused } = sweep.progress;
  byId("bar").max = total || 1;
  byId("bar").value = done;
  const counts = [`${formatCount(done)} of ${formatCount(total)} runs`];
  // Once the sweep has ended, only the ranking counts successes, since it may use another test.
  if (isActive()) counts.push(`${formatCount(solved)} met the tolerance`);
  counts.push(`${formatCount(reused)} reused`);
  byId("counts").textContent = counts.join(" · ");
}

/** Offer only the actions that the sweep's state allows. */
function showActions() {
  // The page has these only for those who may change the sweep.
  if (byId("cancel")) {
    byId("cancel").hidden = !isActive();
    byId("resume").hidden = !["cancelled", "failed"].includes(sweep.state) || !!sweep.imported_at;
  }
  const retry = document.querySelector("[data-opens=retry]"); // an import has none
  const isAllSolved = sweep.progress.solved === sweep.progress.done;
  if (retry) retry.hidden = isActive() || !sweep.trusted || isAllSolved;
  const extend = document.querySelector("[data-opens=extend]"); // only a search has one
  if (extend) extend.hidden = sweep.state !== "finished" || !!sweep.imported_at;
}

/** Bring the whole page up to date with a new description of the sweep. */
function update(newSweep) {
  if (newSweep.state !== sweep.state) now.refresh();
  sweep = newSweep;
  lostConnection = null;
  showState();
  showProgress();
  showActions();
  if (areResultsDue()) loadResults();
  if (isActive()) {
    events ??= listen();
  } else {
    events?.close();
    events = null;
  }
}

function listen() {
  const source = openEvents(`/sweeps/${sweep.id}/events`);
  source.onmessage = (event) => update(JSON.parse(event.data));
  source.onerror = () => {
    source.close(); // by itself it would give up at the first 503
    events = null;
    reconnect();
  };
  return source;
}

/** Ask for the sweep until the service answers again, unless it says that the sweep is gone. */
function reconnect() {
  setTimeout(async () => {
    try {
      const latest = await callApi("GET", `/sweeps/${sweep.id}`);
      lastLoad = null; // the last fetch of the results may have failed too
      update(latest);
    } catch (error) {
      const isGone = error.status === 404;
      lostConnection = isGone ? "This sweep has been deleted." : LOST;
      showState();
      if (!isGone) reconnect();
    }
  }, RECONNECT_MS);
}

/** Cancel or resume the sweep, and move the focus to the button that has taken this one's place. */
async function changeState(action, opposite) {
  try {
    update(await callApi("POST", `/sweeps/${sweep.id}/${action}`));
    byId(opposite).focus();
  } catch (error) {
    showWarning(error.message);
  }
}

// Results

/** Return whether to fetch the results. While runs come in, that must not disturb the reader. */
function areResultsDue() {
  if (!lastLoad || !isActive()) return true;
  const focused = document.activeElement;
  const wouldLoseFocus = results.contains(focused) && !focused.matches(REFOCUSED);
  const hasNewRuns = sweep.progress.done !== lastLoad.done;
  return hasNewRuns && Date.now() - lastLoad.time > REFRESH_MS && !wouldLoseFocus;
}

/** Fetch and show the results for the query in the page's address. */
async function loadResults() {
  const isLatest = loads.start();
  lastLoad = { time: Date.now(), done: sweep.progress.done };
  const mixed = byId("mixed"); // only if there are other sweeps
  if (mixed) mixed.hidden = !new URLSearchParams(location.search).has("beside");
  try {
    const response = await ask(`/sweeps/${sweep.id}/results${location.search}`);
    const html = await response.text();
    if (isLatest()) replaceResults(html);
  } catch (error) {
    if (isLatest()) showError(results, error);
  }
}

/** Replace the results, keeping the order of the ranking and the place of the focus. */
function replaceResults(html) {
  const controls = () => [...results.querySelectorAll(REFOCUSED)];
  const focusedIndex = controls().indexOf(document.activeElement);
  replaceContent(results, html);
  sortWithin(results);
  controls()[focusedIndex]?.focus({ preventScroll: true });
}

/** Return the values that a control, with any others of its name, gives to the query. */
function queryValues(control) {
  const typed = control.form ? new FormData(control.form).getAll(control.name) : [control.value];
  const isList = control.name === "problem";
  const values = typed.flatMap((text) => (isList ? text.split(/\s+/) : text.trim()));
  return values.filter(Boolean);
}

/** Put a changed control into the address, where a reload finds it, and fetch the results. */
function changeView({ target: control }) {
  const query = new URLSearchParams(location.search);
  query.delete(control.name);
  for (const value of queryValues(control)) query.append(control.name, value);
  history.replaceState(null, "", `?${query}`);
  loadResults();
}

byId("cancel")?.addEventListener("click", () => changeState("cancel", "resume"));
byId("resume")?.addEventListener("click", () => changeState("resume", "cancel"));
byId("view").addEventListener("change", changeView);
byId("view").addEventListener("submit", (event) => event.preventDefault());
results.addEventListener("change", changeView);
document.addEventListener("troubles", showState);

update(sweep);
now.keepFresh(isActive);
