//! The text of a settings file, however the editor encoded it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::ConfigError;

/// Most settings files are a page or two, but a script may write a path of 300,000 points into a job.
pub const MAX_BYTES: usize = 8 << 20;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Source {
    /// What messages call the file.
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        let mut bytes = Vec::new();
        File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)).map_err(
            |error| {
                let remedy = "Check the path. `nanomill init` writes starter jobs, rigs and profiles.";
                ConfigError::of_file(path.display(), format!("cannot be read: {error}"), remedy)
            },
        )?;
        Self::decode(path.display().to_string(), &bytes)
    }

    /// Text that came over the network goes through here too, for the limit on size.
    pub fn decode(name: String, bytes: &[u8]) -> Result<Self, ConfigError> {
        if bytes.len() > MAX_BYTES {
            return Err(ConfigError::of_file(
                name,
                format!("is larger than {} MiB", MAX_BYTES >> 20),
                "Check that it is the right file. Give a longer path as a drawing.",
            ));
        }
        let encoding = match (Encoding::for_bom(bytes), bytes) {
            (Some((marked, _)), _) => marked,
            (None, [1..=127, 0, ..]) => UTF_16LE,
            (None, [0, 1..=127, ..]) => UTF_16BE,
            _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
            _ if bytes.contains(&0) => encoding_rs::UTF_8,
            _ => return Self::decode_code_page(name, bytes),
        };
        let (text, _, damaged) = encoding.decode(bytes);
        if damaged || text.contains('\0') {
            return Err(ConfigError::of_file(
                name,
                "is not a text file",
                "Check that it is the right file, and save it as plain text in UTF-8.",
            ));
        }
        Ok(Self::new(name, tidy(&text)))
    }

    /// The code page is unknown, which matters only outside comments.
    fn decode_code_page(name: String, bytes: &[u8]) -> Result<Self, ConfigError> {
        let text = tidy(&WINDOWS_1252.decode(bytes).0);
        let plain = |line: &str| {
            let before_comment = line.split('#').next().unwrap_or_default();
            let in_string = before_comment.matches(['"', '\'']).count() % 2 == 1;
            (if in_string { line } else { before_comment }).is_ascii()
        };
        match text.lines().position(|line| !plain(line)) {
            None => Ok(Self::new(name, text)),
            Some(index) => Err(ConfigError {
                line: Some(index + 1),
                ..ConfigError::of_file(
                    name,
                    "has a character in an unknown code page",
                    "Save the file as UTF-8.",
                )
            }),
        }
    }

    /// Paths in the file count from here.
    pub(crate) fn folder(&self) -> &Path {
        Path::new(&self.name).parent().unwrap_or(Path::new(""))
    }

    /// The line, from 1, that holds byte `offset`.
    pub(crate) fn line_at(&self, offset: usize) -> usize {
        self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
    }
}

/// Undoes what editors and pasting do to line ends and spaces.
fn tidy(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ")
}
