// A job's image against its plan.

import { call, rpc, uploads } from "./api.js";
import { attempt, button, el, fill, picture, table } from "./dom.js";
import { quantity, words } from "./format.js";

const MAX_ROWS = 200;

/** @param {HTMLElement} parent @param {Measured} measured */
function show(parent, { features, difference_rms_nm, ambiguous, picture_svg }) {
  const against = (/** @type {number | null} */ nm, /** @type {number} */ planned) =>
    (nm === null ? "–" : `${nm.toFixed(1)} for ${planned.toFixed(1)} (${nm > planned ? "+" : ""}${(100 * (nm / planned - 1)).toFixed(0)} %)`);
  const row = (/** @type {Feature} */ each, /** @type {number} */ at) => [
    `${at + 1}`, `${words(each.kind)}, from cut ${each.first_cut + 1}`,
    against(each.depth_nm, each.planned_depth_nm), against(each.width_nm, each.planned_width_nm), each.doubt && `▲ ${words(each.doubt)}`,
  ];
  fill(parent,
    el("p", `Where the job cuts, the image differs from the plan by ${quantity(difference_rms_nm, "nm")} RMS.`),
    ambiguous && el("p.warning", "▲ The image fits the job in more than one place, so its features may have each other's numbers."),
    picture(picture_svg, "The image, and its difference from the plan"),
    table(["Feature", "Kind", "Depth, nm", "Width at half depth, nm", "Doubt"], features.slice(0, MAX_ROWS).map(row)),
    features.length > MAX_ROWS && el("p.soft", `These are the first ${MAX_ROWS} of ${features.length}.`));
}

/** @param {Job} job @param {Sample | null} sample */
export function measuring({ id, sample: lyingOn }, sample) {
  const [result, input] = [el("div"), Object.assign(document.createElement("input"), { type: "file" })];
  input.onchange = () => attempt(async () => show(result, await call(`jobs/${id}/measure`, { file: (await uploads(...(input.files ?? [])))[0] })));
  const kept = (sample?.name === lyingOn ? sample.images : []).slice(-4).map((image) =>
    button("", `Use ${image.name}`, `image ${image.id} for job ${id}`, async () => show(result, await rpc("measure_job", { job_id: id, image_id: image.id }))));
  return el("div", el("div.row", el("label", `An AFM image of job ${id}`, input), ...kept), result);
}
