// The queue and the history.

import { call, freshKey, rpc, send } from "./api.js";
import { button, byId, dismissals, download, el, fill } from "./dom.js";
import { duration, when, words } from "./format.js";
import { measuring } from "./measured.js";
import { thumbnail } from "./pattern.js";
import { plain } from "./plain.js";

/** @type {Record<string, string>} */
const SIGNS = { running: "▶", queued: "○", paused: "‖", completed: "✓", cancelled: "✕" };
const FINISHED = ["completed", "cancelled", "aborted"];
/** The act that has been pressed once. A dialog would put Stop out of reach. @type {{ id: number, act: string, key: string } | null} */
let doubted = null;
/** Panels of measurements that are open, kept across redraws. @type {Map<number, HTMLElement>} */
const opened = new Map();

dismissals.push(() => {
  const wasAsking = doubted !== null && !byId("view-jobs").hidden;
  doubted = null;
  dispatchEvent(new Event("acted"));
  return wasAsking;
});

/** @param {Job} job @param {string} act @param {string} key */
function confirmation({ id }, act, key) {
  const done = async () => {
    doubted = null;
    if (act === "Cancel") return rpc("cancel_job", { id });
    const { job } = await call(`jobs/${id}/again`, { idempotency_key: key });
    return `Job ${job.id} is ${job.state}.`;
  };
  return [
    button(act === "Cancel" ? ".control.bad" : ".control.primary", act, `job ${id}`, done),
    button("", act === "Cancel" ? "Keep" : "Not now", `job ${id}`, async () => (doubted = null)),
    el("strong", act === "Cancel" ? "Press Cancel again to drop it for good." : "Press Run again once more. It starts at once if the rig is free."),
  ];
}

/** @param {Job} job @param {Records} records */
function controls(job, { status, sample }) {
  const { id, state, queue_position: place, cut_um } = job;
  const [about, over] = [`job ${id}`, state === "completed" || state === "cancelled"];
  if (doubted?.id === id && over === (doubted.act !== "Cancel")) return confirmation(job, doubted.act, doubted.key);
  const asking = (/** @type {string} */ act) => button(".control", act, about, async () => (doubted = { id, act, key: freshKey() }));
  const saving = (/** @type {string} */ text, /** @type {string} */ path, /** @type {string} */ name) =>
    button("", text, about, async () => download(`job-${id}-${name}`, await (await send(`jobs/${id}/${path}`)).blob()));
  return [
    state === "running" && button(".control", "Pause", about, () => rpc("pause_job").then(() => "It pauses at the end of its cut.")),
    !over && ["idle", "waiting_for_tip"].includes(status.state) && button(".control", state === "queued" ? "Start" : "Resume", about, () => rpc("resume_job", { id })),
    place > 1 && button(".control", "Move up", about, () => rpc("move_job", { id, position: place - 1 })),
    asking(over ? "Run again" : "Cancel"),
    !over && status.companion && !job.plan.external && saving("Export for the AFM", "export", "afm.zip"),
    state !== "queued" && button("", "Report", about, async () => {
      download(`job-${id}.html`, new Blob([(await rpc("get_report", { job_id: id })).html], { type: "text/html" }));
    }),
    cut_um > 0 && saving("Cuts as CSV", "cuts.csv", "cuts.csv"),
    cut_um > 0 && !job.plan.external && button("", "Measure", about, async () => opened.delete(id) || opened.set(id, measuring(job, sample))),
  ];
}

/** @param {Job} job @param {Records} records */
function card(job, records) {
  const tone = job.state === "completed" ? ".good" : SIGNS[job.state] ? "" : ".bad";
  const size = `${job.cuts_done} of ${job.plan.cuts} cuts, ${duration(job.plan.wall_s ?? job.plan.cutting_s)} in all`;
  const ends = job.finish_time && records.status.progress ? `. It should end ${when(job.finish_time)}` : "";
  return el("article.card",
    el("div.row",
      el("div.job", thumbnail(job),
        el("div",
          el("h2", `${job.id}. ${job.name}`),
          el("p", el(`strong${tone}`, `${SIGNS[job.state] ?? "▲"} ${words(job.state)}`), ` · ${size}`),
          tone === ".bad" && el("p", plain(job.end_detail)),
          el("p.soft", `Submitted ${when(job.submit_time)} by ${job.submitted_by}${ends}`))),
      ...controls(job, records)),
    opened.get(job.id) ?? null);
}

/** @param {Records} records @param {() => Promise<unknown>} showMore */
export function showJobs(records, showMore) {
  const { jobs, status, moreJobs } = records;
  const queue = jobs.filter((job) => !FINISHED.includes(job.state)).sort((a, b) => a.queue_position - b.queue_position);
  const history = jobs.filter((job) => FINISHED.includes(job.state));
  const cards = (/** @type {Job[]} */ some, /** @type {string} */ none) => (some.length ? some.map((job) => card(job, records)) : [el("p.card.soft", none)]);
  const waitingS = queue.reduce((sum, { plan, cut_um }) => sum + (plan.wall_s ?? 0) * (1 - cut_um / (plan.cut_um || Infinity)), 0);
  const finish = status.queue_finish_time ? `The queue should end ${when(status.queue_finish_time)}` : `The queue has ${duration(waitingS)} of work`;
  fill(byId("view-jobs"),
    el("h1", "Queue"), queue.length > 0 && el("p", `${finish}, tip changes aside.`), ...cards(queue, "No job is waiting."),
    el("div.row", el("h1", "History"), button(".beside", "Export CSV", "", async () => download("jobs.csv", await (await send("jobs.csv")).blob()))),
    ...cards(history, "No job has finished."),
    moreJobs && button("", "Show older", "jobs", showMore));
}
