//! Where recordings are kept: room is checked before a job, and the oldest make way for the newest.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;

use nanomill_config::rig::Rig;

use super::writer::TURN_BYTES;

/// Travel, approach and baseline, for each cut.
const OVERHEAD_S: f64 = 0.8;

/// For `cuts` cuts that feed for `cutting_s` in all, and a trip's excerpt.
pub fn estimate_bytes(rig: &Rig, cuts: usize, cutting_s: f64) -> u64 {
    let (raw_per_s, running_s) = (8.0 * rig.daq.rate_hz, cutting_s + OVERHEAD_S * cuts as f64);
    let per_s = TURN_BYTES * rig.vibration.frequency_hz + if rig.recording.raw { raw_per_s } else { 0.0 };
    (per_s * running_s + 1.5 * raw_per_s) as u64
}

fn mb(bytes: u64) -> u64 {
    bytes.div_ceil(1 << 20)
}

#[derive(Debug, Clone)]
pub struct Folder {
    pub path: PathBuf,
    pub max_bytes: u64,
}

impl Folder {
    /// Our own files, oldest first. Any that a user has renamed is neither counted nor deleted.
    fn recordings(&self) -> io::Result<Vec<(PathBuf, u64)>> {
        let mut found = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            let (entry, number) = (entry?, |text: &str| text.parse::<u64>().is_ok());
            let name = entry.file_name();
            let numbers = name
                .to_str()
                .and_then(|name| name.strip_prefix("job-")?.strip_suffix(".tdms")?.split_once("-run-"));
            if numbers.is_some_and(|(job, run)| number(job) && number(run)) {
                let file = entry.metadata()?;
                found.push((file.modified()?, entry.path(), file.len()));
            }
        }
        found.sort();
        Ok(found.into_iter().map(|(_, path, bytes)| (path, bytes)).collect())
    }

    /// The error is in words for the operator.
    pub fn could_hold(&self, needed: u64) -> Result<(), String> {
        if needed > self.max_bytes {
            return Err(format!(
                "its recording needs about {} MB, more than recording.max_total_gb. Raise that, or record no raw signals",
                mb(needed)
            ));
        }
        Ok(())
    }

    /// Deletes nothing unless that is enough.
    pub fn make_room(&self, needed: u64) -> Result<(), String> {
        let failed = |error: io::Error| format!("{} cannot hold recordings: {error}", self.path.display());
        self.could_hold(needed)?;
        let mut recordings =
            fs::create_dir_all(&self.path).and_then(|()| self.recordings()).map_err(failed)?;
        let mut excess =
            (recordings.iter().map(|(_, bytes)| bytes).sum::<u64>() + needed).saturating_sub(self.max_bytes);
        recordings.retain(|(_, bytes)| {
            let goes = excess > 0;
            excess = excess.saturating_sub(*bytes);
            goes
        });

        let disk = rustix::fs::statvfs(&self.path).map_err(|error| failed(error.into()))?;
        let free = disk.f_bavail * disk.f_frsize + recordings.iter().map(|(_, bytes)| bytes).sum::<u64>();
        if free < needed {
            return Err(format!(
                "its recording needs about {} MB, and {} has {} MB free. Free some space",
                mb(needed),
                self.path.display(),
                free >> 20
            ));
        }
        recordings
            .iter()
            .try_for_each(|(path, _)| {
                fs::remove_file(path).inspect(|()| tracing::info!("deleted {}", path.display()))
            })
            .map_err(failed)
    }

    /// A new file for a job, and how much it may hold.
    pub fn create(&self, job_id: i64) -> io::Result<(PathBuf, File, u64)> {
        let recordings = self.recordings()?;
        let room = self.max_bytes.saturating_sub(recordings.iter().map(|(_, bytes)| bytes).sum());
        let mut names = (1..).map(|run: u64| self.path.join(format!("job-{job_id}-run-{run}.tdms")));
        let path = names.find(|path| !path.exists()).unwrap_or_default();
        File::create_new(&path).map(|file| (path, file, room))
    }
}
