//! A job's `[pattern]`, laid out and checked against the stage's travel.

use nanomill_models::pattern::{self, Cut, Extent, Point};

use crate::section::{Result, Section};

/// Over a week of cutting, at the shortest cut that the sequencer can make.
pub const MAX_CUTS: u32 = 2_000_000;

#[derive(Debug, Clone, Copy, strum::Display, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
enum Kind {
    Trenches,
}

pub(crate) struct Layout {
    pub cuts: Vec<Cut>,
    pub cuts_per_pattern: usize,
}

pub(crate) fn read(root: &Section<'_>, travel: Point, width_nm: f64) -> Result<Layout> {
    let keys = ["kind", "count", "length_um", "pitch_um", "x_um", "y_um", "repeat_gap_um"];
    let section = root.section("pattern", &keys)?;
    let Kind::Trenches = section.get("kind").choice()?.required()?;
    let origin = Point::new(
        section.get("x_um").number(0.0..=travel.x_um)?.or(0.0),
        section.get("y_um").number(0.0..=travel.y_um)?.or(0.0),
    );
    let cuts = trenches(&section, origin, travel, width_nm)?;

    let repeat = root.get("repeat");
    let copies = repeat.count(1..=MAX_CUTS)?.or(1);
    if cuts.len() as u64 * u64::from(copies) > u64::from(MAX_CUTS) {
        return Err(repeat.error(format!("makes more than {MAX_CUTS} cuts"), "Split the job."));
    }
    let gap_um = section.get("repeat_gap_um").number(width_nm / 1000.0..=1e6)?.or(1f64.max(width_nm / 500.0));
    let tiled = pattern::tile(&cuts, copies, gap_um, travel.x_um);
    if Extent::of(&tiled).max.y_um > travel.y_um {
        let cause =
            format!("{copies} copies do not fit the rig's travel of {} × {} µm", travel.x_um, travel.y_um);
        return Err(repeat.error(cause, "Ask for fewer, or lower pattern.repeat_gap_um."));
    }
    Ok(Layout { cuts_per_pattern: cuts.len(), cuts: tiled })
}

fn trenches(section: &Section<'_>, origin: Point, travel: Point, width_nm: f64) -> Result<Vec<Cut>> {
    let count = section.get("count").count(1..=MAX_CUTS)?.required()?;
    let length_um = section.get("length_um").number(0.001..=1e9)?.required()?;
    let pitch = section.get("pitch_um").number(0.001..=1e9)?;
    let pitch_um = if count > 1 { pitch.clone().required()? } else { 0.0 };

    let end = origin.shifted(Point::new(length_um, f64::from(count - 1) * pitch_um));
    if end.x_um > travel.x_um {
        let cause =
            format!("the trenches end at x = {} µm, beyond the rig's travel of {} µm", end.x_um, travel.x_um);
        return Err(section.get("length_um").error(cause, "Shorten them, or lower x_um."));
    }
    if end.y_um > travel.y_um {
        let cause = format!(
            "the last trench lies at y = {} µm, beyond the rig's travel of {} µm",
            end.y_um, travel.y_um
        );
        return Err(section.get("count").error(cause, "Lower count, pitch_um or y_um."));
    }
    if count > 1 && pitch_um * 1000.0 < width_nm * (1.0 - 1e-9) {
        let cause = format!("trenches {width_nm:.1} nm wide overlap at a pitch of {pitch_um} µm");
        return Err(pitch.error(cause, "Widen the pitch: the force model holds only for fresh material."));
    }
    Ok(pattern::trenches(origin, count, length_um, pitch_um))
}
