#![no_main]

use std::sync::LazyLock;

use nanomill_config::job::JobFiles;
use nanomill_config::{Source, rig};
use nanomill_models::metrology::{comparison, measure};
use nanomill_models::planning::plan::Plan;

const JOB: &str = "name = 'fuzz'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 15, width_nm = 60 }\n\
                   pattern = { kind = 'trenches', count = 2, length_um = 0.2, pitch_um = 0.2 }";
static PLAN: LazyLock<Plan> =
    LazyLock::new(|| JobFiles::alone(Source::new("job", JOB)).plan(&rig::load(None).unwrap()).unwrap().plan);

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(scan) = nanomill_formats::scan::read(bytes) {
        measure(&scan.map);
        // It is a hundred times slower, so only some inputs get it.
        if bytes.len() % 16 == 0 {
            _ = comparison::compare(&scan.map, &PLAN);
        }
    }
});
