// The sample as a picture that can be panned and zoomed: its images, and the map of its cuts.
//
// Drawing every cut takes too long for each frame of a drag. So they are drawn into a spare canvas, which is only
// moved and stretched until the view has rested.

import { byId, write } from "./dom.js";

const REST_MS = 120;
const [LEAST_PX_UM, MOST_PX_UM] = [0.02, 20_000];
const SCALE_BAR_PX = 110;

export const canvas = /** @type {HTMLCanvasElement} */ (byId("map"));
const spare = document.createElement("canvas");
/** The point at the canvas's centre, and the pixels in a µm. @type {View} */
export const view = { x: 50, y: 50, pxUm: 5 };
/** @type {{ reach: Turned, images: (Turned & { bitmap: ImageBitmap })[], jobs: MappedJob[] }} */
export const scene = { reach: { corner: [0, 0], size: [100, 100], deg: 0 }, images: [], jobs: [] };
/** Each is drawn over the map, in the page's pixels. @type {((pen: CanvasRenderingContext2D) => void)[]} */
export const overlays = [];
/** @type {View & { size: XY } | null} */
let spareView = null;
let [frame, rest] = [0, 0];

/** @returns {XY} */
export const sizePx = () => [canvas.clientWidth, canvas.clientHeight];

/** @param {XY} point @returns {XY} */
export const toPx = ([x, y]) => [sizePx()[0] / 2 + (x - view.x) * view.pxUm, sizePx()[1] / 2 - (y - view.y) * view.pxUm];

/** @param {XY} point @returns {XY} */
export const toUm = ([x, y]) => [view.x + (x - sizePx()[0] / 2) / view.pxUm, view.y - (y - sizePx()[1] / 2) / view.pxUm];

/** @param {HTMLCanvasElement} sheet */
function blank(sheet) {
  const [width, height] = sizePx().map((px) => Math.round(px * devicePixelRatio));
  if (sheet.width !== width || sheet.height !== height) Object.assign(sheet, { width, height });
  const pen = /** @type {CanvasRenderingContext2D} */ (sheet.getContext("2d"));
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  return pen;
}

/** Legend swatches hold the colours, so that the map follows the theme. @param {string} name */
export const colour = (name) => getComputedStyle(byId(`key-${name}`)).backgroundColor;

/** @param {CanvasRenderingContext2D} pen @param {Stroke[]} strokes @param {string} name */
function drawStrokes(pen, strokes, name) {
  const [[width, height], [x0, y0], { pxUm }] = [sizePx(), toPx([0, 0]), view];
  const widthPx = Math.max(1, ((strokes[0]?.width_nm ?? 0) / 1000) * pxUm);
  Object.assign(pen, { strokeStyle: colour(name), lineWidth: widthPx, globalAlpha: widthPx > 4 ? 0.6 : 1 });
  Object.assign(pen, widthPx > 2 ? { lineCap: "round" } : { lineCap: "butt" });
  pen.beginPath();
  let legs = 0;
  for (const { points_um: um } of strokes) {
    for (let at = 2; at < um.length; at += 2) {
      const [ax, ay, bx, by] = [x0 + um[at - 2] * pxUm, y0 - um[at - 1] * pxUm, x0 + um[at] * pxUm, y0 - um[at + 1] * pxUm];
      if (Math.max(ax, bx) < -widthPx || Math.min(ax, bx) > width + widthPx) continue;
      if (Math.max(ay, by) < -widthPx || Math.min(ay, by) > height + widthPx) continue;
      pen.moveTo(ax, ay);
      // A leg that is shorter than a pixel still shows.
      pen.lineTo(Math.abs(bx - ax) + Math.abs(by - ay) < 1 ? ax + 1 : bx, by);
      // One long path costs far more than many short ones.
      if ((legs += 1) % 500 === 0) {
        pen.stroke();
        pen.beginPath();
      }
    }
  }
  pen.stroke();
}

