//! The models' values as the messages that clients see.

use std::collections::HashSet;
use std::f64::consts::FRAC_PI_2;

use nanomill_config::job::{Design, Wishes};
use nanomill_config::rig::Rig;
use nanomill_models::monitor::{CutLimits, CutStage, Features};
use nanomill_models::planning::course::LOW_GUARDED_PERCENT;
use nanomill_models::planning::pattern;
use nanomill_models::planning::plan::{Operation, Pass, Plan};
use nanomill_models::planning::probing::Survey;
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::target::AgainstDrawing;
use nanomill_models::process::profile::Intervals;
use nanomill_models::process::turn_force::predicted_turn_v;
use nanomill_proto::v1;

use crate::commission::{Finding, Verdict};
use nanomill_control::rt::Snapshot;
use nanomill_control::sequencer::Outcome;
use nanomill_hal::DeviceError;
use nanomill_models::monitor::fault::FaultKind;
use nanomill_models::monitor::free_air::TipPosition;

use super::error::{Result, ServiceError};
use super::toolpath;
use super::traces::travel;
use crate::text;

/// A plan warns if its depth is out by more than this share of the deepest.
const FAITHFUL: f64 = 0.05;

/// With how near the plan comes to the drawing.
pub fn design(rig: &Rig, design: &Design, earlier: &SampleMap) -> v1::Plan {
    let (plan, mut view) = (&design.job.plan, plan_for(rig, &design.job.plan, &design.wishes, earlier));
    if let Some(film) = design.film.as_ref().filter(|film| film.through) {
        let above = plan.cuts.iter().filter(|cut| !film.may_meet(plan, cut));
        // An empty `sum` would give -0.
        let above_um = above.fold(0.0, |um, cut| um + cut.length_um());
        view.guarded_percent =
            view.guarded_percent.map(|percent| (10.0 * percent * above_um / plan.cut_um()).round() / 10.0);
        let told = if rig.probe().is_ok() {
            "The tip will measure some floors, to see that the film is open"
        } else {
            "This rig cannot scan, so it may take an image to show that the film is open"
        };
        let message = format!(
            "a tip on the substrate shows no chip on A-B, so only the upper limits guard the cuts that may reach it. {told}"
        );
        view.caveats.push(v1::Caveat { kind: "unguarded".into(), message });
    }
    let Some(found) = design.target.against_plan(plan) else { return view };
    let place = |at: pattern::Point| format!("({:.3}, {:.3}) µm", at.x_um, at.y_um);
    let gap = found.gap.map(|gap| {
        format!("the gap of {:.0} nm at {} comes out {:.0} nm wide, because the tool cannot reach into the corners beside it", gap.drawn_nm, place(gap.at), gap.cut_nm)
    });
    let depth = (found.rms_nm > FAITHFUL * design.target.deepest_nm())
        .then(|| format!("the surface will differ from the drawing by {:.1} nm RMS in depth", found.rms_nm));
    view.caveats
        .extend(gap.into_iter().chain(depth).map(|message| v1::Caveat { kind: "drawing".into(), message }));
    v1::Plan { against_drawing: Some(against_drawing(&found)), ..view }
}

pub fn against_drawing(found: &AgainstDrawing) -> v1::AgainstDrawing {
    let rounded = |value: f64| (100.0 * value).round() / 100.0 + 0.0;
    v1::AgainstDrawing {
        rms_nm: rounded(found.rms_nm),
        mean_nm: rounded(found.mean_nm),
        edge_rms_nm: rounded(found.edge_rms_nm),
        worst_edge_nm: rounded(found.worst_edge_nm),
        worst_edge_x_um: found.worst_edge_at.map(|at| tidy(at.x_um)),
        worst_edge_y_um: found.worst_edge_at.map(|at| tidy(at.y_um)),
        missed_percent: rounded(found.missed_percent),
    }
}

