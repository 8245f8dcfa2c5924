//! Plays the person, and the AFM's own program, on a companion rig. Neither takes orders from nanomill.

use std::time::Duration;

use nanomill_models::pattern::Cut;
use nanomill_models::process::Condition;

use super::stage::{Pose, Stroke};
use crate::motion::Move;

/// From seeing the vibration start to pressing Start.
const REACTION: Duration = Duration::from_millis(400);
/// To type in the next pass's setpoint and feed.
const NEW_PASS: Duration = Duration::from_secs(1);
/// The AFM lets its Z feedback settle before it feeds.
const DWELL: Duration = Duration::from_millis(120);

#[derive(Debug, Clone)]
pub(super) struct Operator {
    /// The moves to come, each after its pause, the next last.
    moves: Vec<(Duration, Move)>,
    started: bool,
}

impl Operator {
    pub fn new(pattern: &[(Cut, Condition)]) -> Self {
        let mut moves = Vec::new();
        for (index, (cut, Condition { setpoint_nn, feed_um_s, .. })) in pattern.iter().enumerate() {
            let new_pass = index > 0 && pattern[index - 1].0.pass != cut.pass;
            moves.push((if new_pass { NEW_PASS } else { Duration::ZERO }, Move::Travel { to: cut.start() }));
            moves.push((Duration::ZERO, Move::Approach { setpoint_nn: *setpoint_nn }));
            let pauses = [DWELL].into_iter().chain(std::iter::repeat(Duration::ZERO));
            moves.extend(
                pauses
                    .zip(cut.legs())
                    .map(|(pause, (_, to))| (pause, Move::Feed { to, feed_um_s: *feed_um_s })),
            );
            moves.push((Duration::ZERO, Move::Lift));
        }
        moves.reverse();
        Self { moves, started: false }
    }

    /// The stroke that follows one which ended at `now`. Once started, the pattern runs on whatever happens.
    pub fn next(&mut self, pose: Pose, now: Duration, vibrating: bool) -> Option<Stroke> {
        if !self.started && !vibrating {
            return None;
        }
        let reaction = if std::mem::replace(&mut self.started, true) { Duration::ZERO } else { REACTION };
        let (pause, step) = self.moves.pop()?;
        Some(Stroke::of(step, pose, now + reaction + pause))
    }
}
