// The pointer and the keyboard on the sample: panning, drawing, and moving, turning and stretching a shape.

import { add, addDrawing, changed, design, removeChosen } from "./design.js";
import { attempt, byId, dismissals, field, write } from "./dom.js";
import { showChosenShape } from "./inspector.js";
import { canvas, colour, overlays, pan, repaint, sizePx, toPx, toUm, view, zoom } from "./map.js";
import { corners, drawn, holds, placed } from "./shapes.js";

const GRIP_PX = 12;
const STALK_PX = 26;
const KEY_STEP_PX = 30;
/** These take a click for each point. The others take one drag. */
const CLICKED = ["path", "dots"];
/** @type {Record<string, XY>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** @type {Record<string, string>} */
const HINTS = {
  move: "Drag to pan, and scroll to zoom. Drag a shape to move it, its square to stretch it, and its ring to turn it.",
  path: "Click each corner, and then double-click or press Enter.",
  dots: "Click for each dot, and then double-click or press Enter.",
};

const tool = () => field(byId("tools"), "tool").value;
/** The points of a shape that is still being drawn. @type {XY[]} */
let sketch = [];
/** @type {((px: XY) => void) | null} */
let drag = null;

/** @param {MouseEvent} event @returns {XY} */
const pxOf = ({ clientX, clientY }) => [clientX - canvas.getBoundingClientRect().left, clientY - canvas.getBoundingClientRect().top];

/** @param {XY} a @param {XY} b */
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** @param {Shape} shape */
function grips(shape) {
  const [left, , right, top] = shape.box;
  const aboveTop = top + STALK_PX / view.pxUm / shape.scale;
  return { stretch: toPx(placed(shape, [right, top])), turn: toPx(placed(shape, [(left + right) / 2, aboveTop])) };
}

/** What a drag from `from` does with the tool that moves things. @param {XY} from @returns {(px: XY) => void} */
function grasp(from) {
  const near = design.chosen && Object.entries(grips(design.chosen)).find(([, px]) => apart(px, from) <= GRIP_PX)?.[0];
  if (!near) design.chosen = design.shapes.findLast((shape) => holds(shape, toUm(from), GRIP_PX / 2 / view.pxUm)) ?? null;
  showChosenShape();
  const shape = design.chosen;
  let last = from;
  if (!shape) return (px) => (pan([px[0] - last[0], px[1] - last[1]]), (last = px));
  const [{ at, scale, turnDeg }, centre] = [shape, toPx(shape.at)];
  const bearing = (/** @type {XY} */ [x, y]) => (Math.atan2(centre[1] - y, x - centre[0]) * 180) / Math.PI;
  return (px) => {
    if (near === "turn") shape.turnDeg = Math.round(turnDeg + bearing(px) - bearing(from)) % 360;
    else if (near) shape.scale = (scale * Math.max(1, apart(px, centre))) / Math.max(1, apart(from, centre));
    else shape.at = [at[0] + (px[0] - from[0]) / view.pxUm, at[1] - (px[1] - from[1]) / view.pxUm];
    changed();
  };
}

function endSketch() {
  const isWhole = tool() === "dots" ? sketch.length > 0 : sketch.some((point) => apart(point, sketch[0]) * view.pxUm > 3);
  if (isWhole) add(drawn(tool(), sketch));
  pick("move");
}

/** @param {string} name */
function pick(name) {
  [field(byId("tools"), "tool").value, sketch] = [name, []];
  write("map-hint", HINTS[name] ?? "Drag on the sample to draw it, or press Enter for one in the middle.");
  canvas.classList.toggle("drawing", name !== "move");
  repaint();
}

