//! Whole jobs on rigs drawn from the ranges of every effect. It is short, unless `tests/campaign` asks for all of it.

use std::ops::Range;
use std::path::Path;

use nanomill::commission;
use nanomill::service::Submission;
use nanomill_hal::sim::{Injection, SimFault};
use nanomill_models::monitor::Ground;
use nanomill_models::planning::course::CORNER_DEG;
use nanomill_models::planning::pattern::Crossings;
use nanomill_proto::v1::Job;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::shop::{PATTERNS, Shop, each_in_parallel, pattern_job, size};

const MODES: [&str; 2] = ["simulated", "companion"];
/// Each with the milliseconds of guarded cutting in which it should trip. Either piezo may be the one that is lost.
const FAULTS: [(SimFault, f64); 5] = [
    (SimFault::DeadTip, 5.0),
    (SimFault::TipBreak, 5.0),
    (SimFault::PiezoXLost, 5.0),
    (SimFault::HardSpot, 15.0),
    (SimFault::GradualHardSpot, 60.0),
];
const PIEZO: usize = 2;
/// The monitor was designed on seeds below this, so the figures come from those above.
const FIRST_SEED: u64 = 700_000;

/// `signals` are the keys of `[simulation.signals]`.
fn rig_text(mode: &str, signals: &str) -> String {
    format!(
        "motion.driver = '{mode}'\nsimulation.model_error_percent = 15\nsimulation.signals = {{ {signals} }}"
    )
}

/// The milliseconds of guarded cutting, and of cutting in fresh material, between two moments of a job's feeding.
fn between(shop: &Shop, fed_s: Range<f64>) -> [f64; 2] {
    let (plan, rig, mut start_s, mut totals_s) = (&shop.plan, &shop.rig, 0.0, [0.0; 2]);
    let stop_s = rig.companion().map_or(0.0, |_| shop.effects.corner_ms / 1000.0);
    let crossings = Crossings::new(plan.pattern());
    for (index, cut) in plan.cuts.iter().enumerate() {
        let (feed_um_s, terrain) = (plan.operation(cut).condition.feed_um_s, plan.terrain(&crossings, index));
        let [from_um, to_um] =
            [fed_s.start, fed_s.end].map(|s| ((s - start_s) * feed_um_s).clamp(0.0, cut.length_um()));
        let overlap =
            |um: &Range<f64>, from_um: f64, to_um: f64| (um.end.min(to_um) - um.start.max(from_um)).max(0.0);
        // A companion's course is kept by the clock, from the first chip, and its AFM stops at corners.
        let origin_um = rig.companion().and(terrain.cutting_um.first()).map_or(0.0, |first| first.start);
        let clocked = |at_um: f64| {
            let mut along_um = 0.0;
            let corners = cut.legs().zip(cut.bends_deg()).filter(|((from, to), bend)| {
                along_um += from.distance_um(*to);
                along_um < at_um && *bend > CORNER_DEG
            });
            at_um - origin_um + corners.count() as f64 * stop_s * feed_um_s
        };
        let course = plan.course(&crossings, index, rig.monitor, rig.companion());
        let guarded = course.spans_um().iter().filter(|(_, ground)| *ground == Ground::Fresh);
        totals_s[0] +=
            guarded.map(|(um, _)| overlap(um, clocked(from_um), clocked(to_um))).sum::<f64>() / feed_um_s;
        totals_s[1] += terrain.fresh_um.iter().map(|um| overlap(um, from_um, to_um)).sum::<f64>() / feed_um_s;
        start_s += cut.length_um() / feed_um_s;
    }
    totals_s.map(|s| 1000.0 * s)
}

/// One fault, and what came of it.
#[derive(Debug, Clone, Copy)]
struct Strike {
    /// In [`FAULTS`].
    kind: usize,
    companion: bool,
    /// Whether it began in a guarded stretch. Elsewhere its time counts from the next.
    guarded: bool,
    /// Whether `commission` says that this rig reveals it.
    promised: bool,
    in_time: bool,
    stopped: bool,
    fresh_ms: f64,
}

