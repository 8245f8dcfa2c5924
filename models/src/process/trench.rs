//! The cross-section that a cut leaves.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flank {
    Elliptic,
    Straight,
}

/// A flat floor as wide as the orbit, between the tool's own flanks.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Trench {
    pub depth_nm: f64,
    /// At the surface.
    pub width_nm: f64,
    pub floor_nm: f64,
    pub flank: Flank,
}

impl Trench {
    /// At `offset_nm` from its centre line.
    pub fn depth_at_nm(&self, offset_nm: f64) -> f64 {
        let up_flank = ((2.0 * offset_nm - self.floor_nm) / (self.width_nm - self.floor_nm)).clamp(0.0, 1.0);
        self.depth_nm
            * match self.flank {
                Flank::Elliptic => (1.0 - up_flank * up_flank).sqrt(),
                Flank::Straight => 1.0 - up_flank,
            }
    }

    pub fn half_depth_width_nm(&self) -> f64 {
        let share = match self.flank {
            Flank::Elliptic => 3f64.sqrt() / 2.0,
            Flank::Straight => 0.5,
        };
        self.floor_nm + share * (self.width_nm - self.floor_nm)
    }
}
