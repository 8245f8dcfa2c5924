//! A sample is taken off and put back, shifted and turned. Later cuts are looked for on the simulator's true surface.

use nanomill::service::{Evidence, Imaged, Submission};
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_models::planning::frames::At;
use nanomill_models::planning::pattern::{Extent, Point};
use nanomill_proto::v1::{Job, JobState};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::alignment::{HEAD, seen};
use crate::shop::{Shop, each_in_parallel, size};

const RIG: &str = "simulation = { tip_offset_um = 10, remount_deg = 10 }";
/// The corners and the middle of a field of 20 µm.
const TARGETS: [[f64; 2]; 5] = [[40.0, 40.0], [60.0, 40.0], [40.0, 60.0], [60.0, 60.0], [50.0, 50.0]];
const MARKS: [Point; 2] = [Point::new(42.0, 42.0), Point::new(57.0, 57.0)];

fn submit(shop: &Shop, job: &str) -> Job {
    let files = JobFiles::alone(Source::new("job", job));
    shop.stopped(
        shop.service.submit(&Submission { files, idempotency_key: None, learn: false }, "test").unwrap().id,
    )
}

/// A mark, with a short trench 2 µm above it.
fn marked(Point { x_um, y_um }: Point) -> String {
    format!(
        "alignment_mark = [{x_um}, {y_um}]\n{HEAD}pattern = {{ kind = 'line', from_um = [{x_um}, {0}], to_um = [{1}, {0}] }}",
        y_um + 2.0,
        x_um + 0.6
    )
}

fn put_back(rig: &str, seed: u64) -> Shop {
    let shop = Shop::new(rig, &marked(MARKS[0]), seed, Vec::new());
    shop.service.samples.mount("film", true, "", "test").unwrap();
    MARKS.iter().for_each(|at| assert_eq!(submit(&shop, &marked(*at)).end_reason, "completed"));
    ["", "film"].iter().for_each(|name| drop(shop.service.samples.mount(name, false, "", "test").unwrap()));
    shop
}

fn dots() -> String {
    let dot = |[x, y]: [f64; 2]| {
        format!("[[pattern]]\nkind = 'line'\nfrom_um = [{}, {y}]\nto_um = [{}, {y}]\n", x - 0.15, x + 0.15)
    };
    format!("{HEAD}{}", TARGETS.map(dot).concat())
}

/// How far the middle of the worst cut is from its place.
fn worst_nm(shop: &Shop) -> f64 {
    let missed_nm = |[x_um, y_um]: [f64; 2]| {
        let map = shop.sim.true_surface(Extent::around([Point::new(x_um, y_um)]).padded(0.4));
        let cut = || (0..map.heights_nm.len()).filter(|at| map.heights_nm[*at] < -3.0);
        let sum = cut()
            .fold(Point::default(), |sum, at| sum.shifted(map.centre(at % map.columns, at / map.columns)));
        1000.0 * sum.times(1.0 / cut().count().max(1) as f64).distance_um(Point::new(x_um, y_um))
    };
    TARGETS.map(missed_nm).into_iter().fold(0.0, f64::max)
}

/// As the stage now has it.
fn image_of(shop: &Shop, on_sample: Point, half_um: f64, rng: &mut Rng) -> Imaged {
    let truth = shop.sim.true_seat(shop.clock.now());
    Imaged::on_stage(
        "image",
        &seen(shop, Extent::around([truth.inverse().of(on_sample)]).padded(half_um), truth, rng),
    )
}

fn remounts(seeds: u64, rig: &str, evidence: impl Fn(&Shop, &mut Rng) -> Vec<Evidence> + Sync) {
    let results = each_in_parallel(2..2 + seeds, |seed| {
        let shop = put_back(rig, seed);
        let began = shop.clock.now();
        for evidence in evidence(&shop, &mut Rng::seed_from_u64(seed)) {
            shop.service
                .jobs
                .align(&evidence, &shop.service.caller("test"))
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        }
        let took_s = (shop.clock.now() - began).as_secs_f64();
        assert_eq!(submit(&shop, &dots()).end_reason, "completed", "seed {seed}");
        (worst_nm(&shop), shop.sim.true_seat(began).turn_deg, took_s)
    });
    let most = |of: fn(&(f64, f64, f64)) -> f64| results.iter().map(of).fold(0.0, f64::max);
    println!(
        "in {seeds} remounts of up to {:.1}°, the worst cut is {:.1} nm out, after at most {:.0} s",
        most(|own| own.1.abs()),
        most(|own| own.0),
        most(|own| own.2)
    );
    assert!(most(|own| own.1.abs()) > 1.0, "no sample was turned enough to need finding");
    assert!(most(|own| own.0) <= 20.0, "{results:.1?}");
}

