//! The monitor's view, boiled down for people a few times a second.

use nanomill_models::monitor::{Acquisition, Turn, TurnView};
use nanomill_models::process::force::Forces;

const INTERVAL_MS: f64 = 50.0;
const WAVE_POINTS: usize = 50;

#[derive(Debug, Clone)]
pub struct Snapshot {
    /// The interval's last turn.
    pub turn: Turn,
    pub a_b_phase_rad: f64,
    pub c_d_phase_rad: f64,
    /// That turn less the baseline, at equal steps of angle, starting where the tip enters the chip.
    pub a_b_wave_v: [f32; WAVE_POINTS],
    pub c_d_wave_v: [f32; WAVE_POINTS],
    /// The dwell's rubbing on C-D at the same steps, and where among them the chip is thickest, from 0 to 1.
    pub rubbing: ([f32; WAVE_POINTS], f64),
    /// Peak forces over the interval's turns in the same stage as the last.
    pub mean: Forces,
    pub lateral_max_v: f64,
    pub chip_share: f64,
    /// The most by which the monitor was behind the DAQ.
    pub lag_ms: f64,
}

#[derive(Debug)]
pub(super) struct Digest {
    acquisition: Acquisition,
    next_sample: u64,
    stage: nanomill_models::monitor::CutStage,
    turns: u32,
    sum: Forces,
    chip_sum: f64,
    lateral_max_v: f64,
    lag_ms: f64,
    last: Turn,
}

impl Digest {
    pub fn new(acquisition: Acquisition) -> Self {
        Self {
            acquisition,
            next_sample: 0,
            stage: Default::default(),
            turns: 0,
            sum: Forces::default(),
            chip_sum: 0.0,
            lateral_max_v: 0.0,
            lag_ms: 0.0,
            last: Turn::default(),
        }
    }

    pub fn note_lag(&mut self, lag_ms: f64) {
        self.lag_ms = self.lag_ms.max(lag_ms);
    }

    /// Gives a snapshot when an interval ends.
    pub fn add(&mut self, view: TurnView<'_>) -> Option<Snapshot> {
        let turn = view.turn;
        if turn.stage != self.stage {
            *self = Self {
                next_sample: self.next_sample,
                stage: turn.stage,
                lag_ms: self.lag_ms,
                ..Self::new(self.acquisition)
            };
        }
        self.last.clone_from(turn);
        self.turns += 1;
        self.chip_sum += turn.chip_share;
        self.sum.lateral_v += turn.force.lateral_v;
        self.sum.normal_v += turn.force.normal_v;
        self.lateral_max_v = self.lateral_max_v.max(turn.force.lateral_v);
        (turn.samples.end >= self.next_sample).then(|| self.finish(view))
    }

    /// The last turn by itself, for when it has tripped. In a mean over the interval it would look healthy.
    #[cold]
    pub fn last_turn(&self) -> Snapshot {
        let (turn, (a_b_phase_rad, c_d_phase_rad)) =
            (self.last.clone(), self.acquisition.phases_rad(&self.last));
        Snapshot {
            a_b_phase_rad,
            c_d_phase_rad,
            a_b_wave_v: [0.0; WAVE_POINTS],
            c_d_wave_v: [0.0; WAVE_POINTS],
            rubbing: ([0.0; WAVE_POINTS], 0.0),
            mean: turn.force,
            lateral_max_v: turn.force.lateral_v,
            chip_share: turn.chip_share,
            lag_ms: self.lag_ms,
            turn,
        }
    }

    #[cold]
    fn finish(&mut self, TurnView { turn, a_b, c_d, .. }: TurnView<'_>) -> Snapshot {
        // A-B crests in the middle of the cutting half, a quarter of a turn after entry.
        let entry_turns = turn.a_b.phase_rad(0.0) / std::f64::consts::TAU + 0.75;
        let wave = |samples: &[f32], baseline_v: f64| {
            std::array::from_fn(|point| {
                let turns = entry_turns + point as f64 / WAVE_POINTS as f64;
                samples[(turns * samples.len() as f64).round() as usize % samples.len()] - baseline_v as f32
            })
        };
        let (a_b_phase_rad, c_d_phase_rad) = self.acquisition.phases_rad(turn);
        let turns = f64::from(self.turns);
        let snapshot = Snapshot {
            turn: turn.clone(),
            a_b_phase_rad,
            c_d_phase_rad,
            a_b_wave_v: wave(a_b, turn.baseline.normal_v),
            c_d_wave_v: wave(c_d, turn.baseline.lateral_v),
            rubbing: ([0.0; WAVE_POINTS], 0.0),
            mean: Forces { lateral_v: self.sum.lateral_v / turns, normal_v: self.sum.normal_v / turns },
            lateral_max_v: self.lateral_max_v,
            lag_ms: self.lag_ms,
            chip_share: self.chip_sum / turns,
        };
        let next_sample = turn.samples.end + self.acquisition.samples(INTERVAL_MS);
        *self = Self { next_sample, stage: turn.stage, last: turn.clone(), ..Self::new(self.acquisition) };
        snapshot
    }
}
