//! What a path asks of a lathe's slides and of its control.

/// Either what a path needs or what a machine allows.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Pace {
    /// Of the fastest slide.
    pub speed_mm_s: f64,
    pub acceleration_m_s2: f64,
    /// A block is one line of the program.
    pub blocks_per_s: f64,
}

impl Pace {
    /// Neither paper gives its lathe's limits, so these are assumed.
    pub const ASSUMED: Self = Self { speed_mm_s: 30.0, acceleration_m_s2: 2.0, blocks_per_s: 10_000.0 };

    /// The share of the spindle's speed at which this need is within `limits`. It is 1 or more if it is so already.
    pub fn share_within(self, limits: Self) -> f64 {
        (limits.speed_mm_s / self.speed_mm_s)
            .min((limits.acceleration_m_s2 / self.acceleration_m_s2).sqrt())
            .min(limits.blocks_per_s / self.blocks_per_s)
    }
}

/// Follows some slides from point to point. A change of speed is spread over half of the move on each side of it.
#[derive(Debug, Clone, Default)]
pub struct Demand<const AXES: usize> {
    last: Option<(f64, [f64; AXES])>,
    /// How long the last move took, and its speeds in µm/s.
    last_move: Option<(f64, [f64; AXES])>,
    pub most: Pace,
}

impl<const AXES: usize> Demand<AXES> {
    pub fn follow(&mut self, time_s: f64, at_um: [f64; AXES]) {
        let Some((last_s, last_um)) = self.last.replace((time_s, at_um)) else { return };
        let (move_s, most) = (time_s - last_s, &mut self.most);
        let speeds_um_s: [f64; AXES] = std::array::from_fn(|axis| (at_um[axis] - last_um[axis]) / move_s);
        most.blocks_per_s = most.blocks_per_s.max(1.0 / move_s);
        most.speed_mm_s = speeds_um_s.iter().map(|um_s| um_s.abs() / 1e3).fold(most.speed_mm_s, f64::max);
        if let Some((before_s, before_um_s)) = self.last_move.replace((move_s, speeds_um_s)) {
            let change_um_s =
                (0..AXES).map(|axis| (speeds_um_s[axis] - before_um_s[axis]).abs()).fold(0.0, f64::max);
            most.acceleration_m_s2 =
                most.acceleration_m_s2.max(change_um_s / ((move_s + before_s) / 2.0) / 1e6);
        }
    }
}
