// Tips: their wear, a guided change, and pull-off readings.

import { rpc } from "./api.js";
import { attempt, button, byId, el, facts, field, fill, table, write } from "./dom.js";
import { number, quantity, when, words } from "./format.js";
import { draw } from "./plot.js";

/** @param {HTMLElement} parent @param {Tip} tip */
function drawWear(parent, tip) {
  const spentUm = tip.life_left_um === null ? null : tip.cut_um + tip.life_left_um;
  /** @type {[number | null, string][]} */
  const stages = [[spentUm, "Change here"], [tip.transition_um, "Transition"], [tip.failure_um, "Failure"]];
  const markers = /** @type {[number, string][]} */ (stages.filter(([um]) => um !== null));
  const endUm = 1.1 * Math.max(10, tip.cut_um, ...markers.map(([um]) => um));
  const medians = tip.pull_offs.map(({ cut_um, median_nn }) => /** @type {XY} */ ([cut_um, median_nn]));
  // One wild reading must not flatten the curve.
  const topNn = 1.5 * Math.max(tip.cut_off_nn ?? 0, ...medians.map(([, nn]) => nn));
  const readings = tip.pull_offs.flatMap((set) => set.readings_nn.filter((nn) => nn <= topNn).map((nn) => [/** @type {XY} */ ([set.cut_um, nn])]));
  draw(parent, {
    x: "Distance cut, µm", y: "Pull-off force, nN", xSpan: [0, endUm], yIncludes: [0], heightPx: 300, markers,
    series: [
      { style: "specks", name: "Readings", lines: readings },
      { style: "fine", lines: [medians] },
      { style: "dots", name: "Median", lines: medians.map((point) => [point]) },
      { style: "limit", name: "Cut-off", lines: tip.cut_off_nn ? [[[0, tip.cut_off_nn], [endUm, tip.cut_off_nn]]] : [] },
    ],
  });
}

/** @param {Tip} tip */
function figures(tip) {
  return facts([
    ["Wear stage", words(tip.stage)],
    ["Life", `${tip.life_used_percent.toFixed(0)} % used${tip.life_left_um === null ? "" : `, ${quantity(tip.life_left_um, "µm")} left`}`],
    ["Basis", tip.basis],
    ["Cut", quantity(tip.cut_um, "µm")],
    ["Depth", tip.depth_nm !== null && `${quantity(tip.depth_nm, "nm")}, where a new tip cuts ${quantity(tip.new_depth_nm ?? 0, "nm")}`],
    ["Installed", when(tip.install_time)],
  ]);
}

/** @param {Records} records */
export function showTips({ tips, jobs, status }) {
  const [tip, wear] = [tips.find((each) => !each.retire_time), el("div")];
  const row = (/** @type {Tip} */ each) =>
    [`${each.id}`, each.label, quantity(each.cut_um, "µm"), `${each.life_used_percent.toFixed(0)} %`, when(each.retire_time ?? 0)];
  const retired = tips.filter((each) => each.retire_time).map(row);
  fill(byId("tip-records"),
    el("div.card", el("h1", tip ? `Tip ${tip.id}${tip.label && `: ${tip.label}`}` : "No tip is on record as mounted"), tip ? figures(tip) : null, wear),
    retired.length > 0 && el("div.card", el("h2", "Earlier tips"), table(["Tip", "Label", "Cut", "Life used", "Retired"], retired)));
  if (tip) drawWear(wear, tip);

  const waiting = status.state === "waiting_for_tip" && jobs.find((job) => job.state === "waiting_for_tip");
  const stopped = status.companion ? "✓ No job is running. Stop the AFM's own pattern, and lift the tip." : "✓ No job is running.";
  fill(byId("tip-step-stop"), ...(status.progress
    ? ["A job is using the tip. ", button(".control", "Pause", "for a tip change", () => rpc("pause_job").then(() => "It pauses at the end of its cut."))]
    : [stopped]));
  byId("tip-confirm").toggleAttribute("disabled", status.progress !== null);
  write("tip-confirm", waiting ? `Confirm, and resume job ${waiting.id} now` : "Confirm the new tip");
}

/** @param {string} id @param {(form: HTMLFormElement) => Promise<string>} act */
function onSubmit(id, act) {
  const form = /** @type {HTMLFormElement} */ (byId(id));
  form.onsubmit = (event) => {
    event.preventDefault();
    // Emptied first, so that a second press sends nothing.
    attempt(() => {
      const done = act(form);
      form.reset();
      return done;
    });
  };
}

onSubmit("tip-change", async (form) => {
  const { tip, resumed_job_id } = await rpc("change_tip", { label: field(form, "label").value });
  return `Tip ${tip.id} is on record.${resumed_job_id ? ` Job ${resumed_job_id} goes on.` : ""}`;
});

onSubmit("pull-off", (form) => {
  const [readings, humidity] = ["readings", "humidity"].map((name) => field(form, name).value.trim());
  const request = { readings_nn: readings.split(/[,;]?\s+|;/).map(number), humidity_percent: humidity ? number(humidity) : null };
  return rpc("add_pull_off", request).then(() => `Added ${request.readings_nn.join(", ")} nN.`);
});
