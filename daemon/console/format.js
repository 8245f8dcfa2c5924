// Numbers and times, to and from people.

/** Three significant figures or more, with millivolts for small voltages. @param {number} value @param {string} unit @returns {string} */
export function quantity(value, unit) {
  if (unit === "V" && Math.abs(value) < 1) return quantity(1000 * value, "mV");
  const size = Math.abs(value);
  return `${value.toFixed(size >= 100 ? 0 : size >= 10 ? 1 : 2)} ${unit}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

/** @param {string | number} time */
export const when = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** "waiting_for_tip" becomes "Waiting for tip". @param {string} name */
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

/** Takes a decimal point or comma. It refuses "1,500", which could be either. @param {string} typed */
export function number(typed) {
  const text = typed.trim().replace("−", "-");
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Error(`${text} could be ${text.replace(",", "")} or ${text.replace(",", ".")}. Write one of those.`);
  }
  if (!/^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,2})?$/i.test(text)) throw new Error(`"${text}" is not a number. Leave out any unit.`);
  return Number(text.replace(",", "."));
}

/** @param {string} typed */
export const optionalNumber = (typed) => (typed.trim() ? number(typed) : null);

/** Two numbers with a space or a semicolon between them, or nothing. @param {string} typed @returns {XY | null} */
export function optionalPoint(typed) {
  if (!typed.trim()) return null;
  const [x, y, ...more] = numbers(typed);
  if (y === undefined || more.length) throw new Error(`"${typed}" is not a point. Give x and then y, with a space between them.`);
  return [x, y];
}

/** @param {string} typed */
export const numbers = (typed) => typed.trim().split(/[,;]?\s+|;/).map(number);
