#![no_main]

use nanomill_formats::table::filling::{Measured, fill};
use nanomill_formats::table::{TableFile, calibration};
use nanomill_models::calibration::{coefficients, outliers::outliers};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = TableFile::new("fuzz", bytes);
    if let Ok(table) = calibration::runs(&file) {
        _ = (outliers(&table.rows), coefficients::of_depth(&table.rows), coefficients::of_width(&table.rows));
        let cut = |run: &nanomill_models::calibration::dimensions::Run| Measured {
            condition: run.condition,
            start: Default::default(),
            depth_nm: 10.0,
            width_nm: 50.0,
        };
        _ = fill(&file, &Vec::from_iter(table.rows.first().map(cut)));
    }
});
