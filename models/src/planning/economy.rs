//! What a job costs in time and money (Kong, chapter 7).

/// Prices are in any one currency.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Costs {
    pub tip_price: f64,
    pub rate_per_h: f64,
    pub tip_change_min: f64,
    /// Whether the hourly rate runs while a tip is being changed.
    pub bill_tip_changes: bool,
}

impl Default for Costs {
    /// The dissertation's case study, in dollars.
    fn default() -> Self {
        Self { tip_price: 15.0, rate_per_h: 80.0, tip_change_min: 10.0, bill_tip_changes: true }
    }
}

/// A job is charged its share of a tip and of a tip change, whether or not one falls within it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Bill {
    pub tips: f64,
    pub cutting_s: f64,
    pub time_s: f64,
    pub cost: f64,
}

impl Costs {
    pub fn bill(&self, cut_um: f64, feed_um_s: f64, tip_life_um: f64) -> Bill {
        let tips = cut_um / tip_life_um;
        let cutting_s = cut_um / feed_um_s;
        let time_s = cutting_s + tips * self.tip_change_min * 60.0;
        let billed_s = if self.bill_tip_changes { time_s } else { cutting_s };
        Bill { tips, cutting_s, time_s, cost: self.rate_per_h * billed_s / 3600.0 + tips * self.tip_price }
    }
}
