//! The daemon's own latch and hand-over, under every interleaving and reordering that loom can find.

#[path = "../../daemon/control/src/rt/handover.rs"]
mod handover;
#[path = "../../daemon/control/src/rt/latch.rs"]
mod latch;
mod sync;

use std::sync::Arc;

use handover::Intake;
use latch::Latch;
use loom::sync::atomic::{AtomicUsize, Ordering};
use loom::thread;
use nanomill_hal::daq::Cutoff;
use nanomill_models::monitor::fault::{Fault, FaultKind};

const HIGH: Fault = Fault::new(FaultKind::ForceHigh, "the monitor");
const STOP: Fault = Fault::new(FaultKind::OperatorStop, "an operator");

#[derive(Default)]
struct Outputs(AtomicUsize);

impl Cutoff for Outputs {
    fn stop(&self) -> Result<(), Fault> {
        self.0.fetch_add(1, Ordering::Relaxed);
        Ok(())
    }
}

#[test]
fn a_trip_that_races_the_wiring_still_stops_the_outputs() {
    loom::model(|| {
        let (latch, outputs) = (Arc::new(Latch::default()), Arc::new(Outputs::default()));
        let shared = Arc::clone(&latch);
        let operator = thread::spawn(move || shared.trip(STOP, None));
        latch.wire(Arc::clone(&outputs) as _);
        assert!(operator.join().unwrap() && outputs.0.load(Ordering::Relaxed) > 0);
    });
}

#[test]
fn of_two_trips_one_is_first_and_everyone_sees_its_cause() {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(4);
    model.check(|| {
        let (latch, outputs) = (Arc::new(Latch::default()), Arc::new(Outputs::default()));
        latch.wire(Arc::clone(&outputs) as _);
        let shared = Arc::clone(&latch);
        let monitor = thread::spawn(move || (shared.trip(HIGH, Some(7)), shared.cause()));
        let (operator_first, seen) = (latch.trip(STOP, None), latch.cause().unwrap());
        let (monitor_first, also_seen) = monitor.join().unwrap();
        assert!(monitor_first != operator_first && also_seen == Some(seen));
        assert_eq!((seen.fault, seen.sample), if monitor_first { (HIGH, Some(7)) } else { (STOP, None) });
        assert!(outputs.0.load(Ordering::Relaxed) > 0);
    });
}

#[test]
fn no_trip_returns_before_the_outputs_are_told_to_stop_even_if_the_first_is_held_up() {
    loom::model(|| {
        let (latch, outputs) = (Arc::new(Latch::default()), Arc::new(Outputs::default()));
        latch.wire(Arc::clone(&outputs) as _);
        let shared = Arc::clone(&latch);
        let operator = thread::spawn(move || shared.trip(STOP, None));
        latch.trip(HIGH, Some(7));
        assert!(outputs.0.load(Ordering::Relaxed) > 0);
        operator.join().unwrap();
    });
}

/// Counters with the orderings that the ring and the queue promise.
#[derive(Default)]
struct Roads {
    samples: AtomicUsize,
    commands: AtomicUsize,
}

struct Monitor {
    roads: Arc<Roads>,
    obeyed: usize,
}

impl Intake for Monitor {
    fn waiting(&self) -> usize {
        self.roads.samples.load(Ordering::Acquire)
    }

    fn obey_commands(&mut self) {
        self.obeyed = self.roads.commands.load(Ordering::Acquire);
    }
}

#[test]
fn no_sample_is_judged_without_the_limits_that_were_sent_before_it() {
    loom::model(|| {
        let roads = Arc::new(Roads::default());
        let mut monitor = Monitor { roads: Arc::clone(&roads), obeyed: 0 };
        thread::spawn(move || {
            for count in 1..=2 {
                roads.commands.store(count, Ordering::Release);
                roads.samples.store(count, Ordering::Release);
            }
        });
        assert!(monitor.admit() <= monitor.obeyed);
    });
}