/// With what depends on the rig: the share of it that the monitor can guard, and its time on the clock.
pub fn plan_for(rig: &Rig, plan: &Plan, wishes: &Wishes, earlier: &SampleMap) -> v1::Plan {
    let (percent, wall_s) =
        (plan.guarded_percent_on(earlier, rig.monitor, rig.companion()), rig.pace().wall_s(plan));
    let is_control = plan.passes[0].operation.is_control();
    let percent = if is_control { 0.0 } else { percent };
    let mut view = v1::Plan {
        guarded_percent: Some((10.0 * percent).round() / 10.0),
        wall_s: Some(wall_s),
        ..self::plan(plan)
    };
    if wishes.counts_overhead {
        view.time_s += wall_s - view.cutting_s;
        view.cost += plan.costs.rate_per_h * (wall_s - view.cutting_s) / 3600.0;
    }
    let mut add = |kind: &str, message: String| view.caveats.push(v1::Caveat { kind: kind.into(), message });
    let (own_hz, rigs_hz) = (plan.passes[0].operation.frequency_hz, rig.vibration.frequency_hz);
    if own_hz != rigs_hz {
        let message = format!(
            "frequency_hz = {own_hz} is not the rig's {rigs_hz}. The prediction takes the orbit to be as large for each mV, which it is not near a resonance"
        );
        add("extrapolated", message);
    }
    if plan.external.is_some() {
        let message = "nanomill does not know this pattern, so a chip that stops looks like the end of a cut. It catches a gross \
                       rise of the force, a broken tip after about 60 ms, and a tip that rubs or lands without cutting. \
                       It cannot see a stopped piezo, a modest change of force, or a cut that is short, missing or misplaced";
        add("unguarded", message.into());
    } else if percent < LOW_GUARDED_PERCENT && !is_control {
        let message = format!(
            "only {percent:.0} % of this job is guarded, because its cuts are short or have many corners or crossings. \
             Elsewhere a broken tip is caught later, after about 60 ms of feeding, and a stopped piezo may be missed. \
             Longer cuts or a slower feed raise the share"
        );
        add("unguarded", message);
    }
    if wishes.hold_depth {
        add("depth", holding(rig, plan, earlier));
    }
    if wishes.mark.is_none() && !plan.tip_changes().is_empty() {
        let message = "this job needs more than one tip, and a new tip lands micrometres from the last. A regular pattern cannot \
                       show by how much. With alignment_mark = true, a mark is cut first that `tip change --image` can find";
        add("alignment", message.into());
    }
    view
}

/// How a job that is to hold its depth will do that.
fn holding(rig: &Rig, plan: &Plan, earlier: &SampleMap) -> String {
    const TRIED_CUTS: usize = 200;
    let by_model = "The setpoint follows the wear model, and the depths in images that are given to `nanomill sample add-image`";
    if let Err(cause) = rig.probe() {
        return format!("this rig cannot measure its cuts, because {cause}. {by_model}");
    }
    let survey = Survey::new(plan, travel(rig));
    let can_measure = |index: usize| survey.traverse(plan, earlier, [index, index + 1], 0).is_some();
    if (0..plan.cuts.len() - 1).take(TRIED_CUTS).any(can_measure) {
        "the tip will measure some of its cuts. That adds up to 15 % to the time on the clock, or a few seconds to a short job, \
         and the tip may last longer than is planned here"
            .into()
    } else {
        format!(
            "the tip cannot measure this job's first cuts in time, as that needs an earlier cut of one depth with uncut ground beside it. {by_model}"
        )
    }
}

