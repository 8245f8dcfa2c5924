//! `backup`: a copy of the state folder.

use std::io::ErrorKind;
use std::path::Path;

use serde_json::json;

use super::common::Common;
use super::failure::{Exit, Failure, Result};
use crate::store::backup;

pub(super) fn backup(folder: &Path, common: &Common) -> Result<Exit> {
    let state = common.state_dir_or_default(common.load_rig()?.simulated())?;
    let recordings = backup::copy(&state, folder).map_err(|error| match error.kind() {
        ErrorKind::InvalidInput => Failure::bad_input(error),
        _ => Failure::failed(format!(
            "{} could not be copied to {}: {error}. Check your rights to both, and the free space",
            state.display(),
            folder.display()
        )),
    })?;
    Ok(common.answer(&json!({ "from": state, "backup": folder, "recordings": recordings }), || {
        format!(
            "Copied the records and {recordings} recordings from {} to {}.",
            state.display(),
            folder.display()
        )
    }))
}
