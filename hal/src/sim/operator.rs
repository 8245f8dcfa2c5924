//! Plays the person, and the AFM's own program, on a companion rig. Neither takes orders from nanomill.

use std::time::Duration;

use nanomill_models::planning::pattern::Cut;
use nanomill_models::process::Condition;
use nanomill_models::rig::effects::Effects;

use super::stage::{Pose, Stroke};
use crate::motion::Move;

/// From seeing the vibration start to pressing Start.
const REACTION: Duration = Duration::from_millis(400);
/// To type in the next pass's setpoint and feed.
const NEW_PASS: Duration = Duration::from_secs(1);
/// The AFM stops where the path turns by more than this.
const CORNER_DEG: f64 = 30.0;

#[derive(Debug, Clone)]
pub(super) struct Operator {
    /// The moves to come, each after its pause, the next last.
    moves: Vec<(Duration, Move)>,
    started: bool,
    feeding: bool,
    /// Whether one leg of a cut has ended, and the next is the move that it has just ordered.
    pub in_mid_cut: bool,
}

impl Operator {
    pub fn new(pattern: &[(Cut, Condition)], effects: &Effects) -> Self {
        let [dwell, corner] =
            [effects.dwell_ms, effects.corner_ms].map(|ms| Duration::from_secs_f64(ms / 1000.0));
        let mut moves = Vec::new();
        for (index, (cut, Condition { setpoint_nn, feed_um_s, .. })) in pattern.iter().enumerate() {
            let new_pass = index > 0 && pattern[index - 1].0.pass != cut.pass;
            moves.push((if new_pass { NEW_PASS } else { Duration::ZERO }, Move::Travel { to: cut.start() }));
            moves.push((Duration::ZERO, Move::Approach { setpoint_nn: *setpoint_nn }));
            let at_vertices =
                cut.bends_deg().map(|bend| if bend > CORNER_DEG { corner } else { Duration::ZERO });
            let feeds = cut.legs().map(|(_, to)| Move::Feed { to, feed_um_s: *feed_um_s });
            moves.extend([dwell].into_iter().chain(at_vertices).zip(feeds));
            moves.push((dwell, Move::Lift));
        }
        moves.reverse();
        Self { moves, started: false, feeding: false, in_mid_cut: false }
    }

    /// The stroke that follows one which ended at `now`. Once started, the pattern runs on whatever happens.
    pub fn next(&mut self, pose: Pose, now: Duration, vibrating: bool) -> Option<Stroke> {
        if !self.started && !vibrating {
            return None;
        }
        let reaction = if std::mem::replace(&mut self.started, true) { Duration::ZERO } else { REACTION };
        let (pause, step) = self.moves.pop()?;
        let feeds = matches!(step, Move::Feed { .. });
        self.in_mid_cut = std::mem::replace(&mut self.feeding, feeds) && feeds;
        Some(Stroke::of(step, pose, now + reaction + pause))
    }
}
