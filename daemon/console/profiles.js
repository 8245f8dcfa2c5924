// The profiles that can be picked: the shipped ones, and the lab's own.

import { call, uploads } from "./api.js";

/** @type {Choices} */
export let choices = { profiles: [], own_profiles: [], travel_um: [100, 100], can_scan: false };
const OWN = "profile.toml";

const selects = () => /** @type {HTMLSelectElement[]} */ ([...document.querySelectorAll("select[name=profile]")]);

function offer() {
  for (const select of selects()) {
    const picked = select.value || "pmma-heavy";
    const own = choices.own_profiles.map(({ name }) => new Option(`${name} (uploaded)`, `own:${name}`));
    select.replaceChildren(...choices.profiles.map((name) => new Option(name, name)), ...own);
    select.value = picked;
  }
}

export async function loadChoices() {
  if (choices.profiles.length) return;
  choices = await call("choices");
  offer();
}

/** Keeps it on the daemon, and picks it in every form. @param {File} file */
export async function addProfile(file) {
  const added = await call("profiles", (await uploads(file))[0]);
  choices.own_profiles = [added, ...choices.own_profiles.filter(({ name }) => name !== added.name)];
  offer();
  for (const select of selects()) {
    select.value = `own:${added.name}`;
    select.dispatchEvent(new Event("input", { bubbles: true }));
  }
  return `The profile ${added.name} can now be picked.`;
}

/** What a job calls the picked profile, and the file that must go with it. @param {string} picked */
export function profileFor(picked) {
  const own = choices.own_profiles.find(({ name }) => `own:${name}` === picked);
  return own ? { name: OWN, files: [new File([own.text], OWN)] } : { name: picked, files: [] };
}
