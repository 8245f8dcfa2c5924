// Alerts, and whatever else needs an operator now.

import { call, rpc } from "./api.js";
import { attempt, button, byId, el, facts, fill } from "./dom.js";
import { quantity, when, words } from "./format.js";
import { plain } from "./plain.js";
import { draw } from "./plot.js";

/** @type {Record<string, string>} */
const SIGNS = { critical: "◆", warning: "▲", info: "●" };
/** Signal panels that are open, kept across redraws. @type {Map<string, HTMLElement>} */
const opened = new Map();

/** @param {HTMLElement} parent @param {TripSignal | null} signal */
function drawSignal(parent, signal) {
  if (!signal) return fill(parent, el("p.soft", "No signal is on record for this alert."));
  const plots = /** @type {const} */ ([["c_d", "C-D"], ["a_b", "A-B"]]).flatMap(([channel, name]) =>
    [signal[channel].envelope, signal[channel].close].map((points) => ({ name, points, place: el("div") })));
  fill(parent, ...plots.map(({ place }) => place));
  for (const { name, points, place } of plots) {
    const x = signal.timed ? "Time from the trip, ms" : "Time from the last sample, ms";
    draw(place, { x, y: `${name}, mV`, heightPx: 190, markers: signal.timed ? [[0, "Trip"]] : [], series: [{ style: "fine", lines: [points] }] });
  }
}

/** @param {Alert} alert @param {string} view Each has its own panel. */
export function signalPanel({ id, count }, view) {
  const [key, plots] = [`${view}-${id}-${count}`, el("div.plots")];
  const panel = /** @type {HTMLDetailsElement} */ (el("details", el("summary", "The signal around it"), plots));
  panel.ontoggle = () => {
    if (!panel.open) return opened.delete(key);
    opened.set(key, panel);
    return attempt(async () => drawSignal(plots, await call(`alerts/${id}/signal`)));
  };
  return opened.get(key) ?? panel;
}

/** @param {Alert} alert */
export const place = ({ x_um, y_um }) => x_um !== null && y_um !== null && `x ${x_um.toFixed(3)} µm, y ${y_um.toFixed(3)} µm`;

/** @param {Alert} alert */
function card(alert) {
  const { id, measured, expected, unit, acknowledged_by: seenBy } = alert;
  const failed = alert.deliveries.filter((delivery) => delivery.last_error && delivery.state !== "delivered");
  return el(seenBy ? "article.card" : "article.card.attention",
    el("div.row",
      el("h2", el(`span.${alert.severity}`, `${SIGNS[alert.severity]} ${words(alert.severity)}`), ` · ${words(alert.kind)}`, alert.count > 1 && ` (${alert.count} times)`),
      !seenBy && button(".primary.control", "Acknowledge", `alert ${id}`, () => rpc("acknowledge_alert", { id })),
      !alert.clear_time && button(".control", "Cause is gone", `alert ${id}`, () => rpc("clear_alert", { id }))),
    el("p", plain(alert.message)),
    facts([
      ["Measured", measured !== null && expected !== null && `${quantity(measured, unit)}, against ${quantity(expected, unit)}`],
      ["Where", place(alert)],
      ["What to do", plain(alert.remedy)],
      ["Job", alert.job_id > 0 && `${alert.job_id}. ${alert.job_name}`],
      ["When", when(alert.last_time)],
      ["State", `${seenBy ? `Acknowledged by ${seenBy}` : "Not acknowledged"}, and ${alert.clear_time ? "cleared" : "active"}`],
      ["▲ Not sent", failed.map((delivery) => `${delivery.destination}: ${delivery.last_error}`).join("; ")],
    ]),
    alert.job_id > 0 && !alert.kind.startsWith("tip_") && signalPanel(alert, "alerts"));
}

/** @param {Records} records @param {() => Promise<unknown>} showMore */
export function showAlerts({ alerts, moreAlerts }, showMore) {
  const sorted = [...alerts].sort((a, b) => Number(!b.acknowledged_by) - Number(!a.acknowledged_by) || Date.parse(b.last_time) - Date.parse(a.last_time));
  fill(byId("view-alerts"), el("h1", "Alerts"), ...sorted.map(card), !alerts.length && el("p.card.soft", "There have been none."),
    moreAlerts && button("", "Show older", "alerts", showMore));
}

/** Shown above every view. @param {Records} records */
export function showConditions({ status, jobs }) {
  const note = (/** @type {string} */ title, /** @type {string} */ text, /** @type {HTMLElement | null} */ act) =>
    el("div.card.attention.row", el("div", el("h2.bad", `◆ ${title}`), el("p", plain(text))), act);
  const reset = button(".primary.control", "Reset the trip", "", () => rpc("reset").then(() => "The rig is reset. Nothing moves until a job is resumed."));
  const lift = button(".control", "Lift the tip", "", () => rpc("lift").then((answer) => answer.detail));
  const waiting = status.state === "waiting_for_tip" && jobs.find((job) => job.state === "waiting_for_tip");
  fill(byId("conditions"),
    status.state === "tripped" && note(`Tripped: ${words(status.trip_kind).toLowerCase()}`, `${status.trip_detail} Look the rig over before you reset it.`, status.companion ? reset : el("div.row", lift, reset)),
    waiting ? note("Change the tip", `Job ${waiting.id} is waiting for a new one.`, button("", "Go to Tips", "", async () => void (location.hash = "tips"))) : null,
    status.waiting && status.state === "idle" ? el("p.card", status.waiting) : null,
    status.progress?.instruction ? note("On the AFM", status.progress.instruction, null) : null,
    status.device_error ? note("The DAQ is not ready", status.device_error, null) : null,
    status.storage_error ? note("Records cannot be written", status.storage_error, null) : null);
}
