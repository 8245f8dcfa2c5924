// Polls the daemon, keeps the frame up to date, and shows one view at a time.

import { showAlerts, showConditions } from "./alerts.js";
import { call, list, Refusal, rpc, setToken } from "./api.js";
import { showCommissioning } from "./commission.js";
import { byId, dismissals, field, notify, write } from "./dom.js";
import { duration, words } from "./format.js";
import { showJobs } from "./jobs.js";
import { forget, lastPointS, remember, showLive, showTrip } from "./live.js";
import "./new-job.js";
import { redraw } from "./plot.js";
import { loadChoices } from "./profiles.js";
import { showSample, showTipAt } from "./sample.js";
import { showTips } from "./tips.js";

const POLL_MS = 200;
const STALE_MS = 2000;
/** Other clients' changes to the queue show within this. */
const RECORDS_MS = 3000;
const STOP_TRIES = 3;
const PAGE = 50;
const VIEWS = ["live", "sample", "new", "jobs", "tips", "rig", "alerts"];
/** @type {Record<string, string>} */
const STATES = {
  idle: "○ Idle", running: "▶ Running", scanning: "▶ Scanning", tripped: "◆ Tripped", restart: "◆ Restarted in mid-job",
  waiting_for_tip: "▲ Waiting for a tip", paused: "‖ Paused", interrupted: "▲ Job interrupted", queued: "○ Queue held",
};

/** @type {Live | null} */
let live = null;
/** @type {Records | null} */
let records = null;
const wanted = { jobs: PAGE, alerts: PAGE };
/** By the wall clock, which runs on while a laptop sleeps. */
let freshMs = Date.now();
let [recordsKey, recordsText, recordsMs, reading] = ["", "", 0, false];
let [stopFailed, wasAway] = [false, false];

const view = () => VIEWS.find((name) => location.hash === `#${name}`) ?? "live";

function showView() {
  for (const name of VIEWS) {
    byId(`view-${name}`).hidden = name !== view();
    document.querySelector(`nav a[href="#${name}"]`)?.[name === view() ? "setAttribute" : "removeAttribute"]("aria-current", "page");
  }
  if (live && view() === "live") showLive(live, records);
  if (!records) return;
  showConditions(records);
  const unseen = records.alerts.filter((alert) => !alert.acknowledged_by).length;
  write("alert-count", unseen ? ` (${unseen})` : "");
  if (view() === "live") showTrip(records);
  if (view() === "sample") showSample(records);
  if (view() === "rig") showCommissioning(records);
  if (view() === "jobs") showJobs(records, async () => (wanted.jobs += PAGE));
  if (view() === "tips") showTips(records);
  if (view() === "alerts") showAlerts(records, async () => (wanted.alerts += PAGE));
}

/** Reads the lists again when something has changed, and redraws them only if they differ. @param {Live} now */
async function readRecords({ status, alert_cursor }) {
  const progress = status.progress && [status.progress.job_id, status.progress.cuts_done, status.progress.instruction];
  const key = JSON.stringify([{ ...status, progress, queue_finish_time: status.queue_finish_time?.slice(0, 16) }, alert_cursor]);
  if (reading || (key === recordsKey && Date.now() - recordsMs < RECORDS_MS)) return;
  [reading, recordsKey, recordsMs] = [true, key, Date.now()];
  try {
    // One at a time, to leave the browser's connections free for Stop.
    const [jobs, tips, alerts] = [await list("jobs", wanted.jobs), await list("tips", PAGE), await list("alerts", wanted.alerts)];
    const [{ sample }, { rows: samples }] = [await rpc("get_sample"), await list("samples", PAGE)];
    await loadChoices();
    records = { status, sample, samples, jobs: jobs.rows, tips: tips.rows, alerts: alerts.rows, moreJobs: jobs.more, moreAlerts: alerts.more };
    const text = JSON.stringify([key, jobs, tips, alerts, sample, samples]);
    if (text !== recordsText) showView();
    recordsText = text;
  } catch {
    recordsKey = "";
  }
  reading = false;
}

