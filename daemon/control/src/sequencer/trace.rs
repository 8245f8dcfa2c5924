//! One line of a scan: the tip lands still and lightly, and Z is read as it slides.
//!
//! The monitor holds it to hard limits that suit the light load, so dust or a wall that Z cannot follow is a trip.

use std::time::Duration;

use nanomill_hal::motion::Move;

use super::orders::{Phase, TraceOrder};
use super::run::{Run, Tripped, deadline};
use crate::rt::WatchCommand;

/// Each reading is a question to the stage, which the load loop has to wait for.
const LEAST_INTERVAL: Duration = Duration::from_micros(1900);
const MAX_TOUCHES: u32 = 20_000;

impl Run<'_> {
    pub(super) fn trace(&mut self, order: &TraceOrder) -> Result<(), Tripped> {
        let Some((start, rest)) = order.path.split_first() else { return Ok(()) };
        let interval = LEAST_INTERVAL.max(Duration::from_secs_f64(order.sliding_s()) / MAX_TOUCHES);
        // Made before the tip is down, and never grown.
        let mut touches = Vec::with_capacity(2 * MAX_TOUCHES as usize);
        self.set_amplitude(0.0, 0);
        self.go(Phase::Travel, Move::Travel { to: *start })?;
        self.wait_settled()?;
        self.approach(order.load_nn)?;

        self.phase = Phase::Scan;
        self.session
            .watch(WatchCommand::Arm { limits: order.limits, baseline_from: self.session.sample_now() });
        let baseline_end = self.wait(|run| Ok(run.baseline_end.take()))?;
        self.wait(|run| Ok((run.session.sample_now() >= baseline_end).then_some(())))?;
        let mut due = self.devices.clock.now();
        for to in rest {
            let expected = self.start(Move::Feed { to: *to, feed_um_s: order.speed_um_s })?;
            let deadline = deadline(self.devices.clock, expected);
            self.wait(|run| {
                let now = run.devices.clock.now();
                if now >= due
                    && touches.len() < touches.capacity()
                    && let Some(touch) = run.ask(|motion| motion.touch())?
                {
                    touches.push(touch);
                    due = now + interval;
                }
                Ok(run.has_arrived(deadline)?.then_some(()))
            })?;
        }
        self.session.watch(WatchCommand::Lift { sample: self.session.sample_now() });
        self.lift()?;
        self.wait(|run| Ok(run.stats.take().map(drop)))?;
        self.supervisor.traced(touches);
        Ok(())
    }
}