#[derive(Debug, Default)]
struct Tally {
    healthy_cuts: u32,
    false_trips: u32,
    warnings: u32,
    /// With nothing learned: the healthy cuts, those that stopped and asked for `commission`, and those that tripped otherwise.
    raw: [u32; 3],
    strikes: Vec<Strike>,
}

fn sum(a: [u32; 3], b: [u32; 3]) -> [u32; 3] {
    [0, 1, 2].map(|at| a[at] + b[at])
}

impl Tally {
    fn add(self, other: Self) -> Self {
        Self {
            healthy_cuts: self.healthy_cuts + other.healthy_cuts,
            false_trips: self.false_trips + other.false_trips,
            warnings: self.warnings + other.warnings,
            raw: sum(self.raw, other.raw),
            strikes: [self.strikes, other.strikes].concat(),
        }
    }

    /// Returns whether the job completed.
    fn count_healthy(&mut self, job: &Job, label: &str) -> bool {
        let tripped = job.end_reason != "completed";
        self.healthy_cuts += job.cuts_done + u32::from(tripped);
        self.false_trips += u32::from(tripped);
        if tripped {
            println!(
                "false trip: {label}, cut {} at {:.4} s: {}",
                job.cuts_done, job.cutting_s, job.end_detail
            );
        }
        !tripped
    }

    /// Of the strikes that `counts`: those that tripped in time, those that tripped at all, and all of them.
    fn score(&self, counts: impl Fn(&Strike) -> bool) -> [usize; 3] {
        let counted = || self.strikes.iter().filter(|strike| counts(strike));
        [counted().filter(|s| s.in_time).count(), counted().filter(|s| s.stopped).count(), counted().count()]
    }

    fn percent(&self, counts: impl Fn(&Strike) -> bool) -> f64 {
        let [in_time, _, struck] = self.score(counts);
        100.0 * in_time as f64 / struck as f64
    }

    fn slowest_broken_ms(&self) -> f64 {
        let broken = self.strikes.iter().filter(|strike| FAULTS[strike.kind].0 == SimFault::TipBreak);
        broken.map(|strike| if strike.stopped { strike.fresh_ms } else { f64::INFINITY }).fold(0.0, f64::max)
    }

    fn print(&self) {
        let Self { healthy_cuts, false_trips, warnings, .. } = self;
        println!("{false_trips} of {healthy_cuts} healthy cuts tripped, and {warnings} warned");
        println!(
            "With nothing learned, the cuts, those that asked for `commission`, and other trips: {:?}",
            self.raw
        );
        println!(
            "In time, stopped and struck: all; begun in a guarded stretch; elsewhere, commanded; and as a companion"
        );
        for (kind, (fault, _)) in FAULTS.iter().enumerate() {
            println!(
                "{fault}: {:?}; {:?}; {:?}; {:?}",
                self.score(|s| s.kind == kind),
                self.score(|s| s.kind == kind && s.guarded),
                self.score(|s| s.kind == kind && !s.guarded && !s.companion),
                self.score(|s| s.kind == kind && !s.guarded && s.companion),
            );
        }
        println!("Lost piezos that `commission` promised: {:?}", self.score(is_a_promised_piezo));
        println!("The slowest broken tip took {:.0} ms of fresh material", self.slowest_broken_ms());
    }
}

fn is_a_promised_piezo(strike: &Strike) -> bool {
    strike.kind == PIEZO && strike.promised && (strike.guarded || !strike.companion)
}

