use nanomill_models::learning::Level;
use nanomill_models::monitor::CutStats;

fn cuts(scales: &[f64]) -> Vec<CutStats> {
    let cut = |scale: &f64| CutStats {
        lateral_amplitude_v: 0.006 * scale,
        lateral_peak_to_peak_v: 0.011 * scale,
        lateral_variance_v2: (0.004 * scale).powi(2),
        ..CutStats::default()
    };
    scales.iter().map(cut).collect()
}

#[test]
fn a_level_comes_from_the_first_cuts_alone_and_only_if_they_agree() {
    assert_eq!(Level::of(&cuts(&[1.0, 1.0])), None);
    assert_eq!(Level::of(&cuts(&[1.02, 1.0, 0.99, 0.9, 0.8, 0.7])).unwrap().amplitude_v, 0.006);
    assert_eq!(Level::of(&cuts(&[1.0, 1.1, 1.2, 1.2, 1.2])), None, "a fault that began while learning");
}

#[test]
fn drift_must_be_sustained_on_one_side_and_beyond_the_expected_wear() {
    let level = Level::of(&cuts(&[1.0; 3])).unwrap();
    let drifted = |scales: &[f64], wear_factor| level.drift(&cuts(scales), wear_factor, 0.06).is_some();
    assert!(drifted(&[0.92, 0.93, 0.91], 1.0) && drifted(&[1.07, 1.08, 1.09], 1.0));
    assert!(!drifted(&[0.92, 1.0, 0.91], 1.0) && !drifted(&[0.92, 1.08, 0.91], 1.0));
    assert!(!drifted(&[0.92, 0.93, 0.91], 0.95));
}
