//! The state folder: one owner at a time, and a little disk space held back for bad news.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::{Result, StoreError};

/// Enough to record a trip, its alert and the deliveries many times over.
const RESERVE_BYTES: u64 = 2 << 20;

pub(super) struct Folder {
    pub path: PathBuf,
    reserve: PathBuf,
    /// The kernel drops the lock with the process, however it dies.
    _lock: File,
}

impl Folder {
    pub fn claim(path: &Path) -> Result<Self> {
        let lock = fs::create_dir_all(path)
            .and_then(|()| File::create(path.join("lock")))
            .map_err(|error| blame(path, error))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), reserve: path.join("reserve"), _lock: lock }),
            Err(TryLockError::WouldBlock) => Err(StoreError::InUse(path.to_owned())),
            Err(TryLockError::Error(error)) => Err(blame(path, error)),
        }
    }

    pub fn ensure_reserve(&self) -> Result<()> {
        if fs::metadata(&self.reserve).is_ok_and(|file| file.len() == RESERVE_BYTES) {
            return Ok(());
        }
        let fill = || {
            let mut file = File::create(&self.reserve)?;
            // Written out, and not all zeros, so that a compressing or sparse file system gives it real blocks.
            let noise = (0..RESERVE_BYTES / 8)
                .flat_map(|n| (n.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ n << 29).to_le_bytes());
            file.write_all(&noise.collect::<Vec<u8>>())?;
            file.sync_all()
        };
        fill().map_err(|error| {
            self.spend_reserve();
            blame(&self.reserve, error)
        })
    }

    /// Returns whether there was any to spend.
    pub fn spend_reserve(&self) -> bool {
        fs::remove_file(&self.reserve).is_ok()
    }
}

fn blame(path: &Path, error: io::Error) -> StoreError {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => StoreError::Full,
        _ => StoreError::Folder(path.to_owned(), error),
    }
}
