//! The sections of a profile for scratching, and for V-grooves.

use std::ops::RangeInclusive;

use nanomill_models::process::Signal;
use nanomill_models::process::groove::{self, Groove};
use nanomill_models::process::scratching::{Direction, Scratching, Tip};

use crate::section::{Result, Section};

pub const WEDGE_DEG: RangeInclusive<f64> = 10.0..=170.0;
pub const TOOL_ANGLE_DEG: RangeInclusive<f64> = -60.0..=60.0;
pub const CHIP_RATIO: RangeInclusive<f64> = 0.01..=10.0;
pub const GROOVE_EXPONENT: RangeInclusive<f64> = -1.0..=1.0;
pub const RESIDUAL_RATIO: RangeInclusive<f64> = 0.05..=1.0;

fn signal(root: &Section<'_>) -> Result<Signal> {
    let section = root.section("signal", &["lateral_v_un", "normal_v_un"])?;
    let gain = |key| section.get(key).number(1e-12..=100.0)?.required();
    Ok(Signal { lateral_v_un: gain("lateral_v_un")?, normal_v_un: gain("normal_v_un")? })
}

pub(super) fn scratching(root: &Section<'_>) -> Result<Scratching> {
    let keys =
        ["face_angle_deg", "tip_radius_nm", "hardness_gpa", "residual_ratio", "direction", "orbit_nm_mv"];
    let section = root.section("scratching", &keys)?;
    let number = |key, range| section.get(key).number(range)?.required();
    Ok(Scratching {
        tip: Tip {
            face_angle_deg: number("face_angle_deg", 5.0..=85.0)?,
            radius_nm: number("tip_radius_nm", 1.0..=1e5)?,
        },
        hardness_gpa: number("hardness_gpa", 0.001..=1000.0)?,
        residual_ratio: section.get("residual_ratio").number(RESIDUAL_RATIO)?.or(1.0),
        direction: section.get("direction").choice()?.or(Direction::Side),
        orbit_nm_mv: number("orbit_nm_mv", 1e-4..=1e4)?,
        signal: signal(root)?,
    })
}

pub(super) fn groove(root: &Section<'_>) -> Result<Groove> {
    let section = root.section(
        "groove",
        &["wedge_deg", "rake_deg", "oblique_deg", "chip_ratio", "coefficient", "exponent"],
    )?;
    let wedge_deg = section.get("wedge_deg").number(WEDGE_DEG)?.required()?;
    let chip_ratio = section.get("chip_ratio").number(CHIP_RATIO)?;
    let unpublished = || {
        chip_ratio.error(
            "is missing, and is published only for wedges of 60° to 120°",
            "Measure a chip, and add it.",
        )
    };
    Ok(Groove {
        wedge_deg,
        rake_deg: section.get("rake_deg").number(TOOL_ANGLE_DEG)?.or(0.0),
        oblique_deg: section.get("oblique_deg").number(TOOL_ANGLE_DEG)?.or(0.0),
        chip_ratio: chip_ratio.value.or(groove::published_chip_ratio(wedge_deg)).ok_or_else(unpublished)?,
        coefficient: section.get("coefficient").number(1e-6..=1e6)?.required()?,
        exponent: section.get("exponent").number(GROOVE_EXPONENT)?.required()?,
        signal: signal(root)?,
    })
}
