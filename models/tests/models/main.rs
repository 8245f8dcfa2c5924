mod depth_law;
mod fit;
mod flycut;
mod form;
mod lathe;
mod learning;
mod metrology;
mod monitor;
mod patterns;
mod processes;
mod removal;
mod signals;
mod turning;
mod waveform;

use proptest::test_runner::{Config, RngSeed};

/// Property tests give the same cases on every run.
fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2000), failure_persistence: None, ..Config::default() }
}

#[track_caller]
fn assert_near(actual: f64, expected: f64, relative: f64) {
    assert!((actual / expected - 1.0).abs() <= relative, "{actual} is not within {relative} of {expected}");
}
