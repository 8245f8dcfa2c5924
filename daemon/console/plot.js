// Line plots as SVG, drawn at the size at which they are shown.

import { el } from "./dom.js";

/**
 * @typedef {{ style: string, name?: string, lines: XY[][] }} Series A line of one point is a dot.
 * @typedef {{ x: string, y: string, series: Series[], xSpan?: XY, yIncludes?: number[], toScale?: boolean,
 *   markers?: [number, string][], heightPx?: number }} Plot
 */

const MARGIN = { left: 62, right: 14, top: 10, bottom: 44 };

/** @type {WeakMap<Element, Plot>} */
const drawn = new WeakMap();

/** Fits every plot in view to its new width. */
export function redraw() {
  for (const { parentElement: parent } of document.querySelectorAll("figure")) {
    if (parent?.clientWidth) draw(parent, /** @type {Plot} */ (drawn.get(parent)));
  }
}

/** @param {string} tag @param {Record<string, string | number>} attributes @param {(Node | string)[]} children */
export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, String(value)));
  element.append(...children);
  return element;
}

/** @param {XY} span @param {number} count About how many. */
function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((size) => size * decade >= rough) ?? 10);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(10)));
}

/** @param {number[]} values @returns {XY} */
function padded(values) {
  const low = values.reduce((a, b) => Math.min(a, b), values[0] ?? 0);
  const high = values.reduce((a, b) => Math.max(a, b), values[0] ?? 1);
  const pad = 0.06 * (high - low) || 0.5;
  return [low === 0 ? -pad / 3 : low - pad, high + pad];
}

/** @param {XY} span @param {number} size @returns {XY} */
const widened = ([low, high], size) => [(low + high - size) / 2, (low + high + size) / 2];

/** @param {HTMLElement} parent It must be in the page already. @param {Plot} plot */
export function draw(parent, plot) {
  drawn.set(parent, plot);
  const [widthPx, heightPx] = [Math.max(parent.clientWidth, 240), plot.heightPx ?? 230];
  const [left, right, top, bottom] = [MARGIN.left, widthPx - MARGIN.right, MARGIN.top, heightPx - MARGIN.bottom];
  const points = plot.series.flatMap((series) => series.lines.flat());
  let xSpan = plot.xSpan ?? padded([...points.map(([x]) => x), ...(plot.markers ?? []).map(([x]) => x)]);
  let ySpan = padded([...points.map(([, y]) => y), ...(points.length ? plot.yIncludes ?? [] : [])]);
  if (plot.toScale) {
    const perPx = Math.max((xSpan[1] - xSpan[0]) / (right - left), (ySpan[1] - ySpan[0]) / (bottom - top));
    [xSpan, ySpan] = [widened(xSpan, perPx * (right - left)), widened(ySpan, perPx * (bottom - top))];
  }
  const across = (/** @type {number} */ x) => left + ((x - xSpan[0]) / (xSpan[1] - xSpan[0])) * (right - left);
  const up = (/** @type {number} */ y) => bottom - ((y - ySpan[0]) / (ySpan[1] - ySpan[0])) * (bottom - top);
  const path = (/** @type {XY[]} */ line) => `M${line.map(([x, y]) => `${across(x).toFixed(1)} ${up(y).toFixed(1)}`).join(" ")}h0`;
  const label = (/** @type {number} */ x, /** @type {number} */ y, /** @type {string} */ anchor, /** @type {string | number} */ text) =>
    svg("text", { x, y, "text-anchor": anchor }, String(text));

  const [xTicks, yTicks] = [ticks(xSpan, (right - left) / 65), ticks(ySpan, (bottom - top) / 30)];
  const grid = [...xTicks.map((x) => `M${across(x)} ${top}V${bottom}`), ...yTicks.map((y) => `M${left} ${up(y)}H${right}`)];
  const picture = svg("svg", { viewBox: `0 0 ${widthPx} ${heightPx}`, role: "img", "aria-label": `${plot.y} against ${plot.x}` },
    svg("path", { class: "grid", d: `M${left} ${top}V${bottom}H${right}${grid.join("")}` }),
    ...xTicks.map((x) => label(across(x), bottom + 17, "middle", x)),
    ...yTicks.map((y) => label(left - 6, up(y) + 5, "end", y)),
    label((left + right) / 2, heightPx - 5, "middle", plot.x),
    svg("g", { transform: `translate(13 ${(top + bottom) / 2}) rotate(-90)` }, label(0, 0, "middle", plot.y)),
    ...(plot.markers ?? []).flatMap(([x, text]) => [
      svg("path", { class: "marker", d: `M${across(x)} ${top}V${bottom}` }),
      svg("g", { transform: `translate(${across(x) + 4} ${bottom - 6}) rotate(90)` }, label(0, 0, "end", text)),
    ]),
    ...plot.series.map(({ style, lines }) => svg("path", { class: style, d: lines.filter((line) => line.length).map(path).join("") })));
  const key = (/** @type {Series} */ { style, name = "" }) =>
    el("span", svg("svg", { "aria-hidden": "true" }, svg("path", { class: style, d: ["dots", "specks", "tip", "tripped"].includes(style) ? "M13 5h0" : "M0 5h26" })), name);
  parent.replaceChildren(el("figure", picture, el("figcaption", ...plot.series.filter((series) => series.name).map(key))));
}
