//! The progress bar, with the live force against the prediction. It goes to standard error.

use std::io::{IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};
use nanomill_proto::v1::StreamTelemetryResponse;

use crate::text::{duration, quantity};

const BAR_STEPS: u64 = 1000;
/// A log gets about this many lines for a job, in place of the bar.
const LOG_LINES: u32 = 8;

pub(super) struct Live {
    bar: ProgressBar,
    quiet: bool,
    force: String,
    instruction: String,
    logged: Option<(i64, u32)>,
}

impl Live {
    pub fn new(quiet: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(BAR_STEPS) };
        if let Ok(style) = ProgressStyle::with_template("{wide_bar} {percent:>3} %  {prefix}\n{wide_msg}") {
            bar.set_style(style);
        }
        Self { bar, quiet, force: String::new(), instruction: String::new(), logged: None }
    }

    pub fn show(&mut self, frame: &StreamTelemetryResponse) {
        let Some(job) = frame.status.as_ref().and_then(|status| status.progress.as_ref()) else { return };
        if self.instruction != job.instruction {
            self.instruction.clone_from(&job.instruction);
            // Even beside JSON: nothing happens until a person does this.
            if !job.instruction.is_empty() {
                self.bar.suspend(|| _ = writeln!(std::io::stderr(), "{}", job.instruction));
            }
        }
        let steady = frame.force.as_ref().filter(|force| force.stage == "steady");
        if let Some(force) = steady {
            let against = |measured_v: f64, expected_v: f64| match expected_v > 0.0 {
                true => format!(
                    "{} ({:.0} % of {})",
                    quantity(measured_v, "V"),
                    100.0 * measured_v / expected_v,
                    quantity(expected_v, "V")
                ),
                false => format!("{} (learning)", quantity(measured_v, "V")),
            };
            let lateral = against(force.lateral_peak_v, force.expected_lateral_v);
            self.force = format!("chip {:.0} %, lateral {lateral}", force.chip_percent);
            // A-B's swing also holds the shake and the moment, so it is not set against the model's pulse.
            if force.expected_normal_v > 0.0 || force.expected_lateral_v == 0.0 {
                self.force += &format!(", whole swing of A-B {}", quantity(force.normal_peak_v, "V"));
            }
        }
        let cut = format!("cut {}/{}", (job.cuts_done + 1).min(job.cuts), job.cuts);
        self.bar.set_position((job.cut_um / job.planned_um.max(1e-9) * BAR_STEPS as f64) as u64);
        self.bar.set_prefix(format!("{cut}, {} of cutting left", duration(job.cutting_left_s)));
        self.bar.set_message(format!("{:<9}{}", job.phase, self.force));

        let line = Some((job.job_id, job.cuts_done / job.cuts.div_ceil(LOG_LINES).max(1)));
        if steady.is_some()
            && !std::io::stderr().is_terminal()
            && std::mem::replace(&mut self.logged, line) != line
        {
            self.say(&format!("{cut}: {}", self.force));
        }
    }

    /// Prints above the bar.
    pub fn say(&self, text: &str) {
        if !self.quiet {
            self.bar.suspend(|| _ = writeln!(std::io::stderr(), "{}", text.trim_end()));
        }
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
