//! Files that get their names only once they are whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{self, Path, PathBuf};

use clap::Args;

use crate::cli::failure::{Failure, Result};
use crate::cli::values::svg_path;

#[derive(Debug, Args)]
pub struct OutputArgs {
    /// Write the path as RS-274 G-code. No lathe has run these programs
    #[arg(long, value_name = "FILE")]
    pub gcode: Option<PathBuf>,
    /// Write the path as CSV
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Plot the feeds and what they lead to
    #[arg(long, value_name = "FILE.svg", value_parser = svg_path)]
    pub plot: Option<PathBuf>,
}

/// Dropped unfinished, it leaves nothing behind. Its errors name the file.
#[derive(Debug)]
pub struct Draft {
    path: PathBuf,
    /// None for a pipe or a device, which a rename would replace.
    part: Option<PathBuf>,
    file: BufWriter<File>,
}

impl Draft {
    /// One for each option that was given.
    pub fn open<const N: usize>(options: [(&str, &Option<PathBuf>); N]) -> Result<[Option<Self>; N]> {
        let mut drafts = [const { None::<Self> }; N];
        for (index, (option, path)) in options.into_iter().enumerate() {
            let Some(path) = path else { continue };
            let same = |other: &Self| path::absolute(&other.path).ok() == path::absolute(path).ok();
            if drafts.iter().flatten().any(same) {
                let message =
                    format!("{option}: {} is named twice. Give each output its own file", path.display());
                return Err(Failure::bad_input(message));
            }
            drafts[index] = Some(Self::create(path).map_err(|error| Failure::writing(path, &error))?);
        }
        Ok(drafts)
    }

    fn create(path: &Path) -> io::Result<Self> {
        let special = fs::symlink_metadata(path).is_ok_and(|found| !found.is_file());
        let part = (!special).then(|| path.with_added_extension("part"));
        let file = BufWriter::with_capacity(1 << 16, File::create(part.as_deref().unwrap_or(path))?);
        Ok(Self { path: path.into(), part, file })
    }

    /// Gives the names of the files.
    pub fn keep(drafts: impl IntoIterator<Item = Option<Self>>) -> Result<Vec<String>> {
        let mut drafts: Vec<_> = drafts.into_iter().flatten().collect();
        drafts.iter_mut().try_for_each(Write::flush)?;
        let rename = |draft: &Self| {
            if let Some(part) = &draft.part {
                fs::rename(part, &draft.path).map_err(|error| draft.named(&error))?;
            }
            Ok(draft.path.display().to_string())
        };
        drafts.iter().map(rename).collect()
    }

    fn named(&self, error: &io::Error) -> io::Error {
        io::Error::new(error.kind(), Failure::writing(&self.path, error).message)
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| self.named(&error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush().map_err(|error| self.named(&error))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if let Some(part) = &self.part {
            _ = fs::remove_file(part);
        }
    }
}
