#![no_main]

use nanomill_formats::table::{TableFile, calibration};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = calibration::runs(&TableFile::new("fuzz", bytes));
});
