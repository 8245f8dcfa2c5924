//! One shape for every complaint about a file.

use std::fmt;

/// Names the file, the place, the cause and the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct ConfigError {
    pub file: String,
    pub line: Option<usize>,
    /// Dotted, as in `target.depth_nm`.
    pub key: Option<String>,
    pub cause: String,
    pub remedy: String,
}

impl ConfigError {
    /// A complaint about the file as a whole.
    pub fn of_file(file: impl fmt::Display, cause: impl fmt::Display, remedy: impl Into<String>) -> Self {
        Self {
            file: file.to_string(),
            line: None,
            key: None,
            cause: cause.to_string(),
            remedy: remedy.into(),
        }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        if let Some(key) = &self.key {
            write!(f, ": {key}")?;
        }
        write!(f, ": {}. {}", self.cause, self.remedy)
    }
}
