//! The rate behind rounded time stamps, and the jumps in them.

/// NI's sound and vibration modules divide this rate, so their rates are not round.
const DIVIDED_RATE_HZ: f64 = 102_400.0;

#[derive(Clone, Copy)]
pub struct Clock {
    pub step_s: f64,
    /// How far the step may be off, given the rounding.
    pub doubt_s: f64,
    /// A longer interval is a gap.
    pub longest_s: f64,
}

impl Clock {
    pub fn fit(times_s: &[f64]) -> Option<Self> {
        let mut steps: Vec<f64> =
            times_s.windows(2).map(|pair| pair[1] - pair[0]).filter(|step| *step > 0.0).collect();
        steps.sort_by(f64::total_cmp);
        let usual_s = *steps.get(steps.len().checked_sub(1)? / 2)?;
        // Frequent double steps come from rounding or jitter, and rare ones are lost samples.
        let doubled = steps.iter().filter(|step| (1.4 * usual_s..2.5 * usual_s).contains(step)).count();
        let longest_s = usual_s * if doubled > 2 && doubled * 100 > steps.len() { 2.5 } else { 1.6 };
        let runs = || times_s.chunk_by(|a, b| (-usual_s / 2.0..=longest_s).contains(&(b - a)));
        let centred = |run: &[f64]| {
            let middle = (run.len() - 1) as f64 / 2.0;
            let mean_s = run.iter().map(|time| time - run[0]).sum::<f64>() / run.len() as f64;
            (0..run.len()).map(|at| (at as f64 - middle, run[at] - run[0] - mean_s)).collect::<Vec<_>>()
        };
        let points: Vec<_> = runs().filter(|run| run.len() > 1).flat_map(centred).collect();
        let (xy, xx) = points.iter().fold((0.0, 0.0), |(xy, xx), (x, y)| (xy + x * y, xx + x * x));
        let step_s = xy / xx;
        let worst_s = points.iter().map(|(x, y)| (y - x * step_s).abs()).fold(0.0, f64::max);
        let doubt_s = (2.0 * worst_s / runs().map(<[f64]>::len).max()? as f64).max(step_s * 1e-10);
        (step_s.is_normal() && step_s > 0.0).then_some(Self { step_s, doubt_s, longest_s })
    }

    /// Samples lost before a stamp that is `interval_s` after one that `held` rows shared.
    pub fn missing(&self, interval_s: f64, held: u64) -> u64 {
        let rounding_s = if held > 1 { 2.5 * held as f64 * self.step_s } else { 0.0 };
        if interval_s <= self.longest_s.max(rounding_s) {
            return 0;
        }
        ((interval_s / self.step_s).round() as u64).saturating_sub(held)
    }
}

/// The plainest rate that a step allows, when it is known only to within `doubt_s`.
pub fn rate_hz(step_s: f64, doubt_s: f64) -> Option<f64> {
    let exact_hz = Some(step_s.recip()).filter(|rate| rate.is_normal() && *rate > 0.0)?;
    let rounded = |digits: usize| format!("{exact_hz:.digits$e}").parse().unwrap_or(exact_hz);
    let within = |doubt_s: f64| move |rate_hz: &f64| (rate_hz.recip() - step_s).abs() <= doubt_s;
    let divided_hz = DIVIDED_RATE_HZ / (DIVIDED_RATE_HZ / exact_hz).log2().round().exp2();
    let plain = [rounded(0), divided_hz].into_iter().chain((1..12).map(rounded));
    let as_written = Some(rounded(2)).filter(within(step_s * 1e-9));
    as_written.or(plain.into_iter().find(within(doubt_s.min(step_s / 30.0)))).or(Some(exact_hz))
}

/// Half of the last digit of a number as it is written.
pub fn rounding(text: &str) -> f64 {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let decimals = mantissa.split_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len());
    0.5 * 10f64.powf(exponent.parse().unwrap_or(0.0) - decimals as f64)
}