/// Commissions the rig, and saves its store as `file`. Returns whether that says that the rig reveals a lost piezo,
/// or `None` if the trial tripped. Its cuts are healthy ones too.
fn commission_rig(seed: u64, signals: &str, file: &Path, tally: &mut Tally) -> Option<bool> {
    let rig = rig_text(MODES[0], signals) + "\nrecording.raw = true";
    let model = Shop::new(&rig, &pattern_job("lines", seed, 0.0), seed, Vec::new());
    let files = commission::job(&model.files, &model.plan, Default::default());
    let shop = Shop::with_files(&rig, files.clone(), seed, Vec::new(), file.parent().map(Into::into));
    let trial =
        shop.service.submit(&Submission { files, idempotency_key: None, learn: true }, "test").unwrap();
    let trial = shop.stopped(trial.id);
    if !tally.count_healthy(&trial, &format!("seed {seed}, its trial")) {
        return None;
    }
    shop.service.read(|db| Ok(db.execute("VACUUM INTO ?", [file.to_str()])?)).unwrap();
    let verdict = commission::assess(trial.recordings[0].as_ref(), &shop.rig, &shop.plan, &shop.files, None);
    Some(verdict.is_ok_and(|(verdict, _)| verdict.faults.get(PIEZO).is_some_and(|piezo| piezo.revealed)))
}

/// Every pattern on one rig, commanded and as a companion. Each is cut with nothing learned, and then on the commissioned
/// rig, once healthy and once with each fault.
fn try_rig(seed: u64, signals: &str) -> Tally {
    let (mut rng, mut tally, folder) =
        (Rng::seed_from_u64(seed), Tally::default(), tempfile::tempdir().unwrap());
    let store = folder.path().join("commissioned.db");
    let Some(shows_a_piezo) = commission_rig(seed, signals, &store, &mut tally) else { return tally };
    for (mode, pattern) in MODES.into_iter().flat_map(|mode| PATTERNS.map(|pattern| (mode, pattern))) {
        let (rig, job) = (rig_text(mode, signals), pattern_job(pattern, seed, rng.random_range(0.0..360.0)));
        let raw = Shop::new(&rig, &job, seed, Vec::new()).machine_whole();
        let (stopped, advised) =
            (raw.end_reason != "completed", raw.end_detail.contains("nanomill commission"));
        tally.raw = sum(
            tally.raw,
            [raw.cuts_done + u32::from(stopped), advised.into(), (stopped && !advised).into()],
        );

        let (shop, label) =
            (Shop::after(&store, &rig, &job, seed, Vec::new()), format!("seed {seed}, {mode}, {pattern}"));
        let (ended, whole_s) = (shop.machine_whole(), shop.plan.bill().cutting_s);
        tally.warnings += shop.alert_kinds().iter().filter(|kind| *kind == "force_unusual").count() as u32;
        if !tally.count_healthy(&ended, &label) {
            continue;
        }

        for (kind, (fault, deadline_ms)) in FAULTS.into_iter().enumerate() {
            let fault = if kind == PIEZO && rng.random() { SimFault::PiezoYLost } else { fault };
            let at_s = rng.random_range(0.0..0.7) * whole_s;
            let shop = Shop::after(&store, &rig, &job, seed, vec![Injection { fault, at_s }]);
            let stopped = shop.machine_whole().end_reason != "completed";
            let [guarded_ms, fresh_ms] = between(&shop, at_s..shop.sim.fed_s());
            let strike = Strike {
                kind,
                companion: shop.rig.companion().is_some(),
                guarded: between(&shop, at_s..at_s + deadline_ms / 1000.0)[0] >= 0.99 * deadline_ms,
                promised: kind != PIEZO || shows_a_piezo,
                in_time: stopped && guarded_ms <= deadline_ms,
                stopped,
                fresh_ms,
            };
            if strike.promised && strike.guarded && !strike.in_time {
                println!("late: {label}, {fault} at {at_s:.4} s: {guarded_ms:.1} ms, stopped: {stopped}");
            }
            tally.strikes.push(strike);
        }
    }
    tally
}

fn try_rigs(seeds: Range<u64>, signals: &str) -> Tally {
    each_in_parallel(seeds, |seed| try_rig(seed, signals)).into_iter().fold(Tally::default(), Tally::add)
}

