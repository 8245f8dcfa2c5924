//! How the time to measure an image grows with its pixels, with and without its job, in one run.

use std::time::Instant;

use nanomill_config::job::JobFiles;
use nanomill_config::{rig, shipped};
use nanomill_models::metrology::{comparison, measure};
use nanomill_models::planning::pattern::Extent;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn least_s(work: impl Fn() -> usize) -> f64 {
    let time_s = |_| {
        let start = Instant::now();
        assert_eq!(work(), 32, "the case study has 32 trenches");
        start.elapsed().as_secs_f64()
    };
    (0..2).map(time_s).fold(f64::INFINITY, f64::min)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let plan = JobFiles::alone(shipped::JOBS[0].source()).plan(&rig::load(None)?)?.plan;
    let (mut rng, mut first_s) = (Xoshiro256PlusPlus::seed_from_u64(1), None);
    for pixels in [1000, 3163] {
        let mut image = plan.surface(Extent::of(&plan.cuts).padded(0.4), pixels);
        image.heights_nm.iter_mut().for_each(|nm| *nm += rng.random_range(-0.5..0.5));
        let alone_s = least_s(|| measure(&image).trenches.len());
        let with_job_s =
            least_s(|| comparison::compare(&image, &plan).map_or(0, |found| found.features.len()));
        let [first_alone_s, first_with_job_s] = *first_s.get_or_insert([alone_s, with_job_s]);
        println!(
            "{} pixels: {alone_s:.2} s alone ({:.1} times the first), and {with_job_s:.2} s with the job ({:.1} times)",
            image.heights_nm.len(),
            alone_s / first_alone_s,
            with_job_s / first_with_job_s
        );
    }
    Ok(())
}