pub fn plan(plan: &Plan) -> v1::Plan {
    let (operation, bill, intervals) = (plan.passes[0].operation, plan.bill(), plan.profile.intervals);
    let Operation { condition, frequency_hz, trench, .. } = operation;
    let engagement = plan.profile.process.engagement(condition, frequency_hz);
    let exact = engagement.and_then(|chip| chip.exact_peak());
    let passes: Vec<v1::Pass> = plan
        .passes
        .iter()
        .zip(plan.pass_totals())
        .map(|(each, totals)| pass(each, totals, intervals))
        .collect();
    v1::Plan {
        profile: plan.profile.name.clone(),
        setpoint_nn: tidy(condition.setpoint_nn),
        amplitude_mv: tidy(condition.amplitude_mv),
        feed_um_s: tidy(condition.feed_um_s),
        frequency_hz: if operation.steady { 0.0 } else { frequency_hz },
        depth_nm: tidy(trench.depth_nm),
        width_nm: tidy(trench.width_nm),
        orbit_radius_nm: tidy(trench.floor_nm / 2.0),
        cross_section_nm2: engagement.map_or(0.0, |chip| chip.cross_section_nm2()),
        removal_peak_nm3_s: engagement.map_or(0.0, |chip| chip.thin_chip_rate_nm3_s(FRAC_PI_2)),
        removal_exact_peak_nm3_s: exact.map(|peak| peak.rate_nm3_s),
        removal_exact_peak_deg: exact.map(|peak| peak.angle_rad.to_degrees()),
        lateral_peak_v: operation.peak.lateral_v,
        normal_peak_v: operation.peak.normal_v,
        stop_criterion_percent: plan.stop_criterion_percent,
        tip_life_um: operation.tip_life_um,
        cuts: passes.iter().map(|pass| pass.cuts).sum(),
        cut_um: tidy(plan.cut_um()),
        tips: bill.tips,
        cutting_s: bill.cutting_s,
        time_s: bill.time_s,
        cost: bill.cost,
        caveats: caveats(plan),
        travel_um: pattern::travel_um(&plan.cuts),
        tip_changes: plan.tip_changes().len() as u32,
        toolpath_digest: digest(plan),
        depth_interval_nm: passes[0].depth_interval_nm,
        width_interval_nm: passes[0].width_interval_nm,
        lateral_peak_interval_v: relative(operation.peak.lateral_v, intervals.lateral_percent),
        tip_life_interval_um: relative(operation.tip_life_um, intervals.life_percent),
        passes,
        against_drawing: None,
        guarded_percent: None,
        wall_s: None,
        external: plan.external.is_some(),
        extent: plan.external.is_none().then(|| toolpath::extent(pattern::Extent::of(&plan.cuts))),
    }
}

fn pass(Pass { operation, layer, .. }: &Pass, (cuts, cut_um): (u32, f64), intervals: Intervals) -> v1::Pass {
    let (condition, width_nm) = (operation.condition, operation.trench.width_nm);
    v1::Pass {
        setpoint_nn: tidy(condition.setpoint_nn),
        amplitude_mv: tidy(condition.amplitude_mv),
        feed_um_s: tidy(condition.feed_um_s),
        depth_nm: tidy(operation.trench.depth_nm),
        width_nm: tidy(width_nm),
        lateral_peak_v: operation.peak.lateral_v,
        tip_life_um: operation.tip_life_um,
        layer: *layer,
        cuts,
        cut_um: tidy(cut_um),
        depth_interval_nm: relative(operation.trench.depth_nm, intervals.depth_percent),
        width_interval_nm: intervals
            .width_nm
            .map(|half_nm| v1::Interval { low: width_nm - half_nm, high: width_nm + half_nm }),
    }
}

fn relative(value: f64, percent: Option<f64>) -> Option<v1::Interval> {
    percent
        .map(|percent| 1.0 + percent / 100.0)
        .map(|factor| v1::Interval { low: value / factor, high: value * factor })
}

fn caveats(plan: &Plan) -> Vec<v1::Caveat> {
    let of_models = plan
        .passes
        .iter()
        .flat_map(|pass| plan.profile.caveats(pass.operation.condition, pass.operation.frequency_hz));
    let all = (of_models.map(|caveat| (caveat.kind.to_string(), caveat.message)))
        .chain(plan.notes.iter().map(|note| ("pattern".into(), note.clone())));
    let mut seen = HashSet::new();
    all.filter(|caveat| seen.insert(caveat.clone()))
        .map(|(kind, message)| v1::Caveat { kind, message })
        .collect()
}

/// FNV-1a over the points, in whole nm. The standard library's hashers may change between releases.
pub fn digest(plan: &Plan) -> String {
    let words = plan
        .cuts
        .iter()
        .flat_map(|cut| cut.points())
        .flat_map(|point| [point.x_um, point.y_um])
        .map(|um| (um * 1000.0 + 0.37) as u64);
    format!(
        "{:016x}",
        words.fold(0xcbf2_9ce4_8422_2325, |hash: u64, word| (hash ^ word).wrapping_mul(0x0100_0000_01b3))
    )
}

