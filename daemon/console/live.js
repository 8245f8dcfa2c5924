// The live view. It keeps one minute of history, however long the night.

import { place, signalPanel } from "./alerts.js";
import { call } from "./api.js";
import { byId, el, facts, fill, write } from "./dom.js";
import { duration, quantity, words } from "./format.js";
import { drawPattern } from "./pattern.js";
import { draw } from "./plot.js";

const WINDOW_S = 60;
const MAX_POINTS = 1200;
/** A longer pause between points breaks the line. */
const GAP_S = 0.25;

/** @type {PeakPoint[]} */
let history = [];
/** @type {{ jobId: number, toolpath: Toolpath | null }} */
let pattern = { jobId: 0, toolpath: null };

export const lastPointS = () => history.at(-1)?.time_s ?? 0;

/** After a restart, the daemon's clock and job ids may both start over. */
export function forget() {
  [history, pattern] = [[], { jobId: 0, toolpath: null }];
}

/** @param {PeakPoint[]} points */
export function remember(points) {
  const endS = points.at(-1)?.time_s ?? lastPointS();
  history = [...history, ...points].filter((point) => point.time_s > endS - WINDOW_S).slice(-MAX_POINTS);
}

/** @param {number} jobId */
function toolpathOf(jobId) {
  if (jobId !== pattern.jobId) {
    const wanted = (pattern = { jobId, toolpath: null });
    if (jobId) call(`jobs/${jobId}/toolpath`).then((toolpath) => (wanted.toolpath = toolpath), (error) => (wanted.jobId = error.status ? jobId : 0));
  }
  return pattern.toolpath;
}

/** @param {Force | null} force */
function drawTurn(force) {
  /** @param {number[]} [waveV] @returns {XY[][]} */
  const lines = (waveV = []) => [waveV.map((volts, at) => [(360 * at) / waveV.length, 1000 * volts])];
  const expectedV = force?.expected_lateral_v ?? 0;
  draw(byId("turn-plot"), {
    x: "Angle from entering the chip, °", y: "Lateral force, mV", xSpan: [0, 360], heightPx: 250,
    // So that the axis holds still.
    yIncludes: [-1350 * expectedV, 1350 * expectedV],
    series: [
      { style: "measured", name: "Measured", lines: lines(force?.c_d.wave_v) },
      { style: "predicted", name: "Predicted", lines: lines(force?.c_d.predicted_wave_v) },
    ],
  });
}

/** @param {number} nowS @param {boolean} running @param {boolean} tripped Whether the last point is the turn that tripped. */
function drawHistory(nowS, running, tripped) {
  // After a stop, the minute before it stays in view.
  const endS = running ? nowS : lastPointS();
  const shown = history.filter((point) => point.time_s > endS - WINDOW_S);
  /** @param {(point: PeakPoint) => number} percent */
  const lines = (percent) => {
    /** @type {XY[][]} */
    const found = [[]];
    shown.forEach((point, at) => {
      if (!percent(point) || point.time_s - shown[at - 1]?.time_s > GAP_S) found.push([]);
      if (percent(point)) found[found.length - 1].push([point.time_s - endS, percent(point)]);
    });
    return found;
  };
  const spanS = [15, 30].find((seconds) => endS - (shown[0]?.time_s ?? endS) < seconds) ?? WINDOW_S;
  draw(byId("history-plot"), {
    x: running ? "Time from now, s" : "Time from the last cut's end, s", y: "Chip, % of the usual", xSpan: [-spanS, 0], yIncludes: [0], heightPx: 210,
    series: [
      { style: "measured", name: "Measured", lines: lines((point) => (point.steady ? point.chip_percent : 0)) },
      { style: "predicted", name: "Usual", lines: lines(() => 100) },
      { style: "limit", name: "Trip limits", lines: [...lines((point) => point.high_percent), ...lines((point) => (point.steady ? point.low_percent : 0))] },
      ...(tripped ? [{ style: "tripped", name: "The turn that tripped", lines: shown.slice(-1).map((point) => [/** @type {XY} */ ([point.time_s - endS, point.chip_percent])]) }] : []),
    ],
  });
}

/** @param {Live} live @param {Records | null} records */
export function showLive({ status: { progress, trip_kind }, force, time_s }, records) {
  const last = records?.jobs.find((job) => job.cut_um > 0) ?? null;
  const steady = force?.stage === "steady" ? force : null;
  const tip = records?.tips.find((each) => !each.retire_time);
  const lifeUm = progress?.tip_life_left_um || (tip?.life_left_um ?? null);
  const [made, cuts] = progress ? [progress.cuts_done, progress.cuts] : [last?.cuts_done, last?.plan.cuts];

  write("job-name", progress ? (progress.job_id ? `Job ${progress.job_id}: ${progress.job_name}` : "A scan") : last ? `Last job: ${last.name} (${words(last.state).toLowerCase()})` : "No job has run yet");
  write("peak", steady ? quantity(steady.lateral_peak_v, "V") : "–");
  write("peak-note", steady?.expected_lateral_v ? `${Math.round((100 * steady.lateral_peak_v) / steady.expected_lateral_v)} % of predicted` : steady ? "Learning" : "Not cutting");
  write("cuts", cuts ? `${made} of ${cuts}` : "–");
  write("cuts-note", progress ? `Now: ${progress.phase}` : "");
  write("time-left", progress ? duration(progress.cutting_left_s) : "–");
  write("time-note", progress ? `${quantity(Math.max(0, progress.planned_um - progress.cut_um), "µm")} to go` : "");
  write("life-left", lifeUm === null ? "–" : quantity(Math.max(0, lifeUm), "µm"));
  write("life-note", progress && lifeUm !== null && lifeUm < progress.planned_um - progress.cut_um ? "▲ Less than the job needs" : tip ? `${words(tip.stage)} wear` : "");

  const toolpath = toolpathOf(progress?.job_id ?? last?.id ?? 0);
  drawTurn(force);
  drawPattern(byId("pattern-plot"), toolpath, progress?.cut_um ?? last?.cut_um ?? 0);
  drawHistory(time_s, progress !== null, trip_kind.startsWith("force_"));
}

/** @param {Records} records */
export function showTrip({ status, alerts, jobs }) {
  const alert = alerts.find(({ kind, job_id }) => kind === status.trip_kind && kind !== "restart" && job_id > 0);
  byId("trip").hidden = !alert;
  if (!alert) return;
  const [job, panel] = [jobs.find(({ id }) => id === alert.job_id), signalPanel(alert, "live")];
  const { measured, expected, unit } = alert;
  fill(byId("trip"), el("h2.bad", "◆ Where it tripped"), facts([
    ["Cut", job ? `${job.cuts_done + 1} of job ${job.id}` : false],
    ["Place", place(alert)],
    ["Measured", measured !== null && expected !== null && `${quantity(measured, unit)}, against ${quantity(expected, unit)}`],
  ]), panel);
  panel.setAttribute("open", "");
}
