// Fill in or upload a job, see its plan, and queue exactly what was planned.

import { call, Refusal } from "./api.js";
import { button, byId, el, field, fill } from "./dom.js";
import { number } from "./format.js";
import { drawPattern } from "./pattern.js";
import { planFigures } from "./plan.js";

const MAX_UPLOAD_BYTES = 128 << 20;
const FORM_FILE = "the form";
const form = byId("draft");
/** Counts edits, so that the answer to an older draft is dropped. */
let edition = 0;
let previewUrl = "";

/** @param {Blob} blob @param {string} name @returns {Promise<{ name: string, base64: string }>} */
const upload = (blob, name) => new Promise((resolve, reject) => {
  const reader = new FileReader();
  reader.onload = () => resolve({ name, base64: String(reader.result).split(",")[1] ?? "" });
  reader.onerror = () => reject(new Error(`${name} cannot be read. If it has changed, choose it again.`));
  reader.readAsDataURL(blob);
});

/** The form as a job file. Its fields are named by their keys. */
function jobText() {
  const keyed = [...form.querySelectorAll("[data-when='source=form'] :is(input:not([type=radio]), select)")];
  const lines = /** @type {HTMLInputElement[]} */ (keyed).filter((input) => !input.closest("[hidden]") && input.value.trim()).map((input) => {
    try {
      return `${input.name} = ${JSON.stringify(input.inputMode ? number(input.value) : input.value)}`;
    } catch (error) {
      throw new Refusal(/** @type {Error} */ (error).message, 0, input.name);
    }
  });
  return [...lines, 'pattern.kind = "trenches"', ""].join("\n");
}

async function gather() {
  const learn = field(form, "learn").checked;
  if (field(form, "source").value === "form") return { job: await upload(new Blob([jobText()]), FORM_FILE), learn };
  const [[job], others] = ["job", "others"].map((name) => [...(field(form, name).files ?? [])]);
  if (!job) throw new Error("Choose a job file.");
  if ([job, ...others].reduce((sum, file) => sum + file.size, 0) > MAX_UPLOAD_BYTES) throw new Error("The files pass 128 MiB. Split the job.");
  return { job: await upload(job, job.name), others: await Promise.all(others.map((file) => upload(file, file.name))), learn };
}

/** @param {Error} error */
function showAtField(error) {
  const key = error instanceof Refusal ? error.key ?? "" : "";
  const visible = /** @type {HTMLInputElement[]} */ ([...form.querySelectorAll(".fields :is(input, select)")]).filter((input) => !input.closest("[hidden]"));
  const input = visible.find((each) => each.name === key) ?? visible.find((each) => each.name.startsWith(`${key.split(".")[0]}.`)) ?? visible[0];
  const note = el("p.error", `▲ ${error.message.replace(new RegExp(`^${FORM_FILE}(, line \\d+)?: `), "")}`);
  note.id = "draft-error";
  note.setAttribute("role", "alert");
  const row = [...(input.closest(".fields")?.children ?? [])].filter((label) => label.getBoundingClientRect().top < input.getBoundingClientRect().bottom);
  row.at(-1)?.after(note);
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", note.id);
  input.focus();
}

function edited() {
  edition += 1;
  for (const part of /** @type {NodeListOf<HTMLElement>} */ (form.querySelectorAll("[data-when]"))) {
    const [name, value] = String(part.dataset.when).split("=");
    part.hidden = field(form, name).value !== value;
  }
  document.getElementById("draft-error")?.remove();
  form.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
  URL.revokeObjectURL(previewUrl);
  fill(byId("plan"), el("p.soft", "Press Plan to see the parameters, time, cost and preview. Nothing moves until you queue the job."));
}

async function plan() {
  edited();
  const [asked, draft] = [edition, await gather()];
  const answer = await call("plan", draft);
  if (asked !== edition) return;
  // A second press, or a retry after a lost answer, gives the same job.
  const idempotency_key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const queue = button(".primary.control", "Queue this job", "", async () => {
    const { job } = await call("submit", { ...draft, idempotency_key });
    edited();
    location.hash = job.state === "queued" ? "jobs" : "live";
    return `Job ${job.id} is ${job.state}.`;
  });
  previewUrl = URL.createObjectURL(new Blob([answer.preview_svg], { type: "image/svg+xml" }));
  const [pattern, preview] = [el("div"), Object.assign(el("img"), { src: previewUrl, alt: "The predicted surface, and where each tip starts" })];
  fill(byId("plan"), el("h2", `Plan for ${answer.name}`), planFigures(answer.plan), pattern,
    el("details", el("summary", "Predicted surface and tip changes"), el("div.scroll", preview)),
    el("div.row", el("span.soft", "It starts at once if the rig is free."), queue));
  drawPattern(pattern, answer.toolpath, null);
  byId("plan").scrollIntoView({ block: "nearest" });
}

export async function loadChoices() {
  const select = field(form, "profile");
  if (select.children.length) return;
  const { profiles } = await call("choices");
  select.replaceChildren(...profiles.map((/** @type {string} */ name) => new Option(name, name, false, name === "pmma-heavy")));
}

form.oninput = edited;
form.onsubmit = (event) => {
  event.preventDefault();
  plan().catch(showAtField);
};
edited();
