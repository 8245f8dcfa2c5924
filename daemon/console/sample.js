// The Sample view: which sample is mounted, its images, and what is cut on it.

import { call, rpc, SCAN_PATIENCE_MS, send, uploads } from "./api.js";
import { addDrawing, addText, changed, design } from "./design.js";
import { button, byId, el, field, fill, onFile, onSubmit, write } from "./dom.js";
import { number, optionalNumber, optionalPoint, quantity } from "./format.js";
import "./gestures.js";
import { colour, fit, overlays, refresh, repaint, scene, toPx, zoom } from "./map.js";
import { addProfile, choices } from "./profiles.js";
import { boxOf, corners, placed } from "./shapes.js";

/** Only the newest images are drawn. */
const MAX_IMAGES = 12;
/** @type {Map<number, Promise<ImageBitmap>>} */
const bitmaps = new Map();
/** @type {Map<number, Stroke[]>} */
let strokes = new Map();
/** @type {XY | null} */
let tip = null;
let [shownId, shownText, reading] = [-1, "", false];
/** @type {Box[]} */
let contents = [];

/** @param {Extent} extent @returns {Box} */
const box = (extent) => [extent.min_x_um, extent.min_y_um, extent.max_x_um, extent.max_y_um];

/** @param {SampleImage} image */
async function loaded({ id, corner_x_um, corner_y_um, width_um, height_um, turn_deg }) {
  if (!bitmaps.has(id)) bitmaps.set(id, send(`images/${id}`).then((answer) => answer.blob()).then(createImageBitmap));
  /** @type {Turned} */
  const place = { corner: [corner_x_um ?? 0, corner_y_um ?? 0], size: [width_um, height_um], deg: turn_deg };
  return { bitmap: await /** @type {Promise<ImageBitmap>} */ (bitmaps.get(id)), ...place };
}

/** @param {Placement} placement */
function seated({ standing, shift_x_um, shift_y_um, turn_deg }) {
  if (standing === "unknown") return "The tip's offset is unknown, so nothing is cut. Align it under Tips.";
  if (standing === "assumed") return "The tip has not been aligned.";
  const turn = turn_deg ? `, and the sample is turned by ${turn_deg.toFixed(2)}°` : "";
  return shift_x_um || shift_y_um || turn ? `The tip's offset is (${shift_x_um.toFixed(3)}, ${shift_y_um.toFixed(3)}) µm${turn}.` : "";
}

/** @param {SampleImage} image */
function listed({ id, name, extent, hidden }) {
  const change = (/** @type {object} */ how, /** @type {string} */ done) => () => rpc("change_sample_image", { id, ...how }).then(() => `Image ${id} is ${done}.`);
  return el("div.row", el("span", `${id}: ${name}${extent ? "" : ", which has no place yet"}`),
    button(".control", hidden ? "Show" : "Hide", `image ${id}`, change({ hidden: !hidden }, hidden ? "shown" : "hidden")),
    // It must be hidden first, so that one stray press cannot lose it.
    hidden && button(".control", "Remove for good", `image ${id}`, change({ remove: true }, "removed")));
}

/** Toolpaths are large and never change, so each is fetched once. @param {Sample | null} sample */
async function readScene(sample) {
  const { jobs = [], images: kept = [], placement } = sample ?? {};
  const images = kept.filter(({ extent, hidden }) => extent && !hidden);
  if (jobs.some((job) => !strokes.has(job.id))) {
    /** @type {SampleJob[]} */
    const whole = (await rpc("get_sample", { with_toolpaths: true })).sample?.jobs ?? [];
    strokes = new Map(whole.map((job) => [job.id, job.toolpath?.strokes ?? []]));
  }
  scene.jobs = jobs.map((job) => ({ ...job, strokes: strokes.get(job.id) ?? [] }));
  scene.reach = { corner: [placement?.shift_x_um ?? 0, placement?.shift_y_um ?? 0], size: choices.travel_um, deg: -(placement?.turn_deg ?? 0) };
  scene.images = [];
  for (const image of images.slice(-MAX_IMAGES)) {
    await loaded(image).then((ready) => scene.images.push(ready), () => bitmaps.delete(image.id));
  }
  contents = [...jobs, ...images].flatMap(({ extent }) => (extent ? [box(extent)] : []));
  refresh();
}

