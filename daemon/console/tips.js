// Tips: their wear, a guided change, and pull-off readings.

import { call, rpc, SCAN_PATIENCE_MS, uploads } from "./api.js";
import { button, byId, el, facts, field, fill, notify, onSubmit, showChosen, table, write } from "./dom.js";
import { number, numbers, optionalNumber, optionalPoint, quantity, when, words } from "./format.js";
import { plain } from "./plain.js";
import { draw } from "./plot.js";
import { choices } from "./profiles.js";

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
export function showTips({ tips, jobs, status, sample }) {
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
  byId("by-image").hidden = !sample;
  byId("by-scan").hidden = !sample || !choices.can_scan;
  byId("tip-align").toggleAttribute("disabled", status.progress !== null);
  byId("tip-confirm").toggleAttribute("disabled", status.progress !== null);
  write("tip-confirm", waiting ? `Confirm, and resume job ${waiting.id} now` : "Confirm the new tip");
}

/** Says where the tip lands. With a label, it is a new tip. @param {HTMLFormElement} form @param {string | null} label */
async function align(form, label) {
  const how = field(form, "how").value;
  if (how === "image") {
    const [file] = await uploads(...(field(form, "image").files ?? []));
    if (!file) throw new Error("Choose the image that this tip took.");
    return call("tips/align", { file, corner_um: optionalPoint(field(form, "corner").value), new_tip_label: label });
  }
  const offset = how === "offset" ? optionalPoint(field(form, "offset").value) : null;
  if (how === "offset" && !offset) throw new Error("Give the offset, as x and then y.");
  const alignment = how === "scan" ? { scan_reach_um: optionalNumber(field(form, "reach").value) ?? 0 } : { offset_x_um: offset?.[0], offset_y_um: offset?.[1] };
  if (how === "scan") notify("The tip is looking for the mark. That takes a minute or two, and Stop ends it.");
  return label === null ? call("rpc/align_tip", { alignment }, SCAN_PATIENCE_MS) : call("rpc/change_tip", { label, alignment }, SCAN_PATIENCE_MS);
}

const change = /** @type {HTMLFormElement} */ (byId("tip-change"));
change.oninput = () => showChosen(change);
showChosen(change);
byId("tip-align").replaceWith(Object.assign(button(".control", "Only align the mounted tip", "", async () => plain((await align(change, null)).aligned.note)), { id: "tip-align" }));

onSubmit("tip-change", async (form) => {
  const { tip, aligned, resumed_job_id } = await align(form, field(form, "label").value);
  form.reset();
  showChosen(form);
  return `Tip ${tip.id} is on record. ${plain(aligned.note)}${resumed_job_id ? ` Job ${resumed_job_id} goes on.` : ""}`;
});

onSubmit("pull-off", async (form) => {
  const humidity = field(form, "humidity").value.trim();
  const request = { readings_nn: numbers(field(form, "readings").value), humidity_percent: humidity ? number(humidity) : null };
  await rpc("add_pull_off", request);
  form.reset();
  return `Added ${request.readings_nn.join(", ")} nN.`;
});
