//! Takes the rig through each cut: travel, approach, baseline, cut, lift. Beside an AFM that it cannot
//! command, it vibrates and follows the cuts that the monitor finds.
//!
//! It knows nothing of jobs, tips or disks. A [`Supervisor`] hands it one cut at a time, and is asked
//! to do slow things only while the tip is up.

mod companion;
mod cut_tracker;
mod cycle;
mod in_air;
mod orders;
mod run;
mod trace;
mod way_out;

use std::sync::Arc;

pub use orders::{CutOrder, CutReport, Order, Outcome, Phase, Supervisor, TraceOrder, View};

use crate::rt::{self, Instrument, Latch, Session};
use run::{Run, Tripped};

/// Runs the supervisor's orders until it finishes or `latch` trips. Every way out stops the outputs and lifts the tip.
pub fn run(instrument: &mut impl Instrument, latch: &Arc<Latch>, supervisor: &mut dyn Supervisor) -> Outcome {
    guarded(instrument, latch, supervisor, true)
}

/// A run with no orders, in which the interlock stays low. The lift is all that it does.
pub fn lift(instrument: &mut impl Instrument) -> Outcome {
    struct Nobody;
    impl Supervisor for Nobody {
        fn next(&mut self) -> Order {
            Order::Finish
        }
        fn cut_ended(&mut self, _: CutReport) {}
        fn pull_off_measured(&mut self, _: &[f64]) {}
        fn observe(&mut self, _: View<'_>) {}
    }
    guarded(instrument, &Arc::default(), &mut Nobody, false)
}

fn guarded<I: Instrument>(
    instrument: &mut I,
    latch: &Arc<Latch>,
    supervisor: &mut dyn Supervisor,
    drives: bool,
) -> Outcome {
    let (mut outcome, mut detail) = (None, String::new());
    rt::guard(latch, "the sequencer panicked", || {
        let (mut devices, recording) = (instrument.devices(), supervisor.recording());
        if let Some(hz) = supervisor.frequency_hz() {
            (devices.settings.vibration.frequency_hz, devices.settings.daq.drive_hz) = (hz, hz);
        }
        match Session::on(&mut devices, latch, recording.map(|request| (request, I::START_RECORDING)), drives)
        {
            Ok(session) => {
                let mut run = Run::new(devices, session, latch, supervisor);
                rt::guard(latch, "the sequencer panicked", || _ = obey(&mut run));
                outcome = Some(run.finish());
            }
            Err(error) if latch.trip(error.fault, None) => detail = error.detail,
            Err(_) => {}
        }
    });
    outcome.unwrap_or_else(|| way_out::last_resort(&mut instrument.devices(), latch, detail))
}

fn obey(run: &mut Run<'_>) -> Result<(), Tripped> {
    run.prepare()?;
    loop {
        run.check()?;
        match run.supervisor.next() {
            Order::Cut(order) if run.devices.motion.is_none() => run.follow(&order)?,
            Order::Cut(order) => run.cut(&order)?,
            Order::Overhear { order, due } => run.overhear(&order, due)?,
            Order::MeasurePullOff(curves) => run.measure_pull_off(curves)?,
            Order::Trace(order) => run.trace(&order)?,
            Order::Finish => return run.park(),
        }
    }
}
