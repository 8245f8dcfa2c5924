#![no_main]

use std::io::Cursor;
use std::ops::ControlFlow;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(log) = nanomill_formats::log::Log::open(Cursor::new(bytes.to_vec())) {
        for channel in 0..log.channels().len().min(3) {
            _ = log.stream(&[channel], |_| ControlFlow::Continue(()));
        }
    }
});
