//! The removal rate at 360 positions: each method against a plain scan of 150³ voxels, in one run.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::hint::black_box;
use std::time::Instant;

use nanomill_models::process::removal::Engagement;
use nanomill_models::process::voxel::{self, TipShape};

const CUT: Engagement = Engagement {
    depth_nm: 21.16,
    orbit_radius_nm: 19.25,
    tip_radius_nm: 12.315,
    feed_nm_s: 1000.0,
    frequency_hz: 2000.0,
};
const SIDE: usize = 150;

fn angles() -> impl Iterator<Item = f64> {
    (0..360).map(|degree| black_box(TAU * f64::from(degree) / 360.0))
}

/// The dissertation's loop: every voxel is tested at every position.
fn plain_scan() -> f64 {
    let (mut gone, mut count) = (vec![false; SIDE.pow(3)], 0u64);
    for angle in angles() {
        let ([x_nm, y_nm], _) = CUT.centre(angle);
        for (index, line) in gone.chunks_exact_mut(SIDE).enumerate() {
            let down = ((index / SIDE) as f64 + 0.5) / CUT.depth_nm;
            let across = ((index % SIDE) as f64 - 74.5 - y_nm) / CUT.tip_radius_nm;
            for (column, voxel) in line.iter_mut().enumerate() {
                let along = (column as f64 - 74.5 - x_nm) / CUT.tip_radius_nm;
                if down * down + across * across + along * along <= 1.0 && !*voxel {
                    (*voxel, count) = (true, count + 1);
                }
            }
        }
    }
    count as f64
}

/// The least of several runs.
fn seconds(runs: u32, work: impl Fn() -> f64) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..runs).map(once).fold(f64::INFINITY, f64::min)
}

fn main() {
    let cut = black_box(CUT);
    let plain_s = seconds(3, plain_scan);
    let voxels = || {
        voxel::rates_nm3_s(&cut, 1.0, |nm| TipShape::Ellipsoid.depth_nm(&cut, nm))
            .map_or(0.0, |rates| rates[9])
    };
    for (method, time_s) in [
        ("plain scan of 150³ voxels", plain_s),
        (
            "thin chip, which plans use",
            seconds(1000, || angles().map(|angle| cut.thin_chip_rate_nm3_s(angle)).sum()),
        ),
        ("exact", seconds(5, || angles().map(|angle| cut.exact_rate_nm3_s(angle)).sum())),
        ("exact, its peak alone", seconds(5, || cut.exact_peak().map_or(FRAC_PI_2, |peak| peak.angle_rad))),
        ("voxels of 1 nm, by column", seconds(5, voxels)),
    ] {
        println!("{method:28} {:12.1} µs {:10.0} times as fast", time_s * 1e6, plain_s / time_s);
    }
}
