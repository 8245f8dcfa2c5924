// A whole calibration, from trial cuts to a profile that can be picked.

import { SCAN_PATIENCE_MS, call } from "./api.js";
import { byId, el, field, fill, onSubmit, picture } from "./dom.js";
import { optionalPoint } from "./format.js";
import { addProfile, choices, profileFor } from "./profiles.js";

export function showCalibration() {
  byId("calibrate").hidden = !choices.can_scan;
}

onSubmit("calibrate", async (form) => {
  const { name, files } = profileFor(field(form, "profile").value);
  const [x_um, y_um] = optionalPoint(field(form, "at").value) ?? [0, 0];
  const request = { profile: { name, text: (await files[0]?.text()) ?? "" }, name: field(form, "title").value, x_um, y_um };
  fill(byId("calibrated"), el("p.soft", "Calibrating. Live shows each step, and Stop ends it."));
  /** @type {{ profile_text: string, notes: string[], plots: { text: string }[] }} */
  const { profile_text, notes, plots } = await call("rpc/calibrate", request, SCAN_PATIENCE_MS).finally(() => fill(byId("calibrated")));
  fill(byId("calibrated"), ...notes.map((note) => el("p", `Note: ${note}.`)), ...plots.map(({ text }) => picture(text, "The fit against the trial's cuts")));
  return addProfile(new File([profile_text], "calibrated.toml"));
});
