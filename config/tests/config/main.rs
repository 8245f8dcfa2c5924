mod files;
mod layering;
mod measured_tips;
mod optimiser;
mod patterns;
mod profiles;
mod published;
mod refits;

use nanomill_config::job::{Job, JobFiles};
use nanomill_config::{ConfigError, Source, rig, shipped};

const CASE_STUDY: &str = shipped::JOBS[0].text;
const FIXED_PROCESS: &str = shipped::JOBS[1].text;

fn plan(text: &str) -> Result<Job, ConfigError> {
    JobFiles::alone(Source::new("job.toml", text)).plan(&rig::load(None).unwrap())
}

#[track_caller]
fn edit(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "no {from} to replace");
    text.replace(from, to)
}

#[track_caller]
fn assert_near(actual: f64, expected: f64, relative: f64) {
    assert!((actual / expected - 1.0).abs() <= relative, "{actual} is not within {relative} of {expected}");
}
