// Polls the daemon, keeps the frame up to date, and shows one view at a time.

import { showAlerts, showConditions } from "./alerts.js";
import { call, list, Refusal, setToken } from "./api.js";
import { byId, field, notify, write } from "./dom.js";
import { duration, words } from "./format.js";
import { showJobs } from "./jobs.js";
import { forget, lastPointS, remember, showLive } from "./live.js";
import { loadChoices } from "./new-job.js";
import { redraw } from "./plot.js";
import { showTips } from "./tips.js";

const POLL_MS = 200;
const STALE_MS = 2000;
/** Other clients' changes to the queue show within this. */
const RECORDS_MS = 3000;
const STOP_TRIES = 3;
const PAGE = 50;
const VIEWS = ["live", "new", "jobs", "tips", "alerts"];
/** @type {Record<string, string>} */
const STATES = { idle: "○ Idle", running: "▶ Running", tripped: "◆ Tripped", waiting_for_tip: "▲ Waiting for a tip" };

/** @type {Live | null} */
let live = null;
/** @type {Records | null} */
let records = null;
const wanted = { jobs: PAGE, alerts: PAGE };
/** By the wall clock, which runs on while a laptop sleeps. */
let freshMs = Date.now();
let [recordsKey, recordsText, recordsMs, reading] = ["", "", 0, false];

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
  if (view() === "jobs") showJobs(records, async () => (wanted.jobs += PAGE));
  if (view() === "tips") showTips(records);
  if (view() === "alerts") showAlerts(records, async () => (wanted.alerts += PAGE));
}

/** Reads the lists again when something has changed, and redraws them only if they differ. @param {Live} now */
async function readRecords({ status, alert_cursor }) {
  const progress = status.progress && [status.progress.job_id, status.progress.cuts_done, status.progress.instruction];
  const key = JSON.stringify([{ ...status, progress }, alert_cursor]);
  if (reading || (key === recordsKey && Date.now() - recordsMs < RECORDS_MS)) return;
  [reading, recordsKey, recordsMs] = [true, key, Date.now()];
  try {
    // One at a time, to leave the browser's connections free for Stop.
    const [jobs, tips, alerts] = [await list("jobs", wanted.jobs), await list("tips", PAGE), await list("alerts", wanted.alerts)];
    await loadChoices();
    records = { status, jobs: jobs.rows, tips: tips.rows, alerts: alerts.rows, moreJobs: jobs.more, moreAlerts: alerts.more };
    const text = JSON.stringify([key, jobs, tips, alerts]);
    if (text !== recordsText) showView();
    recordsText = text;
  } catch {
    recordsKey = "";
  }
  reading = false;
}

/** @param {Live} now */
function showFrame({ status, operator }) {
  write("state", STATES[status.state] ?? words(status.state));
  byId("state").className = { tripped: "bad", waiting_for_tip: "bad", running: "good" }[status.state] ?? "";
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
    [live, freshMs] = [now, askedMs - 1000 * now.age_s];
    byId("sign-in").hidden = true;
    showFrame(now);
    if (view() === "live" && !document.hidden) showLive(now, records);
    readRecords(now);
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) byId("sign-in").hidden = false;
  }
  setTimeout(poll, POLL_MS);
}

/** Its own request, whatever has become of the polling. */
async function stop() {
  notify("Stopping.");
  for (let tries = 1; ; tries += 1) {
    try {
      const { job_id } = await call("rpc/abort", {}, STALE_MS);
      const afm = live?.status.companion ? " The AFM is still moving: stop it in its own program." : "";
      return notify(job_id ? `Job ${job_id} is stopped.${afm}` : "No job was running.");
    } catch (error) {
      notify(`STOP FAILED. ${/** @type {Error} */ (error).message} Stop the rig at the bench.`, true);
      if (tries === STOP_TRIES) return;
    }
  }
}

byId("stop").onclick = stop;
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && !event.isComposing && stop(), { capture: true });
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
};
addEventListener("hashchange", showView);
addEventListener("resize", redraw);
addEventListener("acted", () => ([recordsKey, recordsText] = ["", ""]));
setInterval(markStale, POLL_MS);
showView();
poll();
