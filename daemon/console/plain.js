// The daemon's messages name the command line and the job file's keys. Here they name the console's own controls.

/** @type {[RegExp, string][]} */
const SAYINGS = [
  [/^(the form|design\.toml|the commissioning job)(, line \d+)?: /, ""],
  [/Mount a new tip, then run `nanomill tip change`\..*/, "Mount a new tip, and confirm it under Tips."],
  [/Move the pattern(, or set place = "next_free")?\. To cut there on purpose, set overcut = true/, "Move the pattern, or tick “Cut over earlier jobs”"],
  [/With alignment_mark = true, a mark is cut first that `tip change --image` can find/, "Tick “Cut an alignment mark” in the Sample view, so that a new tip can find its place"],
  [/To have (a mark|one) cut, put alignment_mark = true in (the|a) job/, "To have a mark cut, tick “Cut an alignment mark” in the Sample view"],
  [/With multipass = true under \[target\]/, "With “Several passes if needed”"],
  [/, use another profile, or extrapolate with \[process\]/, ", or use another profile"],
  [/`nanomill sample new NAME` starts a record/, "The Sample view starts a record"],
  [/([Rr])un `nanomill sample new NAME` first/, "Start a record in the Sample view first"],
  [/with `nanomill sample mount`/, "in the Sample view"],
  [/given to `nanomill sample add-image`/, "added in the Sample view"],
  [/`nanomill sample list` shows/, "The Sample view lists"],
  [/Use `run --learn`/, "Tick “Learn the force afresh” under New job"],
  [/\b([Rr])un `nanomill (reset|resume|lift)`/g, "<$1>press <$2>"],
  [/\b([Rr])un `nanomill tip align`/g, "<$1>align the tip under Tips"],
  [/\b([Rr])un `nanomill tip change`/g, "<$1>confirm a new tip under Tips"],
  [/`nanomill (reset|resume|lift)`(?= (lifts|then))/g, "<$1>"],
  [/`nanomill (doctor|calibrate auto|lift --blind)`/g, "“nanomill $1”, in a terminal,"],
  [/Raise tolerance_nm or depth_nm/, "Raise the depth"],
  [/and then `nanomill resume`/, "and then press Resume"],
  [/\b(setpoint|amplitude|feed)_(?:nn|mv|um_s)(?= (is|=|above|below|from))/g, "the $1"],
  [/--offset-um/g, "the offset"],
  [/--image/g, "an image"],
  [/ with --corner-um/, " as the image’s corner"],
  [/ with --reach-um/, ""],
  [/^(?:(?:target|process|pattern(?:\[\d+\])?)\.)?(\w+?)_(?:nm|um|nn|mv|um_s|percent|deg): /, "<R>$1: "],
  [/^(?:target|process|pattern(?:\[\d+\])?)(?:\.\w+)?: /, ""],
];

/** @param {string} text */
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {string} message */
export function plain(message) {
  const said = SAYINGS.reduce((text, [phrase, ours]) => text.replace(phrase, ours), message);
  return capital(said.replace(/<R>(\w+)/g, (_, word) => capital(word.replaceAll("_", " "))).replaceAll("<r>", "")
    .replace(/<(reset|resume|lift)>/g, (_, word) => capital(word)));
}
