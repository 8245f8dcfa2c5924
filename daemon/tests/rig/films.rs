//! Films on a substrate: opened on purpose, and met too early.

use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::JobState;

use crate::shop::{Shop, each_in_parallel, size, with_picture};

const LINES: &str =
    "pattern = { kind = 'trenches', count = 3, length_um = 0.6, pitch_um = 0.3, x_um = 5, y_um = 5 }";
const PAD: &str =
    "pattern = { kind = 'polygon', points_um = [[4.95, 4.95], [5.65, 4.95], [5.65, 5.35], [4.95, 5.35]] }";

fn shop(rig: &str, target: &str, film_nm: f64, pattern: &str, seed: u64) -> Shop {
    let job = format!(
        "name = 'mask'\nprofile = 'pmma-medium'\ntarget = {{ {target}, width_nm = 60 }}\n\
         film = {{ thickness_nm = {film_nm}, substrate = 'silicon' }}\n{pattern}"
    );
    Shop::new(rig, &job, seed, Vec::new())
}

/// Along the first two lines, which lie in the pad too.
fn open_share(shop: &Shop, film_nm: f64) -> f64 {
    let at = |step: u32| Point::new(5.0 + 0.6 * f64::from(step / 2) / 200.0, 5.0 + 0.3 * f64::from(step % 2));
    (0..400).filter(|step| shop.sim.true_depth_nm(at(*step)) > 0.99 * film_nm).count() as f64 / 400.0
}

#[test]
fn a_through_cut_opens_the_film_on_rigs_that_cut_20_percent_off() {
    let verdicts = each_in_parallel(0..size(12, 180), |seed| {
        let ratio = [0.8, 1.0, 1.2][seed as usize % 3];
        let (film_nm, pattern) =
            [(12.0, LINES), (30.0, LINES), (20.0, PAD), (45.0, PAD)][seed as usize / 3 % 4];
        let preset = if seed < 12 { "usual" } else { "drawn" };
        let rig = format!(
            "simulation = {{ film_nm = {film_nm}, depth_ratio = {ratio}, signals.preset = '{preset}' }}"
        );
        let shop = shop(&rig, "through = true", film_nm, pattern, seed);
        let job = shop.machine_whole();
        if job.state() != JobState::Completed {
            return Err(format!("seed {seed}: {}", job.end_detail));
        }
        let through = job.through.unwrap();
        assert!(open_share(&shop, film_nm) >= 0.99 && through.rubbed_um <= job.cut_um + 1e-6, "seed {seed}");
        Ok(through.reached == Some(true))
    });
    println!("{} of {} said so", verdicts.iter().filter(|said| **said == Ok(true)).count(), verdicts.len());
    assert!(verdicts[..12].iter().all(|said| *said == Ok(true)));
    assert_eq!(Vec::from_iter(verdicts.into_iter().filter_map(Result::err)), [""; 0]);
}

#[test]
fn a_slope_may_run_out_onto_the_substrate() {
    let job = "name = 'ramp'\nprofile = 'pmma-medium'\nfilm.thickness_nm = 25\n\
               target = { through = true, width_nm = 60, multipass = true }\n\
               pattern = { kind = 'relief', file = 'picture.png', size_x_um = 0.8, x_um = 5, y_um = 5 }";
    let files = with_picture(job, [128, 96], |x, _| (x + 1.0) / 2.0);
    let shop = Shop::with_files("simulation.film_nm = 25", files, 1, Vec::new(), None);
    let job = shop.machine_whole();
    assert_eq!(job.state(), JobState::Completed, "{}", job.end_detail);
    assert!(shop.sim.true_depth_nm(Point::new(5.1, 5.3)) > 24.9);
}

#[test]
fn a_window_in_a_shallower_pad_counts_its_rubbing() {
    let patterns = "pattern = [\
        { kind = 'polygon', points_um = [[5, 5], [6, 5], [6, 5.6], [5, 5.6]], depth_nm = 12 },\
        { kind = 'polygon', points_um = [[5.2, 5.15], [5.5, 5.15], [5.5, 5.45], [5.2, 5.45]] }]";
    let shop = shop("simulation.film_nm = 25", "through = true, multipass = true", 25.0, patterns, 1);
    let through = shop.machine_whole().through.unwrap();
    // Rows of 60 nm need 1.5 µm to cover the window.
    assert!(shop.sim.true_depth_nm(Point::new(5.35, 5.3)) > 24.9 && through.rubbed_um > 1.5, "{through:?}");
}

#[test]
fn a_film_that_is_thicker_than_the_job_says_is_reported_as_not_opened() {
    each_in_parallel(0..size(2, 40), |seed| {
        let shop = shop(
            "simulation = { film_nm = 40, signals.preset = 'drawn' }",
            "through = true",
            20.0,
            [LINES, PAD][seed as usize % 2],
            seed,
        );
        let through = shop.machine_whole().through.unwrap();
        assert!(through.reached == Some(false) && open_share(&shop, 40.0) < 0.01, "seed {seed}: {through:?}");
    });
}

#[test]
fn a_companion_opens_it_and_leaves_the_verdict_to_an_image() {
    for pattern in [LINES, PAD] {
        let shop =
            shop("motion.driver = 'companion'\nsimulation.film_nm = 20", "through = true", 20.0, pattern, 1);
        let job = shop.machine_whole();
        assert_eq!(
            (job.state(), job.through.unwrap().reached),
            (JobState::Completed, None),
            "{}",
            job.end_detail
        );
        assert!(open_share(&shop, 20.0) >= 0.99);
    }
}

#[test]
fn a_cut_that_meets_the_substrate_too_early_is_stopped_and_named() {
    let named = each_in_parallel(0..size(4, 80), |seed| {
        let (film_nm, depth_nm, pattern) =
            [(15, 25, LINES), (14, 26, PAD), (20, 60, PAD), (40, 60, PAD)][seed as usize % 4];
        let rig = format!(
            "simulation = {{ film_nm = {film_nm}, signals.preset = '{}' }}",
            if seed < 4 { "usual" } else { "drawn" }
        );
        let shop = shop(&rig, &format!("depth_nm = {depth_nm}, multipass = true"), 100.0, pattern, seed);
        let job = shop.machine_whole();
        (job.end_reason == "force_low", job.end_detail.contains("substrate"))
    });
    let count = |which: fn(&(bool, bool)) -> bool| named.iter().filter(|each| which(each)).count();
    println!("Of {}, {} were stopped and {} named", named.len(), count(|each| each.0), count(|each| each.1));
    assert!(named[..4].iter().all(|each| *each == (true, true)));
}