/** What needs attention, or else what the rig is doing. @param {Status} status */
function headline({ state, trip_kind, waiting_state, progress }) {
  if (trip_kind === "restart") return "restart";
  return state === "idle" ? waiting_state || state : state === "running" && !progress?.job_id ? "scanning" : state;
}

/** @param {Live} now */
function showFrame({ status, operator }) {
  const name = headline(status);
  write("state", STATES[name] ?? words(name));
  byId("state").className = { idle: "", queued: "", paused: "warning", running: "good", scanning: "good" }[name] ?? "bad";
  showTipAt(status.progress);
  write("rig", status.rig === "simulated" ? "" : status.rig);
  byId("rig").hidden = status.rig === "simulated";
  byId("simulated").hidden = !status.simulated;
  byId("viewer").hidden = operator;
  document.body.classList.toggle("viewing", !operator);
}

function markStale() {
  const ageMs = Date.now() - freshMs;
  const stale = ageMs > STALE_MS && Boolean(byId("sign-in").hidden || live);
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  if (stale) write("stale", `▲ STALE: no data for ${duration(ageMs / 1000)}. The rig may still be running. Reconnecting.`);
  document.title = `${stale ? "STALE" : byId("state").textContent} · nanomill`;
}

async function poll() {
  try {
    const askedMs = Date.now();
    /** @type {Live} */
    const now = await call(`live?after_s=${lastPointS()}`, undefined, STALE_MS);
    if (live && (now.process !== live.process || now.time_s < live.time_s)) forget();
    else remember(now.points);
    if (stopFailed && (wasAway || !now.status.progress)) reconnected(now.status);
    [live, freshMs] = [now, askedMs - 1000 * now.age_s];
    wasAway = false;
    byId("sign-in").hidden = true;
    showFrame(now);
    if (view() === "live" && !document.hidden) showLive(now, records);
    readRecords(now);
  } catch (error) {
    wasAway = true;
    if (error instanceof Refusal && error.status === 401) byId("sign-in").hidden = false;
  }
  setTimeout(poll, POLL_MS);
}

/** A stop that failed while the daemon was away must not be left standing, nor be taken for done. @param {Status} status */
function reconnected({ progress }) {
  stopFailed = false;
  if (progress) notify("The daemon is back, and the rig is still running. Press Stop again.", true);
  else notify("The daemon is back, and no job is running.");
}

/** Its own request, whatever has become of the polling. */
async function stop() {
  notify("Stopping.");
  for (let tries = 1; ; tries += 1) {
    try {
      const { job_id, scan } = await call("rpc/abort", {}, STALE_MS);
      stopFailed = false;
      const afm = live?.status.companion ? " The AFM is still moving: stop it in its own program." : "";
      return notify(job_id ? `Job ${job_id} is stopped.${afm}` : scan ? "The scan is stopped." : "No job was running.");
    } catch (error) {
      stopFailed = error instanceof Refusal && error.status === 0;
      notify(`STOP FAILED. ${/** @type {Error} */ (error).message} Stop the rig at the bench.`, true);
      if (tries === STOP_TRIES) return;
    }
  }
}

byId("stop").onclick = stop;
addEventListener("keydown", (event) => {
  // Esc first puts away a question or a half-drawn shape, as it does everywhere else.
  if (event.key === "Escape" && !event.repeat && !event.isComposing && !dismissals.filter((dismiss) => dismiss()).length) stop();
}, { capture: true });
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(field(byId("sign-in"), "token").value);
  call("choices").then(() => notify("Signed in."), (error) => notify(error.message, true));
};
document.documentElement.dataset.theme = localStorage.getItem("theme") ?? "";
byId("theme").onclick = () => {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  localStorage.setItem("theme", (dataset.theme = dark ? "light" : "dark"));
  dispatchEvent(new Event("themed"));
};
addEventListener("hashchange", showView);
addEventListener("resize", redraw);
addEventListener("acted", () => ([recordsKey, recordsText] = ["", ""]));
setInterval(markStale, POLL_MS);
showView();
poll();
