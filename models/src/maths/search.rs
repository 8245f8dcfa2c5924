//! Searches along one variable.

/// The point in `low..=high` where `inside` stops holding. It must hold at `low` and fail at `high`;
/// the two may come in either order.
pub fn boundary(mut low: f64, mut high: f64, inside: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..52 {
        let middle = (low + high) / 2.0;
        if inside(middle) {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}

/// Where a smooth `function` is zero, between a point `above` zero and one that is not. Each comes with its value.
/// A few halvings and a chord do what would take [`boundary`] three times as many.
pub(crate) fn crossing(mut above: (f64, f64), mut below: (f64, f64), function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..10 {
        let middle = (above.0 + below.0) / 2.0;
        let value = function(middle);
        *(if value > 0.0 { &mut above } else { &mut below }) = (middle, value);
    }
    above.0 + (below.0 - above.0) * above.1 / (above.1 - below.1)
}

/// Where `cost` is least in `low..=high`. A scan of `cells` steps finds the valley, even at a bound,
/// and a golden-section search finds its floor.
pub fn minimum(low: f64, high: f64, cells: u32, cost: impl Fn(f64) -> f64) -> f64 {
    let step = (high - low) / f64::from(cells);
    let scan = (0..=cells).map(|cell| (low + step * f64::from(cell)).min(high)).map(|x| (x, cost(x)));
    let (best, least) = scan.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((low, f64::INFINITY));

    let golden = (5f64.sqrt() - 1.0) / 2.0;
    let (mut left, mut right) = ((best - step).max(low), (best + step).min(high));
    let probe = |x: f64| (x, cost(x));
    let mut near = probe(right - golden * (right - left));
    let mut far = probe(left + golden * (right - left));
    for _ in 0..28 {
        if near.1 < far.1 {
            right = far.0;
            (far, near) = (near, probe(right - golden * (right - left)));
        } else {
            left = near.0;
            (near, far) = (far, probe(left + golden * (right - left)));
        }
    }
    if near.1 < least { near.0 } else { best }
}

/// Where a rising `function` gives `wanted`, which is positive. It must be roughly a power law: a secant in
/// logarithms then takes about five steps, where bisection would make a plan ten times slower.
pub fn power_inverse(wanted: f64, guess: f64, function: impl Fn(f64) -> f64) -> f64 {
    let excess = |log: f64| (function(log.exp()) / wanted).ln();
    let mut log = guess.ln();
    let (mut over, mut slope) = (excess(log), 1.0);
    for _ in 0..60 {
        if over.abs() < 1e-13 || !over.is_finite() {
            break;
        }
        let step = -over / slope;
        let next = excess(log + step);
        (log, over, slope) = (log + step, next, ((next - over) / step).clamp(0.3, 2.0));
    }
    log.exp()
}
