// The queue and the history.

import { rpc, send } from "./api.js";
import { button, byId, download, el, fill } from "./dom.js";
import { duration, when, words } from "./format.js";

/** @type {Record<string, string>} */
const SIGNS = { running: "▶", queued: "○", paused: "‖", completed: "✓", cancelled: "✕" };
const FINISHED = ["completed", "cancelled", "aborted"];
/** The job whose Cancel has been pressed once. A dialog would put Stop out of reach. */
let doubted = 0;

/** @param {Job} job @param {Status} status */
function controls({ id, state, queue_position: place, cut_um }, status) {
  const about = `job ${id}`;
  const over = state === "completed" || state === "cancelled";
  if (doubted === id && !over) {
    return [
      button(".control.bad", "Cancel", about, () => ((doubted = 0), rpc("cancel_job", { id }))),
      button("", "Keep", about, async () => (doubted = 0)),
      el("strong", "Press Cancel again to drop it for good."),
    ];
  }
  return [
    state === "running" && button(".control", "Pause", about, () => rpc("pause_job").then(() => "It pauses at the end of its cut.")),
    !over && ["idle", "waiting_for_tip"].includes(status.state) && state !== "waiting_for_tip" && button(".control", cut_um > 0 ? "Resume" : "Start", about, () => rpc("resume_job", { id })),
    place > 1 && button(".control", "Move up", about, () => rpc("move_job", { id, position: place - 1 })),
    !over && button(".control", "Cancel", about, async () => (doubted = id)),
    state !== "queued" && button("", "Report", about, async () => {
      download(`job-${id}.html`, new Blob([(await rpc("get_report", { job_id: id })).html], { type: "text/html" }));
    }),
  ];
}

/** @param {Job} job @param {Status} status */
function card(job, status) {
  const tone = job.state === "completed" ? ".good" : SIGNS[job.state] ? "" : ".bad";
  const size = `${job.cuts_done} of ${job.plan.cuts} cuts, ${duration(job.plan.cutting_s)} of cutting in all`;
  return el("article.card.row",
    el("div",
      el("h2", `${job.id}. ${job.name}`),
      el("p", el(`strong${tone}`, `${SIGNS[job.state] ?? "▲"} ${words(job.state)}`), ` · ${size}`),
      tone === ".bad" && el("p", job.end_detail),
      el("p.soft", `Submitted ${when(job.submit_time)} by ${job.submitted_by}`)),
    ...controls(job, status));
}

/** @param {Records} records @param {() => Promise<unknown>} showMore */
export function showJobs({ jobs, status, moreJobs }, showMore) {
  const queue = jobs.filter((job) => !FINISHED.includes(job.state)).sort((a, b) => a.queue_position - b.queue_position);
  const history = jobs.filter((job) => FINISHED.includes(job.state));
  const cards = (/** @type {Job[]} */ some, /** @type {string} */ none) => (some.length ? some.map((job) => card(job, status)) : [el("p.card.soft", none)]);
  fill(byId("view-jobs"),
    el("h1", "Queue"), ...cards(queue, "No job is waiting."),
    el("div.row", el("h1", "History"), button(".beside", "Export CSV", "", async () => download("jobs.csv", await (await send("jobs.csv")).blob()))),
    ...cards(history, "No job has finished."),
    moreJobs && button("", "Show older", "jobs", showMore));
}