/** @param {Records} records */
export async function showSample({ sample, samples, status }) {
  byId("scan").hidden = !choices.can_scan || !sample;
  byId("add-image").hidden = !sample;
  byId("scan").querySelector("button")?.toggleAttribute("disabled", status.progress !== null);
  const text = JSON.stringify([sample, samples]);
  if (text === shownText || reading) return;
  write("sample-name", sample ? `Sample ${sample.name}` : "No sample is named");
  write("sample-facts", sample
    ? `Jobs: ${sample.jobs.length}. Cut: ${quantity(sample.cut_um, "µm")}. Images: ${sample.images.length}. ${seated(sample.placement)} ${sample.notes.at(-1) ?? ""}`
    : "Name the mounted sample, so that its images and cuts are kept on a map.");
  if (!sample) byId("sample-record").setAttribute("open", "");
  fill(byId("other-samples"), ...samples.filter((other) => !other.mounted).map(({ name }) =>
    button(".control", `Mount ${name}`, "", () => rpc("mount_sample", { name }).then(() => `${name} is mounted. Align the tip under Tips, since it will not lie where it did.`))));
  fill(byId("images"), ...(sample?.images ?? []).map(listed));
  byId("move-image").hidden = !sample?.images.length;
  reading = true;
  try {
    await readScene(sample);
    if (shownId !== (sample?.id ?? 0)) fit(contents);
    // What the design runs into may have changed.
    if (design.shapes.length && !status.progress) changed();
    [shownId, shownText] = [sample?.id ?? 0, text];
  } catch {
    dispatchEvent(new Event("acted"));
  }
  reading = false;
}

/** @param {Progress | null} progress */
export function showTipAt(progress) {
  /** @type {XY | null} */
  const now = progress && progress.tip_x_um !== null && progress.tip_y_um !== null ? [progress.tip_x_um, progress.tip_y_um] : null;
  if (now || tip) repaint();
  tip = now;
}

overlays.push((pen) => {
  if (!tip) return;
  Object.assign(pen, { fillStyle: colour("tip"), strokeStyle: colour("reach"), lineWidth: 2 });
  pen.beginPath();
  pen.arc(...toPx(tip), 6, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
});

byId("zoom-in").onclick = () => zoom(1.5);
byId("zoom-out").onclick = () => zoom(1 / 1.5);
byId("zoom-fit").onclick = () => fit([...contents, ...design.shapes.map((shape) => boxOf(corners(shape.box).map((corner) => placed(shape, corner))))]);
onFile("design-drawing", addDrawing);
onFile("design-profile", addProfile);
onSubmit("design-text", (form) => addText(field(form, "text").value).then(() => form.reset()));
onSubmit("new-sample", async (form) => {
  const { sample } = await rpc("mount_sample", { name: field(form, "name").value, new: true });
  form.reset();
  return `Sample ${sample.name} is on record.`;
});
onSubmit("add-image", async (form) => {
  const [file] = await uploads(...(field(form, "image").files ?? []));
  const { sample } = await call("images", { file, corner_um: optionalPoint(field(form, "corner").value) });
  const { id, extent } = sample.images.at(-1);
  if (extent) fit([box(extent)]);
  [shownId] = [sample.id];
  form.reset();
  return extent ? `${file.name} is on the map.` : `${file.name} is kept as image ${id}, but its place is not known. Move it to where it lies.`;
});
onSubmit("move-image", async (form) => {
  const [id, [corner_x_um, corner_y_um]] = [number(field(form, "number").value), optionalPoint(field(form, "corner").value) ?? []];
  await rpc("change_sample_image", { id, corner_x_um, corner_y_um, turn_deg: optionalNumber(field(form, "turn").value) });
  form.reset();
  return `Image ${id} is moved.`;
});
onSubmit("scan", async (form) => {
  const [from, to] = ["from", "to"].map((name) => optionalPoint(field(form, name).value) ?? [0, 0]);
  fill(byId("scan-note"), el("span", "Scanning. A square micrometre takes about two minutes, and Stop ends it."));
  const request = { from_x_um: from[0], from_y_um: from[1], to_x_um: to[0], to_y_um: to[1], angle_deg: optionalNumber(field(form, "angle").value) };
  await call("rpc/scan", request, SCAN_PATIENCE_MS).finally(() => fill(byId("scan-note")));
  return "The scan is on the map.";
});