#[test]
fn healthy_cuts_pass_and_faults_trip_on_every_pattern() {
    let tally = try_rigs(FIRST_SEED..FIRST_SEED + size(3, 200), "preset = 'drawn'");
    tally.print();
    // A dead tip that lands and feeds looks just like one that dwells, and only a gate can tell a companion which it is.
    let can_show =
        |strike: &Strike| strike.guarded || !(strike.companion && FAULTS[strike.kind].0 == SimFault::DeadTip);
    let mut aims = vec![
        ("at most 1 healthy cut in 5000 trips", 5000 * tally.false_trips <= tally.healthy_cuts),
        (
            "99 % of lost chips in guarded stretches trip in time",
            tally.percent(|s| s.kind < PIEZO && s.guarded) >= 99.0,
        ),
        (
            "every hard spot trips",
            tally.strikes.iter().all(|s| s.stopped || FAULTS[s.kind].0 != SimFault::HardSpot),
        ),
    ];
    // A few rigs cannot tell 99 % from 97.
    if size(0, 1) == 1 {
        aims.extend([
            (
                "99 % of dead and broken tips trip in time",
                tally.percent(|s| s.kind < PIEZO && can_show(s)) >= 99.0,
            ),
            ("99 % of promised piezos trip in time", tally.percent(is_a_promised_piezo) >= 99.0),
            ("99 % of hard spots trip in time", tally.percent(|s| s.kind == PIEZO + 1) >= 99.0),
            ("99 % of gradual hard spots trip in time", tally.percent(|s| s.kind == PIEZO + 2) >= 99.0),
            ("every broken tip trips within 150 ms", tally.slowest_broken_ms() <= 150.0),
        ]);
    }
    aims.retain(|(_, is_met)| !is_met);
    assert!(aims.is_empty(), "{aims:?}");
}

#[test]
fn a_commissioning_trial_hardly_ever_trips() {
    let trial = |seed| {
        let (mut tally, folder) = (Tally::default(), tempfile::tempdir().unwrap());
        commission_rig(seed, "preset = 'drawn'", &folder.path().join("commissioned.db"), &mut tally);
        tally
    };
    let seeds = 3 * FIRST_SEED..3 * FIRST_SEED + size(2, 250);
    let tally = each_in_parallel(seeds, trial).into_iter().fold(Tally::default(), Tally::add);
    println!("{} of the trials' {} cuts tripped", tally.false_trips, tally.healthy_cuts);
    assert!(5000 * tally.false_trips <= tally.healthy_cuts);
}

/// No aim is set for these effects, which are only guessed. But even here a tip that stops cutting must stop the job.
#[test]
#[ignore = "it gives figures for the manual, and takes minutes"]
fn doubtful_rigs_are_reported_apart() {
    let tally = try_rigs(2 * FIRST_SEED..2 * FIRST_SEED + 20, "preset = 'doubtful'");
    tally.print();
    assert!(tally.strikes.iter().all(|strike| strike.stopped || !(strike.kind == 0 && strike.guarded)));
}

#[test]
fn a_companion_counts_each_dot_and_each_short_row_once() {
    let wrong = each_in_parallel(0..size(16, 100), |seed| {
        let kind = ["kind = 'dots'", "kind = 'circle', centre_um = [0, 0], radius_um = 0.05, fill = true"]
            [seed as usize % 2];
        let job = format!(
            "name = 'dots'\nprofile = 'pmma-medium'\ntarget = {{ depth_nm = 20, width_nm = 60 }}\n\
             pattern = {{ {kind}, x_um = 3, y_um = 3, array = {{ columns = 8, pitch_x_um = 0.3 }} }}"
        );
        // Strong pickup can hide the rubbing by which a landing is known. Such a rig needs the gate.
        let rig = rig_text(MODES[1], "preset = 'drawn', pickup_mv = 0.3, rub = 0.4");
        let shop = Shop::new(&rig, &job, seed, Vec::new());
        let (job, share) = (shop.machine_whole(), shop.sim.fed_s() / shop.plan.bill().cutting_s);
        let story = format!(
            "seed {seed}: {} after {} cuts and {share:.2} of the feeding: {:?}",
            job.end_detail, job.cuts_done, shop.effects
        );
        (job.end_reason != "completed" || share < 0.94).then_some(story)
    });
    let wrong: Vec<String> = wrong.into_iter().flatten().collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
