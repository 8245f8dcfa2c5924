// A plan's figures.

import { el, facts, table } from "./dom.js";
import { duration, quantity, words } from "./format.js";
import { plain } from "./plain.js";

/** @param {number} nm @param {Interval | null} interval */
const size = (nm, interval) => quantity(nm, "nm") + (interval ? ` (95 %: ${interval.low.toFixed(1)} to ${interval.high.toFixed(1)})` : "");

const HEADER = ["Setpoint", "Amplitude", "Feed", "Depth", "Width"];

/** @param {Pass} pass */
const cells = (pass) => [
  pass.setpoint_nn < 1e5 ? `${pass.setpoint_nn.toFixed(1)} nN` : quantity(pass.setpoint_nn / 1e6, "mN"),
  quantity(pass.amplitude_mv, "mV"), quantity(pass.feed_um_s, "µm/s"),
  size(pass.depth_nm, pass.depth_interval_nm), size(pass.width_nm, pass.width_interval_nm),
];

/** @param {Plan} plan */
export function planFigures(plan) {
  /** @type {[string, string][]} */
  const single = plan.passes.length > 1 ? [] : cells(plan.passes[0]).map((cell, at) => [HEADER[at], cell]);
  const against = plan.against_drawing;
  return el("div",
    plan.passes.length > 1 && table(HEADER, plan.passes.map(cells)),
    facts([
      ...single,
      ["Pattern", `${plan.cuts} cuts, ${quantity(plan.cut_um, "µm")}`],
      ["Against the drawing", !!against && `${against.rms_nm.toFixed(1)} nm RMS in depth, the worst edge ${against.worst_edge_nm.toFixed(0)} nm out, and ${against.missed_percent.toFixed(1)} % missed`],
      ["Time", `${duration(plan.wall_s ?? plan.cutting_s)} on the clock, of which ${duration(plan.cutting_s)} is cutting`],
      ["Unguarded", plan.guarded_percent !== null && `${(100 - plan.guarded_percent).toFixed(0)} % of its length`],
      ["Tips", `${plan.tips.toFixed(2)} used up, and ${plan.tip_changes} changes if the first is new`],
      ["Cost", plan.cost.toFixed(2)],
    ]),
    ...plan.caveats.map(({ kind, message }) => el("p.warning", `▲ ${words(kind)}: ${plain(message)}.`)));
}
