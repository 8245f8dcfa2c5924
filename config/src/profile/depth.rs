//! A profile's `[depth]`, in any of its three forms.

use nanomill_models::process::contact::{ContactArea, Sphere};
use nanomill_models::process::dimensions::{DepthKind, DepthModel, Linear, PowerLaw};

use super::Part;
use crate::section::{Result, Section};

pub(super) const PART: Part<DepthModel> = Part {
    name: "depth",
    keys: &[
        "model",
        "coefficient",
        "setpoint_exponent",
        "amplitude_exponent",
        "feed_exponent",
        "intercept_nm",
        "setpoint_slope",
        "amplitude_slope",
        "feed_slope",
        "interaction",
        "centre_setpoint_nn",
        "centre_feed_um_s",
        "offset_nm2",
        "tip_radius_nm",
        "orbit_nm_mv",
        "frequency_hz",
    ],
    interval_key: "interval_percent",
    read: depth,
};

fn depth(section: &Section<'_>) -> Result<DepthModel> {
    let number = |key, range| section.get(key).number(range)?.required();
    let any = |key| number(key, -1e12..=1e12);
    let model = match section.get("model").choice()?.or(DepthKind::PowerLaw) {
        DepthKind::PowerLaw => DepthModel::PowerLaw(PowerLaw {
            coefficient: number("coefficient", 1e-30..=1e12)?,
            setpoint_exponent: number("setpoint_exponent", 0.01..=5.0)?,
            amplitude_exponent: number("amplitude_exponent", -5.0..=5.0)?,
            feed_exponent: number("feed_exponent", -5.0..=5.0)?,
        }),
        DepthKind::Linear => DepthModel::Linear(Linear {
            intercept_nm: any("intercept_nm")?,
            setpoint_slope: any("setpoint_slope")?,
            amplitude_slope: any("amplitude_slope")?,
            feed_slope: any("feed_slope")?,
            interaction: any("interaction")?,
            centre_setpoint_nn: any("centre_setpoint_nn")?,
            centre_feed_um_s: any("centre_feed_um_s")?,
        }),
        DepthKind::ContactArea => DepthModel::ContactArea(ContactArea {
            coefficient: number("coefficient", 1e-30..=1e30)?,
            setpoint_exponent: number("setpoint_exponent", 0.01..=5.0)?,
            amplitude_exponent: number("amplitude_exponent", -10.0..=10.0)?,
            offset_nm2: any("offset_nm2")?,
            sphere: Sphere {
                tip_radius_nm: number("tip_radius_nm", 0.1..=1e6)?,
                orbit_nm_mv: number("orbit_nm_mv", 1e-5..=1e4)?,
                frequency_hz: number("frequency_hz", 1.0..=1e7)?,
            },
        }),
    };
    let own = model.coefficients();
    let foreign = |key: &&&str| **key != "model" && own.iter().all(|(own, _)| own != *key);
    match PART.keys.iter().filter(foreign).find(|key| section.get(key).value.is_some()) {
        Some(key) => Err(section
            .get(key)
            .error(format!("is no part of the {} model", model.kind()), "Remove it, or change model.")),
        None => Ok(model),
    }
}