/** @param {Box} box @returns {[number, number, number, number]} */
function rectangle([left, bottom, right, top]) {
  return [...toPx([left, top]), (right - left) * view.pxUm, (top - bottom) * view.pxUm];
}

/** @param {CanvasRenderingContext2D} pen @param {Turned} turned @param {(...place: Box) => void} draw */
function drawTurned(pen, { corner, size: [width, height], deg }, draw) {
  pen.save();
  pen.translate(...toPx(corner));
  pen.rotate((-deg * Math.PI) / 180);
  draw(0, -height * view.pxUm, width * view.pxUm, height * view.pxUm);
  pen.restore();
}

export function drawScene() {
  const pen = blank(spare);
  pen.fillStyle = colour("reach");
  drawTurned(pen, scene.reach, (...place) => pen.fillRect(...place));
  for (const image of scene.images) drawTurned(pen, image, (...place) => pen.drawImage(image.bitmap, ...place));
  for (const { strokes, cuts_done, state } of scene.jobs) {
    drawStrokes(pen, strokes.slice(0, cuts_done), "cut");
    if (state !== "cancelled") drawStrokes(pen, strokes.slice(cuts_done), "queued");
  }
  spareView = { ...view, size: sizePx() };
}

export function paint() {
  frame = 0;
  if (!canvas.clientWidth) return;
  if (!spareView) drawScene();
  const [pen, { x, y, pxUm, size }] = [blank(canvas), /** @type {View & { size: XY }} */ (spareView)];
  const [halfX, halfY] = size.map((px) => px / 2 / pxUm);
  pen.drawImage(spare, ...rectangle([x - halfX, y - halfY, x + halfX, y + halfY]));
  overlays.forEach((overlay) => overlay(pen));

  const decade = 10 ** Math.floor(Math.log10(SCALE_BAR_PX / view.pxUm));
  const barUm = decade * ([5, 2].find((size) => size * decade * view.pxUm <= SCALE_BAR_PX) ?? 1);
  byId("scale-bar").style.width = `${barUm * view.pxUm}px`;
  write("scale", barUm < 1 ? `${Math.round(1000 * barUm)} nm` : `${Math.round(barUm)} µm`);
}

/** For a change that is only in the overlays. */
export function repaint() {
  frame ||= requestAnimationFrame(paint);
}

/** For a change of the scene or the view. */
export function refresh() {
  repaint();
  clearTimeout(rest);
  rest = setTimeout(() => {
    spareView = null;
    repaint();
  }, REST_MS);
}

/** @param {XY} byPx */
export function pan([x, y]) {
  [view.x, view.y] = [view.x - x / view.pxUm, view.y + y / view.pxUm];
  refresh();
}

/** @param {number} factor @param {XY} [aboutPx] */
export function zoom(factor, aboutPx = [sizePx()[0] / 2, sizePx()[1] / 2]) {
  const held = toUm(aboutPx);
  view.pxUm = Math.min(MOST_PX_UM, Math.max(LEAST_PX_UM, view.pxUm * factor));
  pan([aboutPx[0] - toPx(held)[0], aboutPx[1] - toPx(held)[1]]);
}

/** @param {Box[]} boxes */
export function fit(boxes) {
  const { corner: [x, y], size } = scene.reach;
  const edge = (/** @type {number} */ side) => (boxes.length ? boxes : [[x, y, x + size[0], y + size[1]]]).map((box) => box[side]);
  const [left, bottom, right, top] = [Math.min(...edge(0)), Math.min(...edge(1)), Math.max(...edge(2)), Math.max(...edge(3))];
  const pxUm = 0.85 * Math.min(sizePx()[0] / Math.max(right - left, 0.2), sizePx()[1] / Math.max(top - bottom, 0.2));
  Object.assign(view, { x: (left + right) / 2, y: (bottom + top) / 2, pxUm: pxUm || view.pxUm });
  spareView = null;
  repaint();
}

new ResizeObserver(refresh).observe(canvas);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", refresh);
addEventListener("themed", refresh);
