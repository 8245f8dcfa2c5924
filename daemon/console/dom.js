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

/**
 * Replaces what `parent` holds. The keyboard stays on the same button, or else on another about the same thing.
 * @param {HTMLElement} parent @param {Child[]} children
 */
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? /** @type {HTMLElement} */ (document.activeElement) : null;
  parent.replaceChildren(...present(children));
  if (!focused) return;
  if (focused.isConnected) return focused.focus({ preventScroll: true });
  const twins = [...parent.querySelectorAll("button")].filter((button) => button.dataset.about === focused.dataset.about);
  const next = twins.find((button) => button.textContent === focused.textContent) ?? twins[0] ?? parent;
  if (next === parent) parent.tabIndex = -1;
  next.focus({ preventScroll: true });
}

/** What Esc puts away in place of stopping the rig. Each says whether it had anything open. @type {(() => boolean)[]} */
export const dismissals = [];

/** Shows only the parts of a form whose `data-when` holds. @param {HTMLElement} form */
export function showChosen(form) {
  for (const part of /** @type {NodeListOf<HTMLElement>} */ (form.querySelectorAll("[data-when]"))) {
    const [name, value] = String(part.dataset.when).split("=");
    part.hidden = field(form, name).value !== value;
  }
}

/** One press at a time. @param {string} id @param {(form: HTMLFormElement) => Promise<unknown>} act */
export function onSubmit(id, act) {
  const form = /** @type {HTMLFormElement} */ (byId(id));
  let busy = false;
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    await attempt(() => act(form));
    busy = false;
  };
}

/** Calls `act` with each file that is chosen. @param {string} id @param {(file: File) => Promise<unknown>} act */
export function onFile(id, act) {
  const input = /** @type {HTMLInputElement} */ (byId(id));
  input.onchange = async () => {
    const [file] = input.files ?? [];
    if (file) await attempt(() => act(file));
    input.value = "";
  };
}

/** As an image, so that nothing in it can run. @param {string} svg @param {string} alt */
export function picture(svg, alt) {
  const src = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
  return scroller(alt, Object.assign(el("img"), { src, alt, onload: () => URL.revokeObjectURL(src) }));
}

/** A box that scrolls sideways, by the keyboard too. @param {string} name @param {HTMLElement} child */
const scroller = (name, child) => Object.assign(el("div.scroll", child), { tabIndex: 0, role: "group", ariaLabel: name });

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
  element.dataset.about = about;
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
  return scroller(header.join(", "), el("table", line("th", header), ...rows.map((row) => line("td", row))));
}

/** @param {string} name @param {Blob} blob */
export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), NOTICE_MS);
}
