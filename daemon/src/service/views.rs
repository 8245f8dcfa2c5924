//! The models' values as the messages that clients see.

use std::f64::consts::FRAC_PI_2;

use nanomill_models::monitor::{CutLimits, Features};
use nanomill_models::plan::Plan;
use nanomill_proto::v1;

use crate::rt::Snapshot;

pub fn plan(plan: &Plan) -> v1::Plan {
    let (operation, bill) = (plan.operation, plan.bill());
    let (condition, engagement) = (operation.condition, operation.engagement);
    let exact = engagement.exact_peak();
    let caveats = plan.profile.caveats(condition).into_iter();
    v1::Plan {
        profile: plan.profile.name.clone(),
        setpoint_nn: tidy(condition.setpoint_nn),
        amplitude_mv: tidy(condition.amplitude_mv),
        feed_um_s: tidy(condition.feed_um_s),
        frequency_hz: engagement.frequency_hz,
        depth_nm: tidy(engagement.depth_nm),
        width_nm: tidy(operation.width_nm),
        orbit_radius_nm: tidy(engagement.orbit_radius_nm),
        cross_section_nm2: engagement.cross_section_nm2(),
        removal_peak_nm3_s: engagement.thin_chip_rate_nm3_s(FRAC_PI_2),
        removal_exact_peak_nm3_s: exact.map(|peak| peak.rate_nm3_s),
        removal_exact_peak_deg: exact.map(|peak| peak.angle_rad.to_degrees()),
        lateral_peak_v: operation.peak.lateral_v,
        normal_peak_v: operation.peak.normal_v,
        stop_criterion_percent: plan.stop_criterion_percent,
        tip_life_um: operation.tip_life_um,
        cuts: plan.cuts.len() as u32,
        cut_um: tidy(plan.cut_um()),
        tips: bill.tips,
        cutting_s: bill.cutting_s,
        time_s: bill.time_s,
        cost: bill.cost,
        caveats: caveats
            .map(|caveat| v1::Caveat { kind: caveat.kind.to_string(), message: caveat.message })
            .collect(),
    }
}

/// Drops the dust that a solver leaves, so that 15 nm reads as 15.
fn tidy(value: f64) -> f64 {
    (value * 1e8).round() / 1e8
}

pub(super) fn force(snapshot: &Snapshot, limits: Option<&CutLimits>) -> v1::Force {
    let turn = &snapshot.turn;
    let channel = |features: &Features, baseline_v, phase_rad: f64, wave_v: &[f32]| v1::TurnFeatures {
        peak_v: features.peak_v(baseline_v),
        peak_to_peak_v: features.peak_to_peak_v(),
        variance_v2: features.variance_v2,
        amplitude_v: features.amplitude_v(),
        phase_deg: phase_rad.to_degrees(),
        wave_v: wave_v.to_vec(),
    };
    let expected = limits.and_then(|limits| limits.expected).unwrap_or_default();
    let (low_v, high_v) = limits.map(CutLimits::lateral_limits_v).unwrap_or_default();
    v1::Force {
        sample: turn.samples.end as i64,
        stage: turn.stage.to_string(),
        lateral_peak_v: snapshot.mean.lateral_v,
        lateral_peak_max_v: snapshot.lateral_max_v,
        normal_peak_v: snapshot.mean.normal_v,
        expected_lateral_v: expected.lateral_v,
        expected_normal_v: expected.normal_v,
        lateral_low_limit_v: low_v,
        lateral_high_limit_v: high_v,
        a_b: Some(channel(&turn.a_b, turn.baseline.normal_v, snapshot.a_b_phase_rad, &snapshot.a_b_wave_v)),
        c_d: Some(channel(&turn.c_d, turn.baseline.lateral_v, snapshot.c_d_phase_rad, &snapshot.c_d_wave_v)),
    }
}
