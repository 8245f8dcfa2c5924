//! A copy of a state folder, made while a daemon may be writing to it.
//!
//! One side reads it as a stream of pieces and the other writes them, so the two may be different users. Each error names
//! the file that it is about, and so the disk.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::{FILE_NAME, RECORDINGS, StoreError, UNFINISHED, open_read_only};

/// Well within gRPC's usual limit on a message.
const PIECE_BYTES: u64 = 1 << 20;

/// The next part of a file. Every file has at least one, and the records come first.
pub(crate) struct Piece {
    /// A recording's name, or empty for the records.
    pub recording: String,
    pub content: Vec<u8>,
    /// The oldest recordings make way for new ones, so their order must survive.
    pub modified: SystemTime,
}

fn about(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

fn refusal(words: String) -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, words)
}

/// Copies the records as of one moment, and then the recordings, into an empty or new folder.
/// Returns how many recordings there were.
pub fn copy(state: &Path, to: &Path) -> io::Result<usize> {
    if !state.join(FILE_NAME).try_exists().map_err(about(state))? {
        let remedy = "Give --state-dir the daemon's state folder";
        return Err(refusal(format!("{} holds no records. {remedy}", state.display())));
    }
    let mut backup = Backup::begin(to)?;
    read(state, to, |piece| backup.add(piece))?;
    backup.finish()
}

/// The records' snapshot lies in the folder `scratch` while it is read.
pub(crate) fn read(
    state: &Path,
    scratch: &Path,
    mut take: impl FnMut(Piece) -> io::Result<()>,
) -> io::Result<()> {
    let mut send = |recording: &str, path: &Path, mut file: &File| {
        let modified = file.metadata().and_then(|file| file.modified()).map_err(about(path))?;
        loop {
            let mut content = Vec::new();
            let bytes =
                Read::by_ref(&mut file).take(PIECE_BYTES).read_to_end(&mut content).map_err(about(path))?;
            take(Piece { recording: recording.into(), content, modified })?;
            if (bytes as u64) < PIECE_BYTES {
                return Ok::<_, io::Error>(());
            }
        }
    };
    let snapshot = tempfile::NamedTempFile::new_in(scratch).map_err(about(scratch))?;
    let vacuum = || Ok(open_read_only(state)?.execute("VACUUM INTO ?", [snapshot.path().to_string_lossy()])?);
    vacuum().map_err(|error| match error {
        StoreError::Full => about(scratch)(ErrorKind::StorageFull.into()),
        error => about(state)(io::Error::other(error)),
    })?;
    send("", snapshot.path(), snapshot.as_file())?;
    drop(snapshot);

    let folder = state.join(RECORDINGS);
    let entries = match fs::read_dir(&folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        entries => entries.map_err(about(&folder))?,
    };
    for entry in entries {
        let (path, name) = entry.map(|entry| (entry.path(), entry.file_name())).map_err(about(&folder))?;
        match path.is_file().then(|| File::open(&path)) {
            Some(Ok(file)) => send(&name.to_string_lossy(), &path, &file)?,
            // The daemon may have deleted it meanwhile, to make room.
            Some(Err(error)) if error.kind() != ErrorKind::NotFound => return Err(about(&path)(error)),
            _ => {}
        }
    }
    Ok(())
}

/// Until it is finished, no nanomill opens its folder.
pub(crate) struct Backup {
    folder: PathBuf,
    path: PathBuf,
    file: File,
    recordings: usize,
}

impl Backup {
    pub fn begin(folder: &Path) -> io::Result<Self> {
        if fs::read_dir(folder).map_or(folder.exists(), |mut entries| entries.next().is_some()) {
            let cause = "is not an empty folder, and is left alone. Give a new name";
            return Err(refusal(format!("{} {cause}", folder.display())));
        }
        let path = folder.join(UNFINISHED);
        let file =
            fs::create_dir_all(folder).and_then(|()| File::create_new(&path)).map_err(about(folder))?;
        fs::create_dir(folder.join(RECORDINGS)).map_err(about(folder))?;
        Ok(Self { folder: folder.to_owned(), path, file, recordings: 0 })
    }

    pub fn add(&mut self, Piece { recording, content, modified }: Piece) -> io::Result<()> {
        let path = match Path::new(&recording).file_name() {
            Some(name) => self.folder.join(RECORDINGS).join(name),
            None => self.folder.join(UNFINISHED),
        };
        if path != self.path {
            self.file.sync_all().map_err(about(&self.path))?;
            self.file = File::create_new(&path).map_err(about(&path))?;
            (self.path, self.recordings) = (path, self.recordings + 1);
        }
        self.file
            .write_all(&content)
            .and_then(|()| self.file.set_modified(modified))
            .map_err(about(&self.path))
    }

    /// Returns how many recordings there were.
    pub fn finish(self) -> io::Result<usize> {
        self.file.sync_all().map_err(about(&self.path))?;
        fs::rename(self.folder.join(UNFINISHED), self.folder.join(FILE_NAME))
            .and_then(|()| {
                [&self.folder.join(RECORDINGS), &self.folder]
                    .into_iter()
                    .try_for_each(|folder| File::open(folder)?.sync_all())
            })
            .map_err(about(&self.folder))?;
        Ok(self.recordings)
    }
}
