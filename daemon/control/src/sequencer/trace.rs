//! One line of a scan: the tip lands still and lightly, and Z is read as it slides.
//!
//! The monitor holds it to hard limits that suit the light load, so dust or a wall that Z cannot follow is a trip.

use std::time::Duration;

use nanomill_hal::motion::Move;
use nanomill_models::metrology::trace::Touch;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::planning::gait::Walk;
use nanomill_models::planning::pattern::Point;

use super::orders::{Phase, TraceOrder};
use super::run::{Run, Tripped, deadline};
use crate::rt::WatchCommand;

/// Each reading is a question to the stage, which the load loop has to wait for.
const LEAST_INTERVAL_S: f64 = 0.0019;
const MAX_TOUCHES: u32 = 20_000;
/// Under a gait, the stage is never sent further than it goes in this time. So it stops by itself if the host pauses.
const LEASH_S: f64 = 0.03;
const LEAST_LEASH_UM: f64 = 0.008;
/// A stage that has stood still while it should have gone so far, and for so long, has stalled.
const STALLED_UM: f64 = 0.03;
const STALLED_S: f64 = 0.5;
/// A change of speed by less than this share is not worth a command.
const SAME_SPEED: f64 = 0.15;

impl Run<'_> {
    pub(super) fn trace(&mut self, order: &TraceOrder) -> Result<(), Tripped> {
        let Some((start, rest)) = order.path.split_first() else { return Ok(()) };
        let gait = self.supervisor.gait();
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
        match gait.as_ref().zip(rest.last()) {
            Some((gait, to)) => self.feel_the_way([*start, *to], gait.walk(), &mut touches)?,
            None => self.slide(order, &mut touches)?,
        }
        self.session.watch(WatchCommand::Lift { sample: self.session.sample_now() });
        self.lift()?;
        self.wait(|run| Ok(run.stats.take().map(drop)))?;
        self.supervisor.traced(touches);
        Ok(())
    }

    /// At the order's one speed.
    fn slide(&mut self, order: &TraceOrder, touches: &mut Vec<Touch>) -> Result<(), Tripped> {
        let (mut due, interval_s) =
            (Duration::ZERO, LEAST_INTERVAL_S.max(order.sliding_s() / f64::from(MAX_TOUCHES)));
        for to in &order.path[1..] {
            let expected = self.start(Move::Feed { to: *to, feed_um_s: order.speed_um_s })?;
            let deadline = deadline(self.devices.clock, expected);
            self.wait(|run| {
                let now = run.devices.clock.now();
                if now >= due
                    && touches.len() < touches.capacity()
                    && let Some(touch) = run.ask(|motion| motion.touch())?
                {
                    touches.push(touch);
                    due = now + Duration::from_secs_f64(interval_s);
                }
                Ok(run.has_arrived(deadline)?.then_some(()))
            })?;
        }
        Ok(())
    }

    /// Along one straight line, at the speed that each reading calls for.
    fn feel_the_way(
        &mut self,
        [from, to]: [Point; 2],
        mut walk: Walk<'_>,
        touches: &mut Vec<Touch>,
    ) -> Result<(), Tripped> {
        let (length_um, mut read) = (from.distance_um(to), self.devices.clock.now());
        // Where along the line the last move ends, and its speed. Then the furthest that the stage has been seen.
        let (mut sent_um, mut sent_um_s, mut seen_um, mut owed_um) = (0.0, 0.0, 0.0, 0.0);
        self.wait(|run| {
            let Some(touch) = run.ask(|motion| motion.touch())? else { return Ok(None) };
            let (now, wanted_um_s) = (run.devices.clock.now(), walk.speed_um_s(&touch));
            let is_new = touches
                .last()
                .is_none_or(|last| last.at.distance_um(touch.at) * f64::from(MAX_TOUCHES) >= length_um);
            if (is_new || wanted_um_s.is_none()) && touches.len() < touches.capacity() {
                touches.push(touch);
            }
            let Some(wanted_um_s) = wanted_um_s else {
                // The stage must not run on while the tip is lifted.
                return run
                    .start(Move::Feed { to: touch.at, feed_um_s: f64::max(sent_um_s, 0.1) })
                    .map(|_| Some(()));
            };
            let (done_um, since_s) =
                (from.distance_um(touch.at), (now - std::mem::replace(&mut read, now)).as_secs_f64());
            if sent_um >= length_um && run.has_arrived(Duration::MAX)? {
                return Ok(Some(()));
            }
            owed_um = if done_um > seen_um + LEAST_LEASH_UM {
                0.0
            } else {
                owed_um + sent_um_s * since_s.min(LEASH_S)
            };
            seen_um = if owed_um == 0.0 { done_um } else { seen_um };
            if owed_um > STALLED_UM.max(sent_um_s * STALLED_S) {
                run.ask(|_| {
                    Err::<(), _>(
                        Fault::new(FaultKind::MotionFailed, "the stage made no headway in a scan").into(),
                    )
                })?;
            }
            let feed_um_s = walk.allowing_for(since_s, wanted_um_s);
            let leash_um = LEAST_LEASH_UM.max(LEASH_S * feed_um_s);
            if (sent_um < length_um && sent_um - done_um < leash_um / 2.0)
                || (feed_um_s - sent_um_s).abs() > SAME_SPEED * sent_um_s
            {
                (sent_um, sent_um_s) = (length_um.min(done_um + leash_um), feed_um_s);
                run.start(Move::Feed { to: from.towards(to, sent_um / length_um), feed_um_s })?;
            }
            Ok(None)
        })
    }
}
