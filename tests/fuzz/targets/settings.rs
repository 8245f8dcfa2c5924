#![no_main]

use nanomill_config::job::JobFiles;
use nanomill_config::{Source, profile, rig, service};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let (Ok(source), Ok(default)) = (Source::decode("fuzz".into(), bytes), rig::load(None)) {
        _ = (rig::parse(&source), profile::parse(&source), service::parse(&source));
        _ = JobFiles::alone(source).plan(&default);
    }
});
