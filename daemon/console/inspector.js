// The list of a design's shapes, and the numbers of the chosen one. All that a pointer can do can be typed here.

import { changed, design, removeChosen } from "./design.js";
import { byId, field, notify } from "./dom.js";
import { number } from "./format.js";
import { span, tidy } from "./shapes.js";

const form = byId("shape");
const list = /** @type {HTMLSelectElement} */ (byId("shapes"));

/** @type {Record<string, [(shape: Shape) => number | undefined, (shape: Shape, value: number) => void]>} */
const NUMBERS = {
  x: [(shape) => shape.at[0], (shape, um) => (shape.at = [um, shape.at[1]])],
  y: [(shape) => shape.at[1], (shape, um) => (shape.at = [shape.at[0], um])],
  turn: [(shape) => shape.turnDeg, (shape, degrees) => (shape.turnDeg = degrees)],
  size: [(shape) => span(shape.box) * shape.scale, (shape, um) => um > 0 && span(shape.box) > 0 && (shape.scale = um / span(shape.box))],
  depth_nm: [(shape) => shape.depth_nm, (shape, nm) => (shape.depth_nm = nm || undefined)],
  width_nm: [(shape) => shape.width_nm, (shape, nm) => (shape.width_nm = nm || undefined)],
};

export function showChosenShape() {
  const { shapes, chosen } = design;
  form.hidden = !shapes.length;
  list.replaceChildren(new Option("None", ""), ...shapes.map((shape, at) => new Option(`${at + 1}. ${shape.name}`, `${at}`)));
  list.value = chosen ? `${shapes.indexOf(chosen)}` : "";
  byId("shape-numbers").hidden = !chosen;
  if (!chosen) return;
  for (const [name, [read]] of Object.entries(NUMBERS)) {
    const [input, value] = [field(form, name), read(chosen)];
    if (input !== document.activeElement) input.value = value === undefined ? "" : `${tidy(Number(value.toFixed(3)))}`;
  }
  byId("shape-fill").hidden = chosen.fill === undefined;
  field(form, "fill").checked = chosen.fill ?? false;
}

/** @param {HTMLInputElement} input @param {Shape} shape */
function take({ name, value, checked }, shape) {
  if (name === "fill") shape.fill = checked;
  else NUMBERS[name]?.[1](shape, value.trim() ? number(value) : 0);
}

form.oninput = ({ target }) => {
  const input = /** @type {HTMLInputElement} */ (target);
  if (target === list) design.chosen = design.shapes[Number(list.value || -1)] ?? null;
  try {
    if (design.chosen && target !== list) take(input, design.chosen);
    input.removeAttribute("aria-invalid");
    changed();
  } catch (error) {
    // It may be only half typed, so nothing is said until the field is left.
    input.setAttribute("aria-invalid", "true");
    input.onblur = () => input.hasAttribute("aria-invalid") && notify(/** @type {Error} */ (error).message, true);
  }
};
form.onsubmit = (event) => event.preventDefault();
byId("shape-remove").onclick = () => {
  removeChosen();
  byId("map").focus();
};
addEventListener("designed", showChosenShape);
