// A toolpath, filled in as far as it has been cut.

import { call } from "./api.js";
import { draw, svg } from "./plot.js";

/** @type {Map<string, Element>} */
const thumbnails = new Map();
/** They are fetched one at a time, to leave the browser's connections free for Stop. */
let fetching = Promise.resolve();

/** @param {Job} job */
export function thumbnail({ id, plan: { extent, toolpath_digest } }) {
  const key = `${id} ${toolpath_digest}`;
  if (extent && !thumbnails.has(key)) {
    const sideUm = 1.1 * Math.max(extent.max_x_um - extent.min_x_um, extent.max_y_um - extent.min_y_um, 0.01);
    const [x, y] = [extent.min_x_um + extent.max_x_um, extent.min_y_um + extent.max_y_um].map((twice) => twice / 2);
    const [path, px] = [svg("path", { class: "fine" }), (/** @type {number} */ um) => ((64 * um) / sideUm).toFixed(1)];
    thumbnails.set(key, svg("svg", { class: "thumbnail", viewBox: "-32 -32 64 64", role: "img", "aria-label": `The pattern of job ${id}` }, path));
    fetching = fetching.then(() => call(`jobs/${id}/toolpath`)).then((/** @type {Toolpath} */ { cuts }) => {
      path.setAttribute("d", cuts.map((cut) => `M${cut.points_um.map((um) => `${px(um[0] - x)} ${px(y - um[1])}`).join(" ")}h.3`).join(""));
    }, () => void thumbnails.delete(key));
  }
  return thumbnails.get(key) ?? null;
}

/** The first `share` of a line's length. @param {XY[]} line @param {number} share */
function part(line, share) {
  const legsUm = line.slice(1).map(([x, y], at) => Math.hypot(x - line[at][0], y - line[at][1]));
  let leftUm = share * legsUm.reduce((a, b) => a + b, 0);
  const made = [line[0]];
  for (const [at, legUm] of legsUm.entries()) {
    const [[x0, y0], [x1, y1], along] = [line[at], line[at + 1], Math.min(1, leftUm / legUm)];
    made.push([x0 + along * (x1 - x0), y0 + along * (y1 - y0)]);
    leftUm -= legUm;
    if (leftUm <= 0) break;
  }
  return made;
}

/** @param {HTMLElement} parent @param {Toolpath | null} toolpath @param {number | null} cutUm Null for a plan. */
export function drawPattern(parent, toolpath, cutUm) {
  const cuts = toolpath?.cuts ?? [];
  const lines = cuts.map((cut) => cut.points_um);
  const made = cuts.filter((cut) => cut.start_um < (cutUm ?? 0) - 1e-6).map((cut) => {
    const share = ((cutUm ?? 0) - cut.start_um) / cut.length_um;
    return share >= 1 ? cut.points_um : part(cut.points_um, share);
  });
  const thinned = toolpath && cuts.length < toolpath.of ? ` (${cuts.length} of ${toolpath.of} shown)` : "";
  const series = cutUm === null
    ? [{ style: "fine", name: `Cuts${thinned}`, lines }]
    : [
      { style: "planned", name: `To cut${thinned}`, lines },
      { style: cuts.length > 40 ? "fine" : "made", name: "Cut", lines: made },
      { style: "tip", name: "Tip", lines: made.slice(-1).map((line) => line.slice(-1)) },
    ];
  draw(parent, { x: "x, µm", y: "y, µm", series, toScale: true, heightPx: cutUm === null ? 300 : 250 });
}
