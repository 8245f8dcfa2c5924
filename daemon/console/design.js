// The job that is being designed on the sample. It is planned afresh after each change, and is an ordinary job file.

import { call, DESIGN_FILE, freshKey, Refusal, send, uploads } from "./api.js";
import { button, byId, download, el, field, fill } from "./dom.js";
import { number } from "./format.js";
import { repaint, sizePx, view } from "./map.js";
import { planFigures } from "./plan.js";
import { profileFor } from "./profiles.js";
import { corners, patternTable, span, tomlLines } from "./shapes.js";

const SETTLE_MS = 250;
/** A new drawing or line of text takes this share of the view. */
const VIEW_SHARE = 0.35;
/** @type {Record<string, string>} */
const KINDS = { svg: "svg", dxf: "dxf", gds: "gds", gds2: "gds", gdsii: "gds", oas: "gds", png: "relief", jpg: "relief", jpeg: "relief", bmp: "relief" };

const form = byId("design");
/** @type {{ shapes: Shape[], chosen: Shape | null, toolpath: Toolpath | null }} */
export const design = { shapes: [], chosen: null, toolpath: null };
let [edition, settling] = [0, 0];

function jobText() {
  const ticked = (/** @type {string} */ name) => field(form, name).checked || undefined;
  const [depth_nm, width_nm] = ["depth_nm", "width_nm"].map((name) => number(field(form, name).value));
  const profile = profileFor(field(form, "profile").value).name;
  return tomlLines({ name: field(form, "name").value, profile, alignment_mark: ticked("alignment_mark"), overcut: ticked("overcut") })
    + `\n[target]\n${tomlLines({ depth_nm, width_nm, hold_depth: ticked("hold_depth"), multipass: ticked("multipass") })}`
    + design.shapes.map(patternTable).join("");
}

/** The job file, and each file that it names. */
function files() {
  const drawings = new Set(design.shapes.flatMap((shape) => shape.file ?? []));
  return [new File([jobText()], DESIGN_FILE), ...profileFor(field(form, "profile").value).files, ...drawings];
}

/** @param {object} draft */
function acts(draft) {
  const idempotency_key = freshKey();
  const queue = button(".primary.control", "Queue this design", "", async () => {
    const { job } = await call("submit", { ...draft, idempotency_key });
    Object.assign(design, { shapes: [], chosen: null });
    changed();
    return `Job ${job.id} is ${job.state}.`;
  });
  return el("div.row", queue, saving(),
    button("", "Export for an AFM", "", async () => download("afm-export.zip", await (await send("export", draft)).blob())));
}

const saving = () => button("", "Download the job", "", async () => {
  const [job, ...named] = files();
  [job, ...named.filter((file) => !design.shapes.some((shape) => shape.file === file))].forEach((file) => download(file.name, file));
  return named.length ? `Keep ${named.map((file) => file.name).join(" and ")} in the same folder as ${DESIGN_FILE}.` : null;
});

const inPasses = () => button(".primary", "Cut it in several passes", "", async () => {
  field(form, "multipass").checked = true;
  changed();
});

async function plan() {
  const asked = edition;
  try {
    const [job, ...others] = await uploads(...files());
    const answer = await call("plan", { job, others, brief: true });
    if (asked !== edition) return;
    design.toolpath = answer.toolpath;
    fill(byId("design-plan"), planFigures(answer.plan), acts({ job, others }));
  } catch (error) {
    if (asked !== edition) return;
    const above = jobText().split("\n").slice(0, error instanceof Refusal ? error.line : 0);
    const culprit = design.shapes[above.filter((line) => line === "[[pattern]]").length - 1];
    const words = `▲ ${culprit ? `The ${culprit.name}: ` : ""}${/** @type {Error} */ (error).message}`;
    fill(byId("design-plan"), el("p.error", words), el("div.row", words.includes("“Several passes if needed”") && inPasses(), saving()));
  }
  byId("design-plan").removeAttribute("aria-busy");
  repaint();
}

/** Call it after any change to the shapes or the form. Nothing can be queued until it has been planned again. */
export function changed() {
  [edition, design.toolpath] = [edition + 1, null];
  clearTimeout(settling);
  const panel = byId("design-plan");
  if (design.shapes.length) {
    panel.setAttribute("aria-busy", "true");
    panel.querySelectorAll("button").forEach((each) => (each.disabled = true));
    settling = setTimeout(plan, SETTLE_MS);
  } else {
    panel.removeAttribute("aria-busy");
    fill(panel, el("p.soft", "Draw on the sample, or drop a drawing on it. Nothing moves until you queue the design."));
  }
  dispatchEvent(new Event("designed"));
  repaint();
}

/** @param {Shape} shape */
export function add(shape) {
  design.shapes.push((design.chosen = shape));
  changed();
}

export function removeChosen() {
  Object.assign(design, { shapes: design.shapes.filter((shape) => shape !== design.chosen), chosen: null });
  changed();
}

/** @param {Box} box */
const fitting = (box) => Number(((VIEW_SHARE * Math.min(...sizePx())) / view.pxUm / span(box)).toPrecision(2));

/** @param {string} text */
export async function addText(text) {
  const { lines, box } = await call("outline", { text });
  add({ kind: "text", name: `text “${text}”`, text, lines, box, at: [view.x, view.y], scale: fitting(box), turnDeg: 0 });
}

/** @param {File} given @param {XY} [at] */
export async function addDrawing(given, at = [view.x, view.y]) {
  const kind = KINDS[given.name.toLowerCase().replace(/\.gz$/, "").split(".").at(-1) ?? ""];
  if (!kind) throw new Error(`${given.name} is not an SVG, DXF, GDSII, OASIS, PNG, JPEG or BMP file. To show an AFM image, use “Add an AFM image”.`);
  const taken = design.shapes.some((shape) => shape.file?.name.toLowerCase() === given.name.toLowerCase());
  const file = new File([given], taken ? `${edition}-${given.name}` : given.name);
  const [upload] = await uploads(file);
  const { lines, box, unit_um } = kind === "relief" ? await frame(file) : await call("outline", { [kind]: upload });
  // A drawing keeps its own size, if that is one that could be meant.
  const scale = unit_um && span(box) * unit_um < (3 * Math.max(...sizePx())) / view.pxUm ? Number(unit_um.toPrecision(4)) : fitting(box);
  add({ kind, name: `drawing ${file.name}`, file, lines, box, at, scale, turnDeg: 0 });
}

/** A picture's outline, in its widths. @param {File} file */
async function frame(file) {
  const { width, height } = await createImageBitmap(file).catch(() => Promise.reject(new Error(`${file.name} is not a picture that can be read.`)));
  /** @type {Box} */
  const box = [0, 0, 1, height / width];
  return { lines: [[...corners(box), [0, 0]]], box, unit_um: null };
}

form.oninput = changed;
form.onsubmit = (event) => event.preventDefault();
changed();
