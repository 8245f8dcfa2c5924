//! Plays a short burst through a loopback cable, and measures what comes back. The interlock stays low.

use std::f64::consts::{PI, TAU};
use std::time::{Duration, Instant};

use nanomill_hal::DeviceError;
use nanomill_hal::daq::{Block, StreamSettings, Streams};
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::process::force::Forces;
use nanomill_models::rig::waveform::{Drive, Oscillator, Vibration};

use super::check::{Check, Loopback, Verdict};
use crate::machine::Machine;

/// The whole burst is queued before the start, so nothing has to keep up with it.
const QUIET_MS: f64 = 50.0;
const BURST_MS: f64 = 200.0;
const RECORD_MS: f64 = 400.0;
const QUEUED_MS: f64 = 1000.0;
const MAX_AMPLITUDE_MV: f64 = 100.0;
const GAIN_TOLERANCE: f64 = 0.05;
const PHASE_TOLERANCE_DEG: f64 = 1.0;

pub(super) fn check(measured: Loopback) -> Check {
    let Loopback { y_gain, x_gain, phase_deg, delay_us, stop_ms } = measured;
    let sound = [y_gain, x_gain].iter().all(|gain| (gain - 1.0).abs() <= GAIN_TOLERANCE)
        && (phase_deg - 90.0).abs() <= PHASE_TOLERANCE_DEG;
    let detail = format!(
        "gain {y_gain:.3} on Y and {x_gain:.3} on X, X leads by {phase_deg:.2}°, delay {delay_us:.1} µs, back at 0 V in {stop_ms:.0} ms"
    );
    let remedy =
        "Cable the Y output to the A-B input and the X output to the C-D input, and check daq.terminal.";
    Check {
        measured: Some(measured),
        ..Check::new("loopback", if sound { Verdict::Ok } else { Verdict::Failed }, detail, remedy)
    }
}

pub(super) fn measure(machine: &mut Machine) -> Result<Loopback, DeviceError> {
    // With no trims, so that the cable and the converters are all that is measured.
    let Vibration { frequency_hz, max_amplitude_mv, .. } = machine.rig.vibration;
    let vibration = Vibration {
        frequency_hz,
        max_amplitude_mv: max_amplitude_mv.min(MAX_AMPLITUDE_MV),
        ..Vibration::default()
    };
    let reach_v = vibration.reach_v();
    let input_reach = Forces { lateral_v: reach_v, normal_v: reach_v };
    let settings = StreamSettings {
        lead_ms: QUEUED_MS,
        a_b_range_v: None,
        c_d_range_v: None,
        input_reach,
        ..machine.rig.daq
    };

    let mut streams = machine.daq.open(&settings)?;
    let acquisition = streams.acquisition;
    let mut sent = vec![Drive::default(); settings.samples(QUEUED_MS)];
    let mut oscillator = Oscillator::new(vibration, acquisition.rate_hz, 0);
    let (burst, rest) = sent.split_at_mut(settings.samples(QUIET_MS + BURST_MS));
    oscillator.ramp_to(vibration.max_amplitude_mv, acquisition.samples(QUIET_MS));
    oscillator.fill(burst);
    oscillator.park();
    oscillator.fill(rest);

    let recorded =
        play(&mut streams, &sent, settings.samples(RECORD_MS), settings.samples(settings.block_ms));
    let asked = Instant::now();
    streams.cutoff.stop()?;
    let stop_ms = 1000.0 * asked.elapsed().as_secs_f64();
    let [y_back, x_back] = recorded?;
    let [y_sent, x_sent] = [|drive: &Drive| drive.y_v, |drive: &Drive| drive.x_v]
        .map(|axis| sent[..y_back.len()].iter().map(axis).collect::<Vec<_>>());

    let cycles_per_sample = frequency_hz / acquisition.rate_hz;
    let [y_sent, x_sent, y_back, x_back] =
        [y_sent, x_sent, y_back, x_back].map(|volts| Burst::of(&volts, cycles_per_sample));
    // An output holds each sample as a step. C-D is converted after A-B, and so sees the same step, the next, or a
    // change under way between them. Any extra lead of up to one sample is therefore no fault of the wiring.
    let lead_deg = ((x_back.phase_rad - y_back.phase_rad + PI).rem_euclid(TAU) - PI).to_degrees();
    let step_deg = if acquisition.skew_s > 0.0 { 360.0 * cycles_per_sample } else { 0.0 };
    // The envelope tells whole turns of delay apart, and the phase gives the fraction.
    let coarse_turns = (y_back.centre_samples - y_sent.centre_samples) * cycles_per_sample;
    let fraction = (y_sent.phase_rad - y_back.phase_rad) / TAU;
    Ok(Loopback {
        y_gain: y_back.size / y_sent.size,
        x_gain: x_back.size / x_sent.size,
        phase_deg: lead_deg - (lead_deg - 90.0).clamp(0.0, step_deg),
        stop_ms,
        delay_us: (fraction + (coarse_turns - fraction).round()) / frequency_hz * 1e6,
    })
}

/// What A-B and C-D read.
fn play(
    streams: &mut Streams,
    mut drives: &[Drive],
    samples: usize,
    block_samples: usize,
) -> Result<[Vec<f64>; 2], DeviceError> {
    let deadline = Instant::now() + Duration::from_secs(5);
    let in_time = || {
        (Instant::now() < deadline).then_some(()).ok_or(Fault::new(FaultKind::SignalLost, "the DAQ stalled"))
    };
    while !drives.is_empty() {
        in_time()?;
        drives = &drives[streams.output.write(drives)?..];
    }
    streams.input.start()?;
    let (mut block, mut recorded) = (Block::new(block_samples), [Vec::new(), Vec::new()]);
    while recorded[0].len() < samples {
        in_time()?;
        let len = streams.input.read(&mut block)?;
        for (volts, fresh) in recorded.iter_mut().zip([&block.a_b, &block.c_d]) {
            volts.extend(fresh[..len].iter().copied().map(f64::from));
        }
    }
    Ok(recorded)
}

/// A recording's part at the drive frequency.
struct Burst {
    size: f64,
    phase_rad: f64,
    /// The middle of its energy in time.
    centre_samples: f64,
}

impl Burst {
    fn of(volts: &[f64], cycles_per_sample: f64) -> Self {
        let mean_v = volts.iter().sum::<f64>() / volts.len() as f64;
        let sum = |weight: &dyn Fn(f64, f64) -> f64| {
            (0..).zip(volts).map(|(n, v)| weight(f64::from(n), v - mean_v)).sum::<f64>()
        };
        let real = sum(&|n, v| v * (TAU * cycles_per_sample * n).cos());
        let imaginary = sum(&|n, v| -v * (TAU * cycles_per_sample * n).sin());
        Self {
            size: real.hypot(imaginary),
            phase_rad: imaginary.atan2(real),
            centre_samples: sum(&|n, v| n * v * v) / sum(&|_, v| v * v),
        }
    }
}
