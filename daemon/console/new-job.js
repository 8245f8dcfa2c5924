// Fill in or upload a job, see its plan, and queue exactly what was planned.

import { call, freshKey, Refusal, uploads } from "./api.js";
import { button, byId, el, field, fill, onFile, picture, showChosen } from "./dom.js";
import { number } from "./format.js";
import { drawPattern } from "./pattern.js";
import { planFigures } from "./plan.js";
import { addProfile, profileFor } from "./profiles.js";

const form = byId("draft");
/** Counts edits, so that the answer to an older draft is dropped. */
let edition = 0;

/** The form as a job file. Its fields are named by their keys. */
function jobText() {
  const keyed = [...form.querySelectorAll("[data-when='source=form'] input[name]:not([type=radio])")];
  const lines = /** @type {HTMLInputElement[]} */ (keyed).filter((input) => !input.closest("[hidden]") && input.value.trim()).map((input) => {
    try {
      return `${input.name} = ${JSON.stringify(input.inputMode ? number(input.value) : input.value)}`;
    } catch (error) {
      throw new Refusal(/** @type {Error} */ (error).message, 0, input.name);
    }
  });
  const profile = profileFor(field(form, "profile").value).name;
  return [...lines, `profile = ${JSON.stringify(profile)}`, 'pattern.kind = "trenches"', ""].join("\n");
}

async function gather() {
  const learn = field(form, "learn").checked;
  const [[chosen], named] = ["job", "others"].map((name) => [...(field(form, name).files ?? [])]);
  const filledIn = field(form, "source").value === "form";
  if (!filledIn && !chosen) throw new Error("Choose a job file.");
  const files = filledIn ? [new File([jobText()], "the form"), ...profileFor(field(form, "profile").value).files] : [chosen, ...named];
  const [job, ...others] = await uploads(...files);
  return { job, others, learn };
}

/** @param {Error} error */
function showAtField(error) {
  const key = error instanceof Refusal ? error.key ?? "" : "";
  const visible = /** @type {HTMLInputElement[]} */ ([...form.querySelectorAll(".fields :is(input, select)")]).filter((input) => !input.closest("[hidden]"));
  const input = visible.find((each) => each.name === key) ?? visible.find((each) => each.name.startsWith(`${key.split(".")[0]}.`)) ?? visible[0];
  const note = el("p.error", `▲ ${error.message}`);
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
  showChosen(form);
  document.getElementById("draft-error")?.remove();
  form.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
  fill(byId("plan"), el("p.soft", "Press Plan to see the parameters, time, cost and preview. Nothing moves until you queue the job."));
}

async function plan() {
  edited();
  const [asked, draft] = [edition, await gather()];
  const answer = await call("plan", draft);
  if (asked !== edition) return;
  const idempotency_key = freshKey();
  const queue = button(".primary.control", "Queue this job", "", async () => {
    const { job } = await call("submit", { ...draft, idempotency_key });
    edited();
    location.hash = job.state === "queued" ? "jobs" : "live";
    return `Job ${job.id} is ${job.state}.`;
  });
  const pattern = el("div");
  fill(byId("plan"), el("h2", `Plan for ${answer.name}`), planFigures(answer.plan), pattern,
    el("details", el("summary", "Predicted surface and tip changes"), picture(answer.preview_svg, "The predicted surface, and where each tip starts")),
    el("div.row", el("span.soft", "It starts at once if the rig is free."), queue));
  drawPattern(pattern, answer.toolpath, null);
  byId("plan").scrollIntoView({ block: "nearest" });
}

onFile("draft-profile", addProfile);
form.oninput = edited;
form.onsubmit = (event) => {
  event.preventDefault();
  plan().catch(showAtField);
};
edited();
