// Builds the page. Text only ever enters it as text nodes, so no name can become markup.

/** @typedef {Node | string | false | null} Child */

const NOTICE_MS = 8000;
let noticeTimer = 0;

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {HTMLElement} form @param {string} name */
export const field = (form, name) =>
  /** @type {HTMLInputElement} */ (/** @type {HTMLFormElement} */ (form).elements.namedItem(name));

/** @param {Child[]} children */
const present = (children) => children.filter((child) => child !== false && child !== null);

/** @param {string} spec A tag and its classes, as in "p.soft". @param {Child[]} children */
export function el(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...present(children));
  return element;
}

/** Replaces what `parent` holds, and keeps the keyboard on the same button. @param {HTMLElement} parent @param {Child[]} children */
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement?.getAttribute("aria-label");
  parent.replaceChildren(...present(children));
  [...parent.querySelectorAll("button")].find((button) => button.getAttribute("aria-label") === focused)?.focus();
}

/** Leaves unchanged text alone, so that a screen reader does not repeat it. @param {string} id @param {string} text */
export function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** A failure stays until it is clicked, or the next notice comes. @param {string} text */
export function notify(text, failed = false) {
  const notice = byId("notice");
  Object.assign(notice, { textContent: `${failed ? "▲ " : ""}${text}`, hidden: false, onclick: () => (notice.hidden = true) });
  notice.classList.toggle("bad", failed);
  clearTimeout(noticeTimer);
  if (!failed) noticeTimer = setTimeout(() => (notice.hidden = true), NOTICE_MS);
}

/** Runs an operator's act, says how it went, and has the records read again. @param {() => Promise<unknown>} act */
export async function attempt(act) {
  byId("notice").hidden = true;
  try {
    const said = await act();
    if (typeof said === "string") notify(said);
  } catch (error) {
    notify(/** @type {Error} */ (error).message, true);
  }
  dispatchEvent(new Event("acted"));
}

/** @param {string} classes @param {string} text @param {string} about What tells it from its twins. @param {() => Promise<unknown>} act */
export function button(classes, text, about, act) {
  const element = el(`button${classes}`, text);
  element.setAttribute("type", "button");
  element.setAttribute("aria-label", `${text} ${about}`.trim());
  let busy = false;
  element.onclick = async () => {
    if (busy) return;
    busy = true;
    await attempt(act);
    busy = false;
  };
  return element;
}

/** @param {[string, string | false][]} rows */
export const facts = (rows) => el("dl", ...rows.flatMap(([name, value]) => (value ? [el("dt", name), el("dd", value)] : [])));

/** @param {string[]} header @param {string[][]} rows */
export function table(header, rows) {
  const line = (/** @type {string} */ tag, /** @type {string[]} */ cells) => el("tr", ...cells.map((cell) => el(tag, cell)));
  return el("div.scroll", el("table", line("th", header), ...rows.map((row) => line("td", row))));
}

/** @param {string} name @param {Blob} blob */
export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), NOTICE_MS);
}
