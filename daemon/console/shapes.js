// The shapes of a design: where each lies, and the lines of a job file that say so.
//
// A shape keeps its outline in its own units. It is stretched by `scale`, turned about its middle, and put at `at`.

const CIRCLE_STEPS = 48;

/** @param {XY[]} points @returns {Box} */
export function boxOf(points) {
  const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
  return [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
}

/** @param {Box} box @returns {XY} */
const middle = ([left, bottom, right, top]) => [(left + right) / 2, (bottom + top) / 2];

/** @param {Box} box @returns {XY[]} */
export const corners = ([left, bottom, right, top]) => [[left, bottom], [right, bottom], [right, top], [left, top]];

/** @param {XY} point @param {number} degrees @returns {XY} */
function turned([x, y], degrees) {
  const [sin, cos] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
  return [x * cos - y * sin, x * sin + y * cos];
}

/** From the shape's own units to the sample. @param {Shape} shape @param {XY} point @returns {XY} */
export function placed({ box, scale, turnDeg, at }, [x, y]) {
  const [dx, dy] = turned([(x - middle(box)[0]) * scale, (y - middle(box)[1]) * scale], turnDeg);
  return [at[0] + dx, at[1] + dy];
}

/** @param {Shape} shape @param {XY} point @param {number} slackUm */
export function holds({ box, scale, turnDeg, at }, [x, y], slackUm) {
  const own = turned([x - at[0], y - at[1]], -turnDeg);
  return [0, 1].every((axis) => Math.abs(own[axis]) <= ((box[axis + 2] - box[axis]) * scale) / 2 + slackUm);
}

/** Its longer side, in its own units. @param {Box} box */
export const span = ([left, bottom, right, top]) => Math.max(right - left, top - bottom);

/** From points on the sample: the ends of a line, two corners, a centre and a point of the rim, or a list. @param {string} tool @param {XY[]} points @returns {Shape} */
export function drawn(tool, points) {
  const [[x, y], last] = [points[0], points[points.length - 1]];
  const radius = Math.hypot(last[0] - x, last[1] - y);
  const rim = (/** @type {number} */ step) => turned([radius, 0], (360 * step) / CIRCLE_STEPS);
  /** @type {Record<string, [string, XY[][]]>} */
  const made = {
    line: ["polyline", [[points[0], last]]],
    path: ["polyline", [points]],
    rectangle: ["polygon", [[...corners(boxOf([points[0], last])), corners(boxOf([points[0], last]))[0]]]],
    circle: ["circle", [Array.from({ length: CIRCLE_STEPS + 1 }, (_, step) => [x + rim(step)[0], y + rim(step)[1]])]],
    dots: ["dots", points.map((point) => [point])],
  };
  const [kind, lines] = made[tool];
  const box = boxOf(lines.flat());
  const fill = { rectangle: true, circle: false }[tool];
  return { kind, name: tool, lines, box, at: middle(box), scale: 1, turnDeg: 0, fill };
}

/** To a hundredth of a nanometre. @param {number} value */
export const tidy = (value) => Number(value.toFixed(5));

/** JSON's strings, numbers and lists are TOML's too. @param {Record<string, unknown>} values */
export function tomlLines(values) {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  return given.map(([key, value]) => `${key} = ${JSON.stringify(value).replaceAll("\x7f", " ")}\n`).join("");
}

/** @param {Shape} shape */
export function patternTable(shape) {
  const { kind, lines, scale, box, fill, file, text } = shape;
  const onSample = (/** @type {XY[]} */ points) => points.map((point) => placed(shape, point).map(tidy));
  const [x_um, y_um] = placed(shape, [0, 0]).map(tidy);
  const [size, pose] = [Number(scale.toPrecision(7)), { x_um, y_um, rotate_deg: tidy(shape.turnDeg % 360) }];
  /** @type {Record<string, () => object>} */
  const keys = {
    polyline: () => ({ points_um: onSample(lines[0]) }),
    polygon: () => ({ points_um: onSample(lines[0].slice(1)), fill }),
    circle: () => ({ centre_um: shape.at.map(tidy), radius_um: tidy((span(box) * scale) / 2), fill }),
    dots: () => ({ points_um: onSample(lines.flat()) }),
    text: () => ({ text, height_um: size, ...pose }),
    relief: () => ({ file: file?.name, size_x_um: size, ...pose }),
  };
  const own = keys[kind]?.() ?? { file: file?.name, unit_um: size, ...pose };
  return `\n[[pattern]]\n${tomlLines({ kind, ...own, depth_nm: shape.depth_nm, width_nm: shape.width_nm })}`;
}
