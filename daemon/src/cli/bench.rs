//! `bench`.

use indicatif::ProgressBar;
use nanomill_control::rt::priority;

use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::show;
use super::values::within;
use crate::bench::{self, Figures, Take};

#[derive(Debug, clap::Args)]
pub struct BenchArgs {
    /// The length of a read. A USB device needs about 10
    #[arg(long, value_name = "MS", default_value_t = 1.0, value_parser = within(0.5..=20.0))]
    block_ms: f64,
    /// How many faults to time
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    trips: u32,
    /// Do not ask the kernel to keep the processors awake, as a job does, to see what that is worth
    #[arg(long)]
    let_sleep: bool,
}

pub(super) fn bench(args: &BenchArgs, common: &Common) -> Result<Exit> {
    let bar = if common.json { ProgressBar::hidden() } else { ProgressBar::new(args.trips.into()) };
    let awake = (!args.let_sleep).then(priority::request_low_latency).and_then(|request| request.ok());
    let figures = bench::measure(Take::new(args.block_ms)?, args.trips, || bar.inc(1));
    bar.finish_and_clear();
    let figures = figures.map_err(|error| {
        Failure::failed(format!("the bench stopped on {error}. Run it on a quieter machine"))
    })?;
    let mut value = serde_json::json!(figures);
    value["latency_request"] = awake.is_some().into();
    let kept = if awake.is_some() { "were" } else { "were not" };
    Ok(common.answer(&value, || format!("{}The processors {kept} kept awake.", text(&figures))))
}

fn text(figures: &Figures) -> String {
    let row = |name: &str, values: [f64; 3], decimals: usize| {
        let [median, high, most] = values.map(|value| format!("{value:.decimals$}"));
        [format!("  {name}"), median, high, most]
    };
    let rows = [
        row("Wake-up floor, µs", [figures.wakeup_p50_us, figures.wakeup_p99_us, figures.wakeup_max_us], 0),
        row(
            "Block ready to stop, µs",
            [figures.reaction_p50_us, figures.reaction_p99_us, figures.reaction_max_us],
            0,
        ),
        row(
            "Fault's onset to stop, ms",
            [figures.onset_to_stop_p50_ms, figures.onset_to_stop_p99_ms, figures.onset_to_stop_max_ms],
            2,
        ),
    ];
    let facts = show::facts([
        ("Monitor", format!("{:.2} ns a sample", figures.ns_per_sample)),
        ("Three threads", format!("{:.1} % of one core", figures.cpu_percent)),
        ("A bare wake-up a block", format!("{:.1} % of one core", figures.wakeup_cpu_percent)),
        ("Samples lost", figures.samples_lost.to_string()),
        (
            "Real-time priority",
            if figures.real_time_priority { "yes" } else { "denied: see `nanomill doctor`" }.into(),
        ),
    ]);
    let times = show::table(["", "MEDIAN", "99 %", "MOST"], rows.into_iter());
    format!(
        "{} trips on simulated signals, at 2 × 500 kS/s in blocks of {} ms. No device's own delay is in this.\n{times}\n{facts}",
        figures.trips, figures.block_ms
    )
}
