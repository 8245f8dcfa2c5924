//! A copy of a state folder, made while a daemon may be writing to it.

use std::path::Path;
use std::{fs, io};

use super::{FILE_NAME, RECORDINGS, open_read_only};

/// Copies the records as of one moment, and then the recordings, into an empty or new folder.
/// Returns how many recordings there were.
pub fn copy(state: &Path, to: &Path) -> io::Result<usize> {
    let refuse = |words: String| Err(io::Error::new(io::ErrorKind::InvalidInput, words));
    if !state.join(FILE_NAME).try_exists()? {
        return refuse(format!(
            "{} holds no records. Give --state-dir the daemon's state folder",
            state.display()
        ));
    }
    if fs::read_dir(to).map_or(to.exists(), |mut entries| entries.next().is_some()) {
        return refuse(format!(
            "{} is not an empty folder, and is left alone. Give a new name",
            to.display()
        ));
    }
    fs::create_dir_all(to.join(RECORDINGS))?;
    // It gets its name last, so that a backup which was cut short cannot be taken for a whole one.
    let draft = std::path::absolute(to.join("unfinished.db"))?;
    let copy_records = || -> super::Result<usize> {
        Ok(open_read_only(state)?.execute("VACUUM INTO ?", [draft.to_string_lossy()])?)
    };
    copy_records().map_err(io::Error::other)?;

    let mut copied = 0;
    for entry in fs::read_dir(state.join(RECORDINGS)).into_iter().flatten() {
        let (from, to) = entry.map(|entry| (entry.path(), to.join(RECORDINGS).join(entry.file_name())))?;
        match from.is_file().then(|| fs::copy(&from, &to)) {
            Some(Ok(_)) => {
                // The oldest make way for new ones, so their order must survive.
                let file = fs::File::open(&to)?;
                fs::metadata(&from)
                    .and_then(|old| old.modified())
                    .map_or(Ok(()), |time| file.set_modified(time))?;
                file.sync_all()?;
                copied += 1;
            }
            // The daemon may have deleted it meanwhile, to make room.
            Some(Err(error)) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
    fs::File::open(&draft)?.sync_all()?;
    fs::rename(draft, to.join(FILE_NAME))?;
    fs::File::open(to)?.sync_all().map(|()| copied)
}
