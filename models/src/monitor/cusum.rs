//! The one sequential test, and the running means that feed it. Forces are in natural logarithms here, so that one is as
//! likely to halve as to double.

/// Scatter is followed over this many values. As single turns at 1 µm/s, they cover fifty of the film's grains.
const SCATTER_VALUES: u32 = 4000;
/// Debris must not pass for scatter, so no turn counts as more than three standard deviations and this much.
const LEAST_CLIP: f64 = 0.02;

/// In single precision, which is quicker. Nothing at all counts as a millionth.
pub(super) fn ln(ratio: f64) -> f64 {
    f64::from((ratio as f32).max(1e-6).ln())
}

/// A cumulative sum (Page, *Continuous Inspection Schemes*) of how far a force lies beyond its allowance.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Cusum(f64);

impl Cusum {
    pub fn is_empty(&self) -> bool {
        self.0 == 0.0
    }

    /// No `excess` counts as more than one turn, so a glitch cannot fill the sum. The turn in which a fault begins
    /// holds only part of it, and a tenth of that one is enough.
    pub fn fills(&mut self, excess: f64, turns: u32) -> bool {
        self.0 = (self.0 + excess.clamp(-1.0, 1.0)).max(0.0);
        self.0 > f64::from(turns) - 0.9
    }
}

/// A mean of everything so far, until it covers `most` values. From then on it forgets the oldest.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Mean {
    pub value: f64,
    pub count: u32,
}

impl Mean {
    pub fn add(&mut self, value: f64, most: u32) {
        self.count = (self.count + 1).min(most);
        self.value += (value - self.value) / f64::from(self.count);
    }
}

/// The variance below a level and above it. A chip builds up slowly and breaks off at once, so the two differ.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scatter([Mean; 2]);

impl Scatter {
    /// It starts as if it had seen `count` values with this standard deviation.
    pub fn presuming(deviation: f64, count: u32) -> Self {
        Self([Mean { value: deviation * deviation, count }; 2])
    }

    pub fn variance(&self) -> f64 {
        self.0[0].value.midpoint(self.0[1].value)
    }

    pub fn towards(&self, rises: bool) -> f64 {
        self.0[usize::from(rises)].value
    }

    pub fn add(&mut self, off: f64) {
        for (squares, counts) in self.0.iter_mut().zip([off < 0.0, off > 0.0]) {
            let square = (off * off).min(9.0 * squares.value + LEAST_CLIP * LEAST_CLIP);
            squares.add(if counts { 2.0 * square } else { 0.0 }, SCATTER_VALUES);
        }
    }
}
