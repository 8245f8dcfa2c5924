use std::sync::{Arc, Mutex};
use std::time::Duration;

use nanomill::sequencer::Phase;
use nanomill_hal::DeviceError;
use nanomill_hal::clock::Clock;
use nanomill_hal::motion::{Motion, Move};
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::pattern::Point;
use nanomill_models::rig::waveform::Drive;

use crate::bench::Bench;

const STOP: Fault = Fault::new(FaultKind::OperatorStop, "a test");

struct Logged(Box<dyn Motion>, Arc<Mutex<Vec<Move>>>);

impl Motion for Logged {
    fn identify(&mut self) -> Result<String, DeviceError> {
        self.0.identify()
    }

    fn pull_off_nn(&mut self) -> Option<f64> {
        self.0.pull_off_nn()
    }
    fn start(&mut self, step: Move) -> Result<Duration, DeviceError> {
        self.1.lock().unwrap().push(step);
        self.0.start(step)
    }

    fn arrived(&mut self) -> Result<bool, DeviceError> {
        self.0.arrived()
    }

    fn position(&mut self) -> Result<Point, DeviceError> {
        self.0.position()
    }
}

fn logged_bench() -> (Bench, Arc<Mutex<Vec<Move>>>) {
    let mut bench = Bench::new(0, 1.0, 0.3, &[], Clock::stepped());
    let moves = Arc::default();
    bench.machine.motion = Some(Box::new(Logged(Box::new(bench.sim.stage()), Arc::clone(&moves))));
    (bench, moves)
}

#[test]
fn a_stop_at_any_moment_zeroes_the_outputs_at_once_and_only_a_lift_follows() {
    let mut phases = Vec::new();
    for moment in 0.. {
        let (mut bench, moves) = logged_bench();
        let (latch, sim, mut views) = (Arc::clone(&bench.latch), bench.sim.clone(), 0);
        let (outcome, _) = bench.run(|view| {
            if views == moment {
                phases.push(view.phase);
                moves.lock().unwrap().clear();
                assert!(latch.trip(STOP, None));
                assert_eq!(sim.outputs(), Drive::default(), "before the sequencer has done anything");
                assert!(!latch.trip(Fault::new(FaultKind::ForceHigh, "too late"), None));
            }
            views += 1;
        });
        let Some(fault) = outcome.fault else { break };
        assert_eq!((fault, moves.lock().unwrap().as_slice()), (STOP, [Move::Lift].as_slice()));
        bench.assert_safe(&outcome);
    }
    for phase in [Phase::Travel, Phase::Approach, Phase::Baseline, Phase::Cut, Phase::Lift] {
        assert!(phases.contains(&phase), "no stop fell in {phase}");
    }
}

#[test]
fn a_latch_that_tripped_before_the_run_lets_nothing_move() {
    let (mut bench, moves) = logged_bench();
    bench.latch.trip(STOP, None);
    let (outcome, reports) = bench.run(|_| {});
    assert_eq!((outcome.fault, reports.len()), (Some(STOP), 0));
    assert_eq!(*moves.lock().unwrap(), [Move::Lift]);
}

#[test]
fn a_panic_in_the_sequencer_leaves_the_rig_safe() {
    let mut bench = Bench::new(0, 1.0, 0.3, &[], Clock::stepped());
    let (outcome, _) =
        bench.run(|view| assert!(view.cut_um < 0.1, "a panic in mid-cut, as the test intends"));
    assert_eq!(outcome.fault.unwrap().kind, FaultKind::InternalError);
    bench.assert_safe(&outcome);
}

#[test]
fn a_stage_that_jams_in_the_exit_misses_its_deadline() {
    let mut bench = Bench::new(0, 1.0, 0.3, &["stage-stall@0.298".into()], Clock::stepped());
    let (outcome, reports) = bench.run(|_| {});
    assert_eq!(outcome.fault.unwrap().kind, FaultKind::MotionFailed);
    assert!((reports[0].cut_um - 0.298 * 1.85).abs() < 0.001, "{reports:?}");
    bench.assert_safe(&outcome);
}
