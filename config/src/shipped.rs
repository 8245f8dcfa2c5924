//! The files that are built into the binary.

use crate::source::Source;

/// A built-in file, and its path under `config/`.
#[derive(Debug, Clone, Copy)]
pub struct Shipped {
    pub name: &'static str,
    pub path: &'static str,
    pub text: &'static str,
}

impl Shipped {
    pub fn source(&self) -> Source {
        Source::new(self.path, self.text)
    }
}

macro_rules! shipped {
    ($folder:literal: $($name:literal),+) => {
        &[$(Shipped {
            name: $name,
            path: concat!($folder, "/", $name, ".toml"),
            text: include_str!(concat!("../", $folder, "/", $name, ".toml")),
        }),+]
    };
}

pub const PROFILES: &[Shipped] =
    shipped!("profiles": "pmma-light", "pmma-medium", "pmma-heavy", "silicon", "brass-groove");
/// The first is the default.
pub const RIGS: &[Shipped] = shipped!("rigs": "simulated", "simulated-companion", "simulated-silicon", "simulated-groove", "ni-library", "ni-grpc", "pi-gcs", "thorlabs-mdt", "nanonis", "keysight-33500b");
pub const JOBS: &[Shipped] =
    shipped!("jobs": "case-study", "fixed-process", "shapes", "silicon-groove", "v-groove");

pub fn find(files: &[Shipped], name: &str) -> Option<Source> {
    files.iter().find(|file| file.name.eq_ignore_ascii_case(name)).map(Shipped::source)
}

pub(crate) fn names(files: &[Shipped]) -> Vec<&'static str> {
    files.iter().map(|file| file.name).collect()
}
