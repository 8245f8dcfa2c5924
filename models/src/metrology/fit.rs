//! Small estimators. Each gives zero for no data.

pub(super) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}

pub(super) fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len().max(2) - 1) as f64)
        .sqrt()
}

/// In linear time, as it runs on whole images.
pub(super) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share).round() as usize, f64::total_cmp).1
}

pub(super) fn middle(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The standard deviation about zero that the bulk of `values` shows.
pub(super) fn spread(values: impl IntoIterator<Item = f64>) -> f64 {
    1.4826 * middle(values.into_iter().map(f64::abs))
}

/// The centre and standard deviation of the bulk, with outliers clipped away.
pub(super) fn bulk(values: &[f64]) -> (f64, f64) {
    let (mut centre, mut sigma) = (0.0, f64::INFINITY);
    for _ in 0..3 {
        let (around, reach) = (centre, 3.0 * sigma);
        let kept = || values.iter().copied().filter(|value| (value - around).abs() <= reach);
        centre = middle(kept());
        sigma = spread(kept().map(|value| value - centre));
    }
    (centre, sigma)
}

/// Least squares: the intercept and the slope.
pub(super) fn line(points: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let (x0, y0) = (mean(points.clone().map(|point| point.0)), mean(points.clone().map(|point| point.1)));
    let (xx, xy) =
        points.fold((0.0, 0.0), |(xx, xy), (x, y)| (xx + (x - x0).powi(2), xy + (x - x0) * (y - y0)));
    let slope = if xx > 1e-12 { xy / xx } else { 0.0 };
    (y0 - slope * x0, slope)
}

/// The median slope between pairs of evenly spaced values.
pub(super) fn steady_slope(values: &[f64]) -> f64 {
    let picks = || (0..values.len()).step_by(values.len() / 128 + 1);
    middle(picks().flat_map(|to| {
        picks()
            .take_while(move |from| *from < to)
            .map(move |from| (values[to] - values[from]) / (to - from) as f64)
    }))
}

/// The level at which a `share` of `values` lie closest together, and the scatter about it.
pub(super) fn commonest(values: &[f64], share: f64) -> [f64; 2] {
    let mut sorted_nm: Vec<f64> = values.iter().copied().step_by(values.len() / 512 + 1).collect();
    sorted_nm.sort_unstable_by(f64::total_cmp);
    let windows = sorted_nm
        .windows(((share * sorted_nm.len() as f64).ceil() as usize).max(1))
        .map(|window| [window[0], window[window.len() - 1]]);
    let [low_nm, high_nm] =
        windows.min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0]))).unwrap_or_default();
    // That share of a normal scatter spans about 2.6 times as many standard deviations.
    let near = || {
        sorted_nm
            .iter()
            .copied()
            .filter(|nm| (nm - (low_nm + high_nm) / 2.0).abs() <= 1.4 / share * (high_nm - low_nm))
    };
    let level_nm = middle(near());
    [level_nm, spread(near().map(|nm| nm - level_nm))]
}
