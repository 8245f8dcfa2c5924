#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(surface) = nanomill_models::lathe::Primary::formula(text) {
        _ = surface.finite_z_um(1.5, -2.0);
    }
});
