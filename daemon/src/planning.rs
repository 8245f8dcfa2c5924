//! Plans a job with every reader that the binary has.

use nanomill_config::ConfigError;
use nanomill_config::job::{Job, JobFiles};
use nanomill_config::rig::Rig;

pub fn plan(files: &JobFiles, rig: &Rig) -> Result<Job, ConfigError> {
    files.plan(rig)
}
