//! A simulated rig under the real sequencer, with a supervisor that only takes notes.

use std::sync::Arc;

use nanomill::machine::Machine;
use nanomill::recording::Request;
use nanomill::rt::Latch;
use nanomill::sequencer::{self, CutOrder, CutReport, Order, Outcome, Supervisor, View};
use nanomill_config::job::JobFiles;
use nanomill_config::{Source, rig};
use nanomill_hal::clock::Clock;
use nanomill_hal::sim::{SimRig, SimSettings};
use nanomill_models::monitor::CutLimits;
use nanomill_models::planning::pattern::{Crossings, Cut};
use nanomill_models::planning::plan::Plan;
use nanomill_models::rig::waveform::Drive;

/// The case study's condition, and the corners of the other profiles.
pub const CONDITIONS: [(&str, f64, f64, f64); 5] = [
    ("pmma-heavy", 622.5, 45.0, 1.85),
    ("pmma-heavy", 1500.0, 40.0, 1.0),
    ("pmma-medium", 150.0, 30.0, 1.0),
    ("pmma-medium", 400.0, 55.0, 5.0),
    ("pmma-light", 120.0, 35.0, 0.6),
];

/// A rig file's line for signals that are the force model's own clean pulses.
#[allow(dead_code, reason = "not every test binary uses it")]
pub const QUIET: &str = "simulation.signals.preset = 'ideal'";

/// At the condition that the seed picks.
pub fn job_text(seed: u64, cuts: u32, cut_s: f64) -> String {
    let (profile, setpoint_nn, amplitude_mv, feed_um_s) = CONDITIONS[seed as usize % CONDITIONS.len()];
    format!(
        "name = 'bench'\nprofile = '{profile}'\n\
         process = {{ setpoint_nn = {setpoint_nn}, amplitude_mv = {amplitude_mv}, feed_um_s = {feed_um_s} }}\n\
         pattern = {{ kind = 'trenches', count = {cuts}, length_um = {}, pitch_um = 0.25 }}",
        feed_um_s * cut_s
    )
}

pub struct Bench {
    pub machine: Machine,
    pub sim: SimRig,
    pub plan: Plan,
    pub latch: Arc<Latch>,
    pub recording: Option<Request>,
}

impl Bench {
    /// Two cuts of `cut_s` each, at the condition that the seed picks.
    pub fn new(seed: u64, force_ratio: f64, cut_s: f64, faults: &[String], clock: Clock) -> Self {
        Self::on("", seed, force_ratio, cut_s, faults, clock)
    }

    /// The same, with these lines as the rig file.
    pub fn on(rig: &str, seed: u64, force_ratio: f64, cut_s: f64, faults: &[String], clock: Clock) -> Self {
        let text = job_text(seed, 2, cut_s);
        let rig = rig::parse(&Source::new("rig", format!("name = 'bench'\n{rig}"))).unwrap();
        let plan = JobFiles::alone(Source::new("bench", text)).plan(&rig).unwrap().plan;
        let settings = SimSettings {
            seed,
            force_ratio: (force_ratio, force_ratio),
            tilt_um_mm: 2.0,
            injections: faults.iter().map(|fault| fault.parse().unwrap()).collect(),
            ..SimSettings::default()
        };
        let machine = Machine::simulated(rig, settings, clock).unwrap();
        let sim = machine.sim.clone().unwrap();
        machine.mount(&plan, 0);
        Self { machine, sim, plan, latch: Arc::default(), recording: None }
    }

    pub fn run(&mut self, on_view: impl FnMut(View<'_>)) -> (Outcome, Vec<CutReport>) {
        let (rig, operation) = (&self.machine.rig, self.plan.passes[0].operation);
        let limits = CutLimits::around(operation.peak, rig.limits.ceiling, rig.monitor);
        let (condition, predicted, crossings) =
            (operation.condition, operation.peak, Crossings::new(self.plan.pattern()));
        let order = |(index, cut): (usize, &Cut)| CutOrder {
            cut: cut.clone(),
            adaptive: None,
            fresh_um: self.plan.fresh_um(&crossings, index),
            condition,
            limits,
            predicted,
            starts_pattern: index == 0,
        };
        let orders = self.plan.cuts.iter().enumerate().map(order);
        let mut notes = Notes {
            orders: orders.rev().collect(),
            reports: Vec::new(),
            recording: self.recording.take(),
            on_view,
        };
        (sequencer::run(&mut self.machine, &self.latch, &mut notes), notes.reports)
    }

    /// Asks the simulated hardware, as well as the sequencer.
    #[track_caller]
    pub fn assert_safe(&self, outcome: &Outcome) {
        assert_eq!(self.sim.outputs(), Drive::default());
        assert_eq!((self.sim.pose().load_nn, self.sim.pose().speed_um_s), (0.0, 0.0));
        assert!(
            outcome.outputs_zeroed && outcome.tip_up == self.machine.motion.as_ref().map(|_| true),
            "{outcome:?}"
        );
    }
}

struct Notes<F> {
    orders: Vec<CutOrder>,
    reports: Vec<CutReport>,
    recording: Option<Request>,
    on_view: F,
}

impl<F: FnMut(View<'_>)> Supervisor for Notes<F> {
    fn recording(&mut self) -> Option<Request> {
        self.recording.take()
    }

    fn next(&mut self) -> Order {
        self.orders.pop().map_or(Order::Finish, Order::Cut)
    }

    fn cut_ended(&mut self, report: CutReport) {
        self.reports.push(report);
    }

    fn pull_off_measured(&mut self, _: &[f64]) {}

    fn observe(&mut self, view: View<'_>) {
        (self.on_view)(view);
    }
}
