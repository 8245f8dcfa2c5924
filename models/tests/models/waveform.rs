use std::f64::consts::TAU;

use nanomill_models::rig::waveform::{AxisTrim, Drive, Oscillator, Vibration};
use proptest::prelude::*;

use crate::seeded;

const RATE_HZ: f64 = 100_000.0;

fn take(oscillator: &mut Oscillator, samples: usize) -> Vec<Drive> {
    let mut block = vec![Drive::default(); samples];
    oscillator.fill(&mut block);
    block
}

#[test]
fn the_axes_follow_their_gain_offset_and_phase_trim() {
    let vibration = Vibration {
        frequency_hz: 2137.0,
        x: AxisTrim { gain: 1.1, offset_mv: 5.0 },
        y: AxisTrim { gain: 0.9, offset_mv: -3.0 },
        phase_trim_deg: 4.0,
        ..Vibration::default()
    };
    let mut oscillator = Oscillator::new(vibration, RATE_HZ, 0);
    let settled = oscillator.ramp_to(45.0, 0) as usize;
    let drives = take(&mut oscillator, 10_000);
    assert_eq!(drives[0], Drive::default());
    for (sample, drive) in drives.iter().enumerate().skip(settled) {
        let angle = TAU * 2137.0 * sample as f64 / RATE_HZ;
        assert!((drive.y_v - (0.0405 * angle.sin() - 0.003)).abs() < 1e-10);
        assert!((drive.x_v - (0.0495 * (angle + 94f64.to_radians()).sin() + 0.005)).abs() < 1e-10);
    }
    let parked = (oscillator.park() - oscillator.position()) as usize;
    assert!(take(&mut oscillator, parked + 100)[parked..].iter().all(|drive| *drive == Drive::default()));
}

#[test]
fn a_ramp_waits_for_its_sample() {
    let mut oscillator = Oscillator::new(Vibration::default(), RATE_HZ, 0);
    assert_eq!(oscillator.ramp_to(45.0, 5000), 7000);
    assert!(take(&mut oscillator, 5001).iter().all(|drive| drive.x_v == 0.0 && drive.y_v == 0.0));
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn no_command_or_block_length_jumps_the_phase_or_passes_the_limit(
        steps in prop::collection::vec((prop_oneof![-50.0..500.0, Just(f64::NAN)], 1usize..3000), 1..12),
    ) {
        let mut oscillator = Oscillator::new(Vibration::default(), RATE_HZ, 0);
        let mut drives = Vec::new();
        for (amplitude_mv, samples) in steps {
            oscillator.ramp_to(amplitude_mv, 0);
            drives.extend(take(&mut oscillator, samples));
        }
        let mut last_radius_v = 0.0;
        for (sample, drive) in drives.iter().enumerate() {
            let radius_v = drive.x_v.hypot(drive.y_v);
            let angle = TAU * 2000.0 * sample as f64 / RATE_HZ;
            prop_assert!(radius_v <= 0.1 + 1e-12);
            prop_assert!((radius_v - last_radius_v).abs() < 0.1 / 1000.0, "a full ramp takes 2000 samples");
            prop_assert!((drive.y_v - radius_v * angle.sin()).abs() < 1e-9);
            prop_assert!((drive.x_v - radius_v * angle.cos()).abs() < 1e-9);
            last_radius_v = radius_v;
        }
    }
}

#[test]
fn the_phase_is_still_true_after_a_week_at_the_full_rate() {
    let first_sample = 500_000 * 86_400 * 7;
    let mut oscillator = Oscillator::new(Vibration::default(), 500_000.0, first_sample);
    oscillator.ramp_to(45.0, 0);
    for (sample, drive) in (first_sample..).zip(take(&mut oscillator, 20_000)).skip(10_000) {
        assert!((drive.y_v - 0.045 * (TAU * (sample % 250) as f64 / 250.0).sin()).abs() < 1e-7);
    }
}
