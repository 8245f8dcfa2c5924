//! The whole monitor against idsp's lock-in and against the same fit in NumPy, on the same samples. It fails unless they agree.

use std::hint::black_box;
use std::num::Wrapping;
use std::process::Command;
use std::time::Instant;

use dsp_process::SplitProcess;
use idsp::{Complex, Lockin, Lowpass, LowpassState};
use nanomill::bench::{self, Take};
use nanomill_models::monitor::TurnView;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const CODES_PER_V: f64 = (1 << 30) as f64;
const CORNER_HZ: f64 = 20.0;
/// The three take turns, so that a busy moment of the host does not fall on one alone.
const ROUNDS: u32 = 8;

/// The least of several runs.
fn seconds<T>(work: impl Fn() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..50).map(once).fold(f64::INFINITY, f64::min)
}

/// The mean amplitude over the last half, through a second-order filter as Stabilizer has.
fn lock_in(codes: &[i32], take: &Take) -> f64 {
    let (rate_hz, full) = (take.acquisition.rate_hz, 2f64.powi(32));
    let gain = std::f64::consts::PI * full * CORNER_HZ / rate_hz;
    let lockin = Lockin(Lowpass([(gain * gain / full) as i32, (-gain * 2f64.sqrt()) as i32]));
    let (step, turn) = (
        Wrapping((full * take.acquisition.drive_hz / rate_hz).round() as i32),
        (rate_hz / take.acquisition.drive_hz) as usize,
    );
    let (mut state, mut phase): ([LowpassState<2>; 2], _) = (Default::default(), Wrapping(0));
    let amplitude_v = |turn: &[i32]| {
        let mut last = Complex::new(0, 0);
        for code in turn {
            last = lockin.process(&mut state, (*code, phase));
            phase += step;
        }
        // Its oscillator has an amplitude of a half.
        4.0 * f64::from(last.re()).hypot(f64::from(last.im())) / CODES_PER_V
    };
    last_half_mean(&codes.chunks(turn).map(amplitude_v).collect::<Vec<_>>())
}

fn last_half_mean(values: &[f64]) -> f64 {
    let half = &values[values.len() / 2..];
    half.iter().sum::<f64>() / half.len() as f64
}

fn main() {
    let take = Take::new(1.0).unwrap();
    let channels = [0, 1].map(|channel| [&take.quiet[channel][..], &take.cut[channel]].concat());
    let (mut turns, mut chips_v) = (Vec::new(), Vec::new());
    let keep = |view: TurnView<'_>| {
        turns.push([view.turn.a_b, view.turn.c_d]);
        chips_v.push(view.turn.chip.normal_v);
    };
    let samples = bench::monitor(&take, keep).unwrap() as f64;

    let codes = channels
        .each_ref()
        .map(|volts| volts.iter().map(|volts| (f64::from(*volts) * CODES_PER_V) as i32).collect::<Vec<_>>());
    let lock_ins = || codes.each_ref().map(|codes| lock_in(black_box(codes), &take));
    let apart = |channel: usize| {
        let ours_v =
            last_half_mean(&turns.iter().map(|turn| turn[channel].amplitude_v()).collect::<Vec<_>>());
        (lock_ins()[channel] / ours_v - 1.0).abs()
    };
    let idsp_apart = apart(0).max(apart(1));

    let folder = tempfile::tempdir().unwrap();
    let features = |channel: usize| {
        turns
            .iter()
            .map(move |turn| turn[channel])
            .flat_map(|f| [f.mean_v, f.min_v, f.max_v, f.variance_v2, f.cos_v, f.sin_v])
    };
    std::fs::write(
        folder.path().join("samples"),
        channels.concat().into_iter().flat_map(f32::to_le_bytes).collect::<Vec<_>>(),
    )
    .unwrap();
    std::fs::write(
        folder.path().join("features"),
        features(0).chain(features(1)).chain(chips_v).flat_map(f64::to_le_bytes).collect::<Vec<_>>(),
    )
    .unwrap();
    let mut python = Command::new(format!("{ROOT}/target/venv/bin/python"));
    python
        .arg(format!("{ROOT}/daemon/benches/features.py"))
        .arg(folder.path())
        .env("OPENBLAS_NUM_THREADS", "1");
    let ([mut ours_s, mut idsp_s, mut numpy_s], mut numpy_aparts) = ([f64::INFINITY; 3], [0.0; 2]);
    for _ in 0..ROUNDS {
        ours_s = ours_s.min(seconds(|| bench::monitor(black_box(&take), |view| _ = black_box(view.turn))));
        idsp_s = idsp_s.min(seconds(lock_ins));
        let [time_s, aparts @ ..]: [f64; 3] =
            serde_json::from_slice(&python.output().expect("run tests/setup first").stdout).unwrap();
        (numpy_s, numpy_aparts) = (numpy_s.min(time_s), aparts);
    }
    let [numpy_apart, chip_apart] = numpy_aparts;

    println!("{:8}{:6.3} ns a sample", "monitor", ours_s * 1e9 / samples);
    for (name, time_s, apart) in [("idsp", idsp_s, idsp_apart), ("NumPy", numpy_s, numpy_apart)] {
        println!(
            "{name:8}{:6.3} ns a sample, {:.1} times as long, and {:.4} % apart",
            time_s * 1e9 / samples,
            time_s / ours_s,
            100.0 * apart
        );
    }
    println!("The two chips are {:.2} % apart", 100.0 * chip_apart);
    // The monitor sums its samples in fours first, so the noise on its chip is not quite the same.
    assert!(idsp_apart < 0.01 && numpy_apart < 0.001 && chip_apart < 0.02);
}
