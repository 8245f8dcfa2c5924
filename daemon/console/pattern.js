// A toolpath, filled in as far as it has been cut.

import { draw } from "./plot.js";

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