/// What a client calls a file, made fit for a message.
pub fn file_name(name: &str, otherwise: &str) -> String {
    let name: String = name.chars().filter(|c| !c.is_control()).take(200).collect();
    if name.is_empty() { otherwise.into() } else { name }
}

/// Drops the dust that a solver leaves, so that 15 nm reads as 15.
fn tidy(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

/// `None` unless the snapshot shows a turn of steady cutting, with vibration and with a force to expect.
pub(super) fn predicted_turn(snapshot: &Snapshot, limits: &CutLimits) -> Option<Vec<f32>> {
    let (Snapshot { rubbing: (rubbing_v, chip_turns), c_d_wave_v, turn, .. }, expected) =
        (snapshot, limits.expected?);
    let is_shown =
        turn.stage == CutStage::Steady && !limits.steady && c_d_wave_v.iter().any(|volts| *volts != 0.0);
    is_shown.then(|| predicted_turn_v(rubbing_v, *chip_turns, expected.lateral_v, c_d_wave_v))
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
        predicted_wave_v: Vec::new(),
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
        expected_normal_v: if limits.is_some_and(|limits| limits.steady) { 0.0 } else { expected.normal_v },
        lateral_low_limit_v: low_v,
        lateral_high_limit_v: high_v,
        chip_percent: 100.0 * snapshot.chip_share,
        chip_low_limit_percent: limits
            .filter(|limits| !limits.recut)
            .map_or(0.0, |limits| 100.0 * limits.tuning.low_ratio),
        chip_high_limit_percent: limits.map_or(0.0, |limits| 100.0 * limits.tuning.high_ratio),
        a_b: Some(channel(&turn.a_b, turn.baseline.normal_v, snapshot.a_b_phase_rad, &snapshot.a_b_wave_v)),
        c_d: Some(v1::TurnFeatures {
            predicted_wave_v: limits.and_then(|limits| predicted_turn(snapshot, limits)).unwrap_or_default(),
            ..channel(&turn.c_d, turn.baseline.lateral_v, snapshot.c_d_phase_rad, &snapshot.c_d_wave_v)
        }),
    }
}

/// It is an error unless the tip is up.
pub fn lift(outcome: &Outcome) -> Result<v1::LiftResponse> {
    let mut detail = text::sentence(&text::tip_position(outcome.tip));
    if let Some(fault) = outcome.fault {
        let cause = text::sentence(&DeviceError { fault, detail: outcome.detail.clone() }.to_string());
        detail += &format!(" {cause} {}", fault.kind.remedy());
    }
    if outcome.tip == TipPosition::Unknown
        && outcome.fault.is_some_and(|fault| fault.kind != FaultKind::UnexpectedContact)
    {
        detail += " With no signal to watch, Z is not moved. If you are sure of z_up_um, stop any daemon and run `nanomill lift --blind`.";
    }
    if outcome.tip_up == Some(true) {
        Ok(v1::LiftResponse { measured: outcome.tip == TipPosition::Up, detail })
    } else {
        Err(ServiceError::WrongState(detail))
    }
}

pub fn no_lift() -> ServiceError {
    ServiceError::WrongState(text::tip_position(TipPosition::NotOurs))
}

pub(crate) fn verdict(verdict: Verdict) -> v1::Verdict {
    let Verdict {
        guards_lost_chips,
        pickup_v,
        rubbing_v,
        lateral_peak_v,
        normal_peak_v,
        rub,
        scatter_percent,
        faults,
        notes,
    } = verdict;
    let finding =
        |Finding { fault, revealed, slowest_ms, words }| v1::Finding { fault, revealed, slowest_ms, words };
    let faults = faults.into_iter().map(finding).collect();
    v1::Verdict {
        guards_lost_chips,
        pickup_v,
        rubbing_v,
        lateral_peak_v,
        normal_peak_v,
        rub,
        scatter_percent,
        faults,
        notes,
    }
}
