#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(scan) = nanomill_formats::scan::read(bytes) {
        nanomill_models::metrology::measure(&scan.map);
    }
});
