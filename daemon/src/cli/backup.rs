//! `backup`: a copy of the state folder. It comes through the daemon if one runs, since only that may read the folder.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use nanomill_proto::v1::{BackupRequest, BackupResponse};
use serde_json::json;

use super::client::{self, Remote};
use super::common::Common;
use super::failure::{Exit, Failure, Result};
use crate::store::backup::{self, Backup, Piece};

#[derive(Debug, clap::Args)]
pub struct BackupArgs {
    /// A new or empty folder. To restore, give it as --state-dir
    folder: PathBuf,
    #[command(flatten)]
    remote: Remote,
}

fn failure(error: io::Error) -> Failure {
    match error.kind() {
        ErrorKind::InvalidInput => Failure::bad_input(error),
        _ => Failure::failed(format!(
            "the backup is not whole. {error}. Check the rights and the free space there"
        )),
    }
}

pub(super) fn backup(BackupArgs { folder, remote }: &BackupArgs, common: &Common) -> Result<Exit> {
    let has_daemon = common.rig.is_none() && client::find(remote, common).is_some();
    let sent = if has_daemon { client::block_on(through_daemon(folder, remote, common))? } else { None };
    let (state, recordings) = match sent {
        Some(sent) => sent,
        None => {
            let state = common.state_dir_or_default(common.load_rig()?.simulated())?;
            let recordings = backup::copy(&state, folder).map_err(failure)?;
            (state, recordings)
        }
    };
    Ok(common.answer(&json!({ "from": state, "backup": folder, "recordings": recordings }), || {
        format!(
            "Copied the records and {recordings} recordings from {} to {}.",
            state.display(),
            folder.display()
        )
    }))
}

/// Gives its state folder, and how many recordings there were. `None` from a daemon that is too old to send one.
async fn through_daemon(folder: &Path, remote: &Remote, common: &Common) -> Result<Option<(PathBuf, usize)>> {
    let mut pieces = match client::connect(remote, common, false).await?.backup(BackupRequest {}).await {
        Err(status) if status.code() == tonic::Code::Unimplemented => return Ok(None),
        answer => answer?.into_inner(),
    };
    let (mut backup, mut state) = (Backup::begin(folder).map_err(failure)?, PathBuf::new());
    while let Some(BackupResponse { state_dir, recording, content, modify_time }) = pieces.message().await? {
        let modified = modify_time.and_then(|time| time.try_into().ok()).unwrap_or(UNIX_EPOCH);
        backup.add(Piece { recording, content, modified }).map_err(failure)?;
        state = state_dir.into();
    }
    Ok(Some((state, backup.finish().map_err(failure)?)))
}
