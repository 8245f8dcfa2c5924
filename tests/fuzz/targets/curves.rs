#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = nanomill_formats::curves::read(bytes, &Default::default());
});
