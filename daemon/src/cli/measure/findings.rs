//! What was found in an image, as notes, tables and JSON.

use nanomill_models::metrology::comparison::{Comparison, Feature};
use nanomill_models::metrology::{Doubt, Measurement, Repairs, Trench};
use serde_json::{Value, json};

use crate::cli::show;

pub const NO_MATCH_REMEDY: &str =
    "Check that it is this job's image, and look at it with `nanomill measure image --picture`";
/// Past this many, doubts are only counted.
const MOST_DOUBTS: usize = 12;

fn counted(counts: impl IntoIterator<Item = (usize, &'static str)>) -> Vec<String> {
    counts
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{what}: {count}"))
        .collect()
}

fn levelling_notes(Measurement { repairs, bridged_rows, .. }: &Measurement) -> Vec<String> {
    let Repairs { unscanned_lines, lines_run_down, flattened_terms, scarred_pixels } = *repairs;
    let mut notes = counted([
        (unscanned_lines, "Lines that were never scanned, and are left out"),
        (scarred_pixels, "Pixels in scars, which were filled in from the lines beside them"),
    ]);
    notes.extend((*bridged_rows > 0).then(|| {
        format!("{bridged_rows} of the scan lines had no uncut ground, and could not be levelled. Scan across the trenches to avoid this")
    }));
    notes.extend(
        lines_run_down.then(|| "The scan lines run down the columns, and were levelled that way".into()),
    );
    notes.extend((flattened_terms > 0).then(|| {
        "The lines had been flattened, and were levelled again on their ground. Flattening wipes out a trench that fills its lines from edge to edge".into()
    }));
    notes
}

fn doubt_notes(what: &str, doubts: impl Iterator<Item = Option<Doubt>>) -> Vec<String> {
    let mut notes: Vec<String> = (1..)
        .zip(doubts)
        .filter_map(|(number, doubt)| Some(format!("{what} {number} is doubtful, because {}", doubt?)))
        .collect();
    let more = notes.len().saturating_sub(MOST_DOUBTS);
    notes.truncate(MOST_DOUBTS);
    [notes, counted([(more, "Others that are doubtful")])].concat()
}

pub(super) fn trench_notes(found: &Measurement) -> Vec<String> {
    let others = (
        found.other_hollows,
        "Hollows that were not measured, being pits, curves, crossings or cut off by the edge (--job measures any pattern)",
    );
    [
        levelling_notes(found),
        counted([others]),
        Vec::from_iter(found.dense_pitch_um.map(|um| {
            format!("The grooves lie {um:.3} µm apart with no ground between them, so each depth is from crest to floor")
        })),
        doubt_notes("Trench", found.trenches.iter().map(|trench| trench.doubt)),
    ]
    .concat()
}

pub fn comparison_notes(found: &Comparison) -> Vec<String> {
    let mut notes = [
        levelling_notes(&found.measurement),
        counted([(found.unseen_features, "Features of the job that lie outside the image")]),
    ]
    .concat();
    notes.extend(found.repeats.then(|| "The image fits the job as well in another place or turned, so its features may have each other's numbers".into()));
    notes.extend((found.pose.scale[0] < 0.0).then(|| {
        "The image is mirrored, and was measured as such. Check which way the AFM's program saved it".into()
    }));
    let [x, y] = found.pose.scale.map(|scale| 100.0 * (1.0 / scale.abs() - 1.0));
    notes.extend((x != 0.0 || y != 0.0).then(|| format!("The pattern is {x:+.1} % out of scale along the image's x, and {y:+.1} % along its y. Check the scanner's calibration")));
    [notes, doubt_notes("Feature", found.features.iter().map(|feature| feature.doubt))].concat()
}

fn numbered(number: usize, doubt: Option<Doubt>) -> String {
    format!(
        "  {number}{}",
        doubt.map_or("", |doubt| if doubt == Doubt::LowerBound {
            " (doubtful: at least)"
        } else {
            " (doubtful)"
        })
    )
}

fn nanometres(nm: Option<f64>) -> String {
    nm.map_or("-".into(), |nm| format!("{nm:.1} nm"))
}

fn feature_json(feature: &Feature) -> Value {
    json!({
        "first_cut": feature.first_cut + 1, "kind": feature.kind.to_string(), "x_um": feature.centre.x_um, "y_um": feature.centre.y_um,
        "depth_nm": feature.depth_nm, "planned_depth_nm": feature.planned_depth_nm, "depth_error_nm": feature.depth_error_nm,
        "width_nm": feature.width_nm, "planned_width_nm": feature.planned_width_nm,
        "narrowed_by_tip_nm": feature.narrowed_nm, "lower_bound": feature.doubt == Some(Doubt::LowerBound),
        "misplaced_x_nm": feature.misplaced_nm[0], "misplaced_y_nm": feature.misplaced_nm[1],
        "doubtful": feature.doubt.is_some(), "doubt": feature.doubt.map(|doubt| doubt.to_string()),
    })
}

pub(super) fn add_comparison(
    value: &mut Value,
    Comparison { pose, features, rms_nm, repeats, .. }: &Comparison,
) {
    value["features"] = features.iter().map(feature_json).collect();
    value["difference_rms_nm"] = json!(rms_nm);
    value["registration"] = json!({
        "centre_x_um": pose.in_plan.x_um, "centre_y_um": pose.in_plan.y_um, "rotate_deg": pose.turn_deg,
        "mirrored": pose.scale[0] < 0.0, "scale_x": pose.scale[0].abs(), "scale_y": pose.scale[1], "ambiguous": repeats,
    });
}

/// Adding zero keeps a small negative angle from showing as -0.0.
fn tenths(degrees: f64) -> f64 {
    (10.0 * degrees).round() / 10.0 + 0.0
}

pub(super) fn feature_table(Comparison { pose, features, rms_nm, .. }: &Comparison) -> String {
    let rows = (1..).zip(features).map(|(number, feature)| {
        let percent = 100.0 * (feature.depth_nm / feature.planned_depth_nm - 1.0);
        [
            numbered(number, feature.doubt),
            format!("{}, from cut {}", feature.kind, feature.first_cut + 1),
            format!("{:.2} nm for {:.2} ({percent:+.1} %)", feature.depth_nm, feature.planned_depth_nm),
            format!("{} for {:.1}", nanometres(feature.width_nm), feature.planned_width_nm),
            format!(
                "{:+.0}, {:+.0} nm",
                feature.misplaced_nm[0].round() + 0.0,
                feature.misplaced_nm[1].round() + 0.0
            ),
        ]
    });
    format!(
        "The image's centre is at ({:.3}, {:.3}) µm in the job, and it is turned by {:.1}°. The cuts differ from the plan by {rms_nm:.1} nm RMS.\n{}\
         Width is at half depth. A feature is misplaced from where the pattern as a whole puts it.\n",
        pose.in_plan.x_um,
        pose.in_plan.y_um,
        tenths(pose.turn_deg),
        show::table(["  FEATURE", "KIND", "DEPTH", "WIDTH", "MISPLACED"], rows)
    )
}

pub(super) fn trench_json(trench: &Trench) -> Value {
    json!({
        "depth_nm": trench.depth_nm, "depth_spread_nm": trench.depth_spread_nm,
        "width_nm": trench.width_nm, "width_spread_nm": trench.width_spread_nm,
        "pile_up_nm": trench.pile_up_nm, "angle_deg": trench.angle_deg, "length_um": trench.length_um,
        "depth_error_nm": trench.depth_error_nm, "surface_width_nm": trench.surface_width_nm,
        "doubtful": trench.doubt.is_some(), "doubt": trench.doubt.map(|doubt| doubt.to_string()),
        "lower_bound": trench.doubt == Some(Doubt::LowerBound), "x_um": trench.centre.x_um, "y_um": trench.centre.y_um,
    })
}

pub(super) fn trench_table(trenches: &[Trench]) -> String {
    if trenches.is_empty() {
        return "No straight trench stands out from the roughness.\n".into();
    }
    let rows = (1..).zip(trenches).map(|(number, trench)| {
        [
            numbered(number, trench.doubt),
            format!("{:.2} ± {:.2} nm", trench.depth_nm, trench.depth_spread_nm),
            format!("{:.1} ± {:.1} nm", trench.width_nm, trench.width_spread_nm),
            nanometres(trench.surface_width_nm),
            format!("{:.2} nm", trench.pile_up_nm),
            format!("{:.1}°", tenths(trench.angle_deg)),
            format!("{:.3} µm", trench.length_um),
            format!("{:.3}, {:.3} µm", trench.centre.x_um, trench.centre.y_um),
        ]
    });
    show::table(
        ["  TRENCH", "DEPTH", "WIDTH", "AT THE SURFACE", "PILE-UP", "ANGLE", "LENGTH", "CENTRE"],
        rows,
    ) + "Width is at half depth, and calibration takes the one at the surface. ± is the standard deviation along the trench.\n"
}
