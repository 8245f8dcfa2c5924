//! Smooth reliefs that are deeper than one pass, against the formula that they were drawn from.

use nanomill_config::Source;
use nanomill_config::job::{Correction, JobFiles};
use nanomill_formats::greyscale;
use nanomill_models::metrology::comparison;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_proto::v1::JobState;

use crate::shop::{Shop, each_in_parallel, size, with_picture};
use crate::surfaces::{GAUGE, LEVEL_RIG, rms};

const DEPTH_NM: f64 = 60.0;
const SIDE_UM: f64 = 1.2;
/// Each gives the share of the depth, for x and y from -1 to 1.
const SHAPES: [fn(f64, f64) -> f64; 3] = [
    |x, y| (1.0 - x * x - y * y).max(0.0),
    |x, y| (-(x * x + y * y) / 0.25).exp(),
    |x, y| 0.55 + 0.3 * (2.5 * x).sin() + 0.15 * y,
];

fn relief(seed: u64, rig: &str, target: &str, others: &str) -> Shop {
    let job = format!(
        "name = 'lens'\nprofile = 'pmma-medium'\ntarget = {{ {target} depth_nm = {DEPTH_NM}, width_nm = 60 }}\n\
         [[pattern]]\nkind = 'relief'\nfile = 'picture.png'\nsize_x_um = {SIDE_UM}\nx_um = 5\ny_um = 5\n{others}"
    );
    let files = with_picture(&job, [120, 120], |x, y| 1.0 - SHAPES[seed as usize % 3](x, y));
    let shop = Shop::with_files(&format!("{LEVEL_RIG}{rig}"), files, seed, Vec::new(), None);
    shop.service.samples.mount("lens", true, "", "test").unwrap();
    let job = shop.machine_whole();
    assert_eq!(job.state(), JobState::Completed, "seed {seed}: {}", job.end_detail);
    shop
}

fn frame() -> Extent {
    Extent { min: Point::new(5.0, 5.0), max: Point::new(5.0 + SIDE_UM, 5.0 + SIDE_UM) }
}

/// In percent of the depth, a tool's width in from the picture's frame.
fn error_percent(shop: &Shop, seed: u64, sharpness: f64) -> f64 {
    let surface = shop.sim.true_surface(frame().padded(-0.06));
    let error_nm = |at: usize| {
        let Point { x_um, y_um } = surface.centre(at % surface.columns, at / surface.columns);
        let [x, y] = [x_um, y_um].map(|um| 2.0 * (um - 5.0) / SIDE_UM - 1.0);
        surface.heights_nm[at] / sharpness + DEPTH_NM * SHAPES[seed as usize % 3](x, y)
    };
    100.0 * rms((0..surface.heights_nm.len()).map(error_nm)) / DEPTH_NM
}

fn assert_within(percent: f64, what: &str, errors: Vec<f64>) {
    println!("{what}: {errors:.1?} % RMS");
    assert!(errors.iter().all(|error| *error < percent));
}

#[test]
fn one_that_is_deeper_than_a_pass_comes_out_within_3_percent() {
    let errors = each_in_parallel(0..size(3, 18), |seed| {
        let shop = relief(seed, "", "", GAUGE);
        [1.0, shop.sim.true_depth_nm(Point::new(4.7, 4.55)) / 20.0]
            .map(|sharpness| error_percent(&shop, seed, sharpness))
    });
    println!("with the tip's own error: {:.1?} % RMS", Vec::from_iter(errors.iter().map(|both| both[0])));
    assert_within(3.0, "as planned", errors.iter().map(|both| both[1]).collect());
}

#[test]
fn on_a_shallow_rig_one_correction_from_an_image_brings_it_within_5() {
    let corrected = |seed| {
        let mut shop = relief(seed, "depth_ratio = 0.75", "", "");
        let design =
            nanomill::planning::design(&shop.files, &shop.rig, nanomill::planning::style(&shop.rig)).unwrap();
        let found = comparison::compare(&shop.sim.scan(frame().padded(0.3)), &design.job.plan).unwrap();
        let (before, imaged) =
            (error_percent(&shop, seed, 1.0), found.against(&design.target, 0.06).unwrap());
        assert!(
            before > 6.0 && (100.0 * imaged.rms_nm / DEPTH_NM / before - 1.0).abs() < 0.25,
            "{before} % and {imaged:?}"
        );
        let correction =
            Correction::new(&design, found.remainder(&design.target, 0.06, None), "left.png", None);
        shop.files = JobFiles {
            attachments: [("left.png".into(), greyscale::png(correction.picture().unwrap()).unwrap())].into(),
            ..JobFiles::alone(Source::new("left", correction.to_toml()))
        };
        let job = shop.machine_whole();
        assert_eq!(job.state(), JobState::Completed, "seed {seed}: {}", job.end_detail);
        error_percent(&shop, seed, 1.0)
    };
    assert_within(5.0, "corrected", each_in_parallel(0..size(3, 18), corrected));
}

#[test]
fn a_rig_that_scans_holds_it_within_5_unattended() {
    let held = |seed| error_percent(&relief(seed, "depth_ratio = 0.75", "hold_depth = true,", ""), seed, 1.0);
    assert_within(5.0, "held", each_in_parallel(0..size(3, 18), held));
}
