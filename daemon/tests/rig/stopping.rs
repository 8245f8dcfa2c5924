use std::collections::HashSet;
use std::sync::{Arc, Mutex, mpsc};

use std::time::Duration;

use nanomill::service::{Options, Service, Submission};
use nanomill::store::Store;
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_hal::clock::Clock;
use nanomill_hal::motion::Move;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::rig::waveform::Drive;

use crate::bench::{Bench, job_text};
use crate::spy::spy_on;

const STOP: Fault = Fault::new(FaultKind::OperatorStop, "a test");

fn logged_bench() -> (Bench, Arc<Mutex<Vec<Move>>>) {
    let (mut bench, moves) =
        (Bench::new(0, 1.0, 0.3, &[], Clock::stepped()), Arc::<Mutex<Vec<Move>>>::default());
    let log = Arc::clone(&moves);
    spy_on(&mut bench.machine, move |step| step.inspect(|step| log.lock().unwrap().push(*step)));
    (bench, moves)
}

#[test]
fn a_stop_at_any_moment_zeroes_the_outputs_at_once_and_only_a_lift_follows() {
    let mut stopped_in = HashSet::new();
    for moment in (0..).step_by(9) {
        let (mut bench, moves) = logged_bench();
        let (latch, sim, log, mut ticks) =
            (Arc::clone(&bench.latch), bench.sim.clone(), Arc::clone(&moves), 0);
        let (tell, told) = mpsc::channel();
        spy_on(&mut bench.machine, move |step| {
            if step.is_none() && ticks == moment {
                let first =
                    latch.trip(STOP, None) && !latch.trip(Fault::new(FaultKind::ForceHigh, "too late"), None);
                tell.send((first, sim.outputs(), std::mem::take(&mut *log.lock().unwrap()).pop())).unwrap();
            }
            ticks += usize::from(step.is_none());
            step
        });
        let (outcome, _) = bench.run(|_| {});
        let Ok((first, outputs, last_move)) = told.try_recv() else { break };
        assert!(first && outputs == Drive::default(), "before the sequencer has done anything");
        assert_eq!((outcome.fault, moves.lock().unwrap().as_slice()), (Some(STOP), [Move::Lift].as_slice()));
        bench.assert_safe(&outcome);
        stopped_in.extend(last_move.as_ref().map(std::mem::discriminant));
    }
    assert_eq!(stopped_in.len(), 4, "travel, approach, feed and lift");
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

#[test]
fn the_sequencer_ends_its_cut_and_lifts_while_a_client_holds_the_store() {
    let Bench { machine, sim, .. } = Bench::new(0, 1.0, 1.0, &[], Clock::monotonic());
    let service = Service::start(machine, Store::in_memory().unwrap(), Options::default()).unwrap();
    let files = JobFiles::alone(Source::new("job", job_text(0, 2, 1.0)));
    service.submit(&Submission { files, idempotency_key: None, learn: false }, "test").unwrap();
    let until = |what: &dyn Fn() -> bool| {
        (0..60_000).any(|_| {
            std::thread::sleep(Duration::from_millis(1));
            what()
        })
    };
    assert!(until(&|| sim.pose().load_nn > 0.0));
    assert!(service.read(|_| Ok(until(&|| sim.pose().load_nn == 0.0))).unwrap());
    service.shut_down();
}
