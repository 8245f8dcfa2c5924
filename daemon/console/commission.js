// The first run on a rig: twenty short cuts, and what their signals can reveal.

import { call, freshKey, uploads } from "./api.js";
import { showCalibration } from "./calibrate.js";
import { button, byId, el, facts, field, fill, onSubmit, picture } from "./dom.js";
import { number, optionalPoint, quantity, words } from "./format.js";
import { plain } from "./plain.js";
import { profileFor } from "./profiles.js";
import { tomlLines } from "./shapes.js";

let shownId = 0;

/** @param {number} id */
async function showVerdict(id) {
  /** @type {{ verdict: Verdict, plots_svg: string }} */
  const { verdict, plots_svg } = await call(`jobs/${id}/verdict`);
  const volts = (/** @type {number | null} */ size) => (size === null ? "Not seen" : quantity(size, "V"));
  const findings = (/** @type {boolean} */ revealed, /** @type {string} */ title) => {
    const items = verdict.faults.filter((fault) => fault.revealed === revealed).map((fault) => el("li", fault.words));
    return items.length > 0 && el("div", el("h2", title), el("ul", ...items));
  };
  fill(byId("verdict"),
    verdict.guards_lost_chips
      ? el("h2.good", "✓ This rig reveals a lost chip in time.")
      : el("h2.warning", "▲ This rig does not reveal every lost chip in time, so do not leave it to cut unwatched."),
    facts([["C-D, tip up", volts(verdict.pickup_v)], ["C-D, rubbing", volts(verdict.rubbing_v)], ["C-D, cutting", volts(verdict.lateral_peak_v)]]),
    findings(true, "What it can reveal"), findings(false, "What it cannot"),
    ...verdict.notes.map((note) => el("p", plain(note))),
    picture(plots_svg, "The signals with the tip up, rubbing and cutting"));
}

/** @param {Records} records */
export function showCommissioning({ jobs }) {
  showCalibration();
  const trial = jobs.find((job) => job.name === "commission" && job.learn);
  if (trial?.state === "completed" && shownId !== trial.id) {
    shownId = trial.id;
    fill(byId("verdict"), el("p.soft", `Reading the signals of job ${trial.id}.`));
    showVerdict(trial.id).catch((error) =>
      fill(byId("verdict"), el("p.error", `▲ ${error.message}`), button("", "Try again", "", () => showVerdict(trial.id))));
  } else if (trial?.state !== "completed") {
    shownId = 0;
    const state = trial && `The trial is job ${trial.id}. ${words(trial.state)}: ${trial.cuts_done} of ${trial.plan.cuts} cuts are made. ${plain(trial.end_detail)}`;
    fill(byId("verdict"), el("p.soft", state ?? "No trial is among the recent jobs. Its verdict will appear here."));
  }
}

onSubmit("commission", async (form) => {
  const [depth_nm, width_nm] = ["depth_nm", "width_nm"].map((name) => number(field(form, name).value));
  const profile = profileFor(field(form, "profile").value);
  const model = { name: "model", profile: profile.name, "target.depth_nm": depth_nm, "target.width_nm": width_nm, "pattern.kind": "dots", "pattern.x_um": 1, "pattern.y_um": 1 };
  const [job, ...others] = await uploads(new File([tomlLines(model)], "the form"), ...profile.files);
  const answer = await call("commission", { job, others, at_um: optionalPoint(field(form, "at").value) ?? [0, 0], idempotency_key: freshKey() });
  field(form, "watching").checked = false;
  return `The trial is job ${answer.job.id}, and it is ${answer.job.state}.`;
});
