//! Short running means, for the load loop and the adaptive feed.

use nanomill_models::monitor::{CutStage, Turn};

use super::shared::Lateral;

/// Short, because it is a delay in the load loop.
const DEFLECTION_TURNS: f64 = 4.0;
/// Long enough that debris barely moves it.
const FORCE_TURNS: u32 = 60;

#[derive(Debug, Default)]
pub(super) struct Levels {
    pub a_b_v: Option<f64>,
    steady_turns: u32,
    peak_v: f64,
    chip_v: f64,
}

impl Levels {
    pub fn add(&mut self, turn: &Turn) {
        let a_b_v = self.a_b_v.get_or_insert(turn.a_b.mean_v);
        *a_b_v += (turn.a_b.mean_v - *a_b_v) / DEFLECTION_TURNS;
        self.steady_turns =
            if turn.stage == CutStage::Steady { (self.steady_turns + 1).min(FORCE_TURNS) } else { 0 };
        let weight = 1.0 / f64::from(self.steady_turns.max(1));
        self.peak_v += (turn.force.lateral_v - self.peak_v) * weight;
        self.chip_v += (turn.chip.lateral_v - self.chip_v) * weight;
    }

    pub fn lateral(&self) -> Lateral {
        let settled = self.steady_turns == FORCE_TURNS;
        if settled {
            Lateral { peak_v: self.peak_v as f32, chip_v: self.chip_v as f32 }
        } else {
            Lateral::default()
        }
    }
}
