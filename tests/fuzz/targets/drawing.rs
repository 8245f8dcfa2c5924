#![no_main]

use nanomill_models::planning::drawing::{DrawingFormat, Selection};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for format in [DrawingFormat::Svg, DrawingFormat::Dxf, DrawingFormat::Gds] {
        let fill = [None, Some(true), Some(false)][bytes.len() % 3];
        let selection = Selection {
            format,
            unit_um: Some(1.0),
            layers: Vec::new(),
            cell: None,
            fill,
            tolerance_um: 0.003,
            max_points: 100_000,
        };
        _ = nanomill_formats::drawing::read(bytes, &selection);
    }
});