#[test]
fn the_tip_finds_the_shift_and_the_turn_from_two_marks() {
    let rig = if size(0, 1) == 1 { RIG } else { "simulation = { tip_offset_um = 2, remount_deg = 5 }" };
    remounts(size(2, 50), rig, |_, _| vec![Evidence::Search { reach_um: None }]);
}

fn both_marks(shop: &Shop, rng: &mut Rng) -> Vec<Evidence> {
    vec![Evidence::Images(MARKS.map(|at| image_of(shop, at.shifted(Point::new(0.5, 0.5)), 0.8, rng)).into())]
}

#[test]
fn images_of_two_marks_that_are_alike_give_them_on_a_companion_too() {
    remounts(size(2, 50), RIG, both_marks);
    remounts(size(2, 10), &format!("motion.driver = 'companion'\n{RIG}"), both_marks);
}

#[test]
fn picked_points_give_them_and_mirrored_or_mistaken_ones_are_refused() {
    let pairs = |shop: &Shop, seen: &dyn Fn(usize, Point) -> Point| {
        let to_stage = shop.sim.true_seat(shop.clock.now()).inverse();
        let points = [MARKS[0], MARKS[1], MARKS[0].shifted(Point::new(0.0, 2.0))].into_iter().enumerate();
        Evidence::Points(
            points.map(|(index, at)| (At::new(seen(index, to_stage.of(at))), At::new(at))).collect(),
        )
    };
    remounts(size(2, 50), RIG, |shop, rng| {
        let slips =
            [(); 3].map(|()| Point::new(rng.random_range(-0.005..0.005), rng.random_range(-0.005..0.005)));
        vec![pairs(shop, &|index, at| at.shifted(slips[index]))]
    });
    let shop = put_back(RIG, 1);
    let refusal =
        |evidence| shop.service.jobs.align(&evidence, &shop.service.caller("test")).unwrap_err().to_string();
    assert!(refusal(pairs(&shop, &|_, at| Point::new(100.0 - at.x_um, at.y_um))).contains("mirrored"));
    assert!(
        refusal(pairs(&shop, &|index, at| at.shifted(Point::new(if index == 2 { 0.96 } else { 0.0 }, 0.0))))
            .contains("differ by")
    );
    assert!(refusal(Evidence::Points(Vec::new())).contains("too close"));
}

#[test]
fn one_of_two_like_marks_places_nothing_and_no_job_starts_until_the_sample_is_found() {
    let (shop, mut rng) =
        (put_back("simulation = { tip_offset_um = 2, remount_deg = 5 }", 3), Rng::seed_from_u64(3));
    let align = |evidence: &Evidence| shop.service.jobs.align(evidence, &shop.service.caller("test"));
    let alone =
        Evidence::Images(vec![image_of(&shop, MARKS[0].shifted(Point::new(0.5, 0.5)), 0.8, &mut rng)]);
    assert!(align(&alone).unwrap_err().to_string().contains("almost as well"));
    let job = submit(&shop, &dots());
    assert_eq!(job.state(), JobState::Queued);
    assert!(shop.service.resume(None, "test").unwrap_err().to_string().contains("unknown"));

    let both = both_marks(&shop, &mut rng).remove(0);
    let [first, again] = [(); 2].map(|()| align(&both).unwrap().placement.unwrap());
    assert!(
        (first.shift_x_um - again.shift_x_um).hypot(first.turn_deg - again.turn_deg) < 1e-9,
        "{first:?} {again:?}"
    );
    assert!((first.turn_deg + shop.sim.true_seat(shop.clock.now()).turn_deg).abs() < 0.05);
    shop.service.resume(None, "test").unwrap();
    assert!(shop.stopped(job.id).end_reason == "completed" && worst_nm(&shop) <= 20.0);
}