canvas.onpointerdown = (event) => {
  const from = pxOf(event);
  canvas.setPointerCapture(event.pointerId);
  if (tool() === "move") drag = grasp(from);
  else if (!CLICKED.includes(tool())) [sketch, drag] = [[toUm(from)], (px) => (sketch[1] = toUm(px))];
  // The two clicks of a double click give one point.
  else if (sketch.every((point) => apart(toPx(point), from) > 3) || apart(toPx(sketch[sketch.length - 1]), from) > 3) sketch.push(toUm(from));
  repaint();
};
canvas.onpointermove = (event) => {
  drag?.(pxOf(event));
  write("map-at", `x ${toUm(pxOf(event))[0].toFixed(3)}, y ${toUm(pxOf(event))[1].toFixed(3)} µm`);
  if (drag) repaint();
};
canvas.onpointerup = canvas.onpointercancel = () => {
  if (drag && tool() !== "move") endSketch();
  drag = null;
};
canvas.ondblclick = () => CLICKED.includes(tool()) && endSketch();
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-0.2 * Math.sign(event.deltaY)), pxOf(event));
}, { passive: false });
canvas.onkeydown = (event) => {
  const [arrow, { chosen }] = [ARROWS[event.key], design];
  if (arrow && chosen) {
    chosen.at = [chosen.at[0] + (5 * arrow[0]) / view.pxUm, chosen.at[1] - (5 * arrow[1]) / view.pxUm];
    changed();
  } else if (arrow) pan([-KEY_STEP_PX * arrow[0], -KEY_STEP_PX * arrow[1]]);
  else if (["+", "=", "-"].includes(event.key)) zoom(event.key === "-" ? 0.8 : 1.25);
  else if (["Delete", "Backspace"].includes(event.key)) removeChosen();
  else if (event.key === "Enter" && tool() !== "move") {
    const [width, height] = sizePx();
    if (!sketch.length) sketch = [toUm([0.5 * width, 0.5 * height]), toUm([0.6 * width, 0.4 * height])];
    endSketch();
  } else return;
  event.preventDefault();
};
canvas.ondragover = (event) => event.preventDefault();
canvas.ondrop = (event) => {
  event.preventDefault();
  for (const file of event.dataTransfer?.files ?? []) attempt(() => addDrawing(file, toUm(pxOf(event))));
};
byId("tools").onchange = () => pick(tool());
dismissals.push(() => {
  const isDrawing = tool() !== "move" && canvas.clientWidth > 0;
  pick("move");
  drag = null;
  return isDrawing;
});

/** Each line has a pale edge, so that it shows on any image. @param {CanvasRenderingContext2D} pen @param {XY[][]} lines In pixels. @param {number} widthPx */
function trace(pen, lines, widthPx) {
  pen.beginPath();
  for (const line of lines) {
    pen.moveTo(...line[0]);
    if (line.length === 1) pen.arc(...line[0], 1.5, 0, 2 * Math.PI);
    else line.forEach((px) => pen.lineTo(...px));
  }
  for (const [name, extraPx] of /** @type {const} */ ([["reach", 2], ["design", 0]])) {
    Object.assign(pen, { strokeStyle: colour(name), lineWidth: widthPx + extraPx, lineCap: "round", lineJoin: "round" });
    pen.stroke();
  }
}

overlays.push((pen) => {
  const [[x0, y0], { pxUm }] = [toPx([0, 0]), view];
  const px = (/** @type {XY} */ [x, y]) => /** @type {XY} */ ([x0 + x * pxUm, y0 - y * pxUm]);
  const outline = (/** @type {Shape} */ shape) => shape.lines.map((line) => line.map((point) => px(placed(shape, point))));
  const sketched = sketch.length ? [drawn(tool(), sketch)] : [];
  // The plan's own cuts show once there is one.
  trace(pen, design.toolpath?.cuts.map((cut) => cut.points_um.map(px)) ?? design.shapes.flatMap(outline), 1.5);
  trace(pen, sketched.flatMap(outline), 1.5);
  const { chosen } = design;
  if (!chosen) return;
  const [frame, { stretch, turn }] = [corners(chosen.box).map((corner) => px(placed(chosen, corner))), grips(chosen)];
  pen.setLineDash([3, 5]);
  trace(pen, [[...frame, frame[0]]], 0.7);
  pen.setLineDash([]);
  const ring = Array.from({ length: 13 }, (_, hour) => /** @type {XY} */ ([turn[0] + 6 * Math.cos(hour * Math.PI / 6), turn[1] + 6 * Math.sin(hour * Math.PI / 6)]));
  const square = corners([stretch[0] - 5, stretch[1] - 5, stretch[0] + 5, stretch[1] + 5]);
  trace(pen, [ring, [...square, square[0]]], 2);
});
pick("move");
