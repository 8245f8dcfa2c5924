//! Holding the depth, judged by the simulator's true surface.

use nanomill::service::Submission;
use nanomill::store::{Page, cuts};
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_config::shipped;
use nanomill_models::maths::statistics::median;
use nanomill_models::planning::pattern::{Cut, Extent};
use nanomill_proto::v1::{self, Job, JobState};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::shop::{Shop, each_in_parallel, size};

fn shop(rig: &str, job: &str, seed: u64) -> Shop {
    Shop::new(rig, job, seed, Vec::new())
}

fn case_study(hold: bool) -> String {
    shipped::JOBS[0].text.replace("[target]", &format!("[target]\nhold_depth = {hold}"))
}

/// As a share of the plan's. The median leaves out a crossing.
fn true_depth(shop: &Shop, cut: &Cut) -> f64 {
    let depth_nm = |share: f64| shop.sim.true_depth_nm(cut.point_at(share * cut.length_um()));
    median([0.07, 0.3, 0.62, 0.7, 0.95].map(depth_nm)).unwrap() / shop.plan.operation(cut).trench.depth_nm
}

fn records(shop: &Shop, job: &Job) -> Vec<v1::Cut> {
    let rows = shop.service.read(|db| cuts::list(db, job.id, Page { after: None, size: u32::MAX })).unwrap();
    rows.into_iter().map(|row| row.1).collect()
}

#[derive(Default)]
struct Night {
    /// Of each trench, with its tip.
    errors: Vec<(f64, i64)>,
    wall_s: f64,
    between_s: f64,
    trips: u32,
}

/// A false trip is counted, and an operator then resumes.
fn night(seed: u64, hold: bool, jobs: u64) -> Night {
    let depth_ratio: f64 = Rng::seed_from_u64(seed).random_range(0.7..1.3);
    let rig = format!("[simulation]\ndepth_ratio = {depth_ratio}\nsignals.preset = 'drawn'");
    let (shop, mut night) = (shop(&rig, &case_study(hold), seed), Night::default());
    for _ in 0..jobs {
        let (began, id) = (shop.clock.now(), shop.submit());
        let job = loop {
            match shop.stopped(id) {
                job if job.state() == JobState::Completed => break job,
                job if job.state() == JobState::WaitingForTip => {
                    drop(shop.service.change_tip("", "test").unwrap())
                }
                job => {
                    println!("seed {seed}, hold {hold}: {}", job.end_detail);
                    night.trips += 1;
                    assert!(night.trips < 10);
                    shop.service.reset("test").and_then(|_| shop.service.resume(Some(id), "test")).unwrap();
                }
            }
        };
        let wall_s = (shop.clock.now() - began).as_secs_f64();
        (night.wall_s, night.between_s) = (night.wall_s + wall_s, night.between_s + wall_s - job.cutting_s);
        let error =
            |cut: &v1::Cut| (true_depth(&shop, &shop.plan.cuts[cut.index as usize]) - 1.0, cut.tip_id);
        night.errors.extend(records(&shop, &job).iter().filter(|cut| cut.complete).map(error));
    }
    night
}

#[test]
fn rigs_that_cut_off_their_profile_hold_the_depth_for_little_time() {
    let (rigs, jobs) = (size(2, 20), size(2, 6));
    let [off, on] = [false, true].map(|hold| each_in_parallel(0..rigs, |seed| night(seed, hold, jobs)));
    let percent_within = |nights: &[Night], share: f64| {
        let errors = || nights.iter().flat_map(|night| &night.errors);
        100.0 * errors().filter(|(error, _)| error.abs() <= share).count() as f64 / errors().count() as f64
    };
    for (name, nights) in [("off", &off), ("on", &on)] {
        let tips: i64 = nights.iter().map(|night| night.errors.last().unwrap().1).sum();
        println!(
            "hold_depth {name}: {:.1} % within 5 %, {:.1} % within 3 %, {tips} tips, {} trips, {:.0} s",
            percent_within(nights, 0.05),
            percent_within(nights, 0.03),
            nights.iter().map(|night| night.trips).sum::<u32>(),
            nights.iter().map(|night| night.wall_s).sum::<f64>(),
        );
    }
    let added = on.iter().zip(&off).map(|(on, off)| 100.0 * (on.between_s - off.between_s) / off.wall_s);
    let added: Vec<f64> = added.collect();
    println!("measuring adds, in percent: {added:.1?}");
    assert!(percent_within(&on, 0.05) >= 95.0);
    assert!(added.iter().all(|percent| *percent <= 15.0));
}

#[test]
fn a_held_tip_cuts_further_within_tolerance_and_is_changed_before_it_collapses() {
    let job = |hold| case_study(hold).replace("repeat = 1", "repeat = 10");
    for seed in 0..size(1, 5) {
        let [off_um, on_um] = each_in_parallel(0..2, |hold| {
            let shop = shop("", &job(hold == 1), seed);
            let job = shop.stopped(shop.submit());
            assert_eq!(job.end_reason, "tip_change", "{}", job.end_detail);
            let made = &shop.plan.cuts[..job.cuts_done as usize];
            let (last, tip) = (
                true_depth(&shop, made.last().unwrap()),
                shop.service.tips(Page { after: None, size: 1 }).unwrap(),
            );
            assert!(
                hold == 0 || (last > 0.9 && job.end_detail.contains("too worn to hold")),
                "{last} {}",
                job.end_detail
            );
            assert_eq!(tip[0].stage, "transition");
            5.0 * made.iter().filter(|cut| (true_depth(&shop, cut) - 1.0).abs() <= 0.05).count() as f64
        })[..] else {
            unreachable!()
        };
        println!("seed {seed}: the first tip cut {off_um} µm within 5 %, and {on_um} µm with its depth held");
        assert!(on_um > 2.0 * off_um);
    }
}

#[test]
fn curves_short_cuts_grids_and_fills_are_held_too() {
    let head = "name = 'held'\nprofile = 'pmma-medium'\ntarget = { depth_nm = 15, width_nm = 55, hold_depth = true }\n";
    let patterns = [
        "pattern = { kind = 'circle', centre_um = [5, 5], radius_um = 0.4, array = { columns = 6, pitch_x_um = 1.2 } }",
        "pattern = { kind = 'trenches', count = 12, length_um = 0.3, pitch_um = 0.2, x_um = 3, y_um = 3, rotate_deg = 40 }",
        "[[pattern]]\nkind = 'trenches'\ncount = 4\nlength_um = 2\npitch_um = 0.4\nx_um = 3\ny_um = 3\n\
         [[pattern]]\nkind = 'polyline'\npoints_um = [[3.3, 2.5], [3.3, 6]]\narray = { columns = 3, pitch_x_um = 0.7 }",
        "pattern = { kind = 'polygon', points_um = [[3, 3], [4, 3], [4, 3.3], [3, 3.3]], array = { columns = 5, pitch_x_um = 1.5 } }",
    ];
    each_in_parallel(0..8, |seed| {
        let rig = format!("simulation.depth_ratio = {}", [0.75, 1.25][seed as usize / 4]);
        let shop = shop(&rig, &format!("{head}{}", patterns[seed as usize % 4]), seed);
        let job = shop.machine_whole();
        assert_eq!(job.end_reason, "completed", "{seed}: {}", job.end_detail);
        let depths: Vec<f64> = shop.plan.cuts.iter().map(|cut| true_depth(&shop, cut)).collect();
        println!("pattern {}: {depths:.3?}", seed % 4);
        assert!((depths[0] - 1.0).abs() > 0.15, "the first cut cannot know");
        assert!((depths[depths.len() - 1] - 1.0).abs() < 0.05);
    });
}

#[test]
fn a_depth_that_is_out_of_reach_is_told_and_costs_no_tip() {
    let shop = shop("simulation.depth_ratio = 1.6", &case_study(true).replace("count = 32", "count = 6"), 1);
    let job = shop.machine_whole();
    assert_eq!((job.end_reason.as_str(), shop.alert_kinds()), ("completed", vec!["depth_not_held".into()]));
    let last = records(&shop, &job).pop().unwrap();
    assert_eq!((last.setpoint_nn, last.feed_um_s, last.tip_id), (500.0, 3.0, 1));
}

#[test]
fn a_companion_is_corrected_between_patterns_by_the_latest_image_and_the_wear() {
    let job = case_study(true)
        .replace("count = 32", "count = 6\nx_um = 2\ny_um = 2")
        .replace("length_um = 5", "length_um = 2");
    let shop = shop("motion.driver = 'companion'\nsimulation.depth_ratio = 0.75", &job, 2);
    shop.service.samples.mount("film", true, "", "test").unwrap();
    assert!(
        shop.machine_whole()
            .plan
            .unwrap()
            .caveats
            .iter()
            .any(|caveat| caveat.message.contains("cannot measure"))
    );
    assert!(true_depth(&shop, &shop.plan.cuts[3]) < 0.8);
    let image = shop.sim.scan(Extent::of(&shop.plan.cuts).padded(0.3));
    let notes = shop.service.samples.add("", Some(("after", &image)), "test").unwrap().unwrap().notes;
    assert!(notes[0].contains("job 1 has 7"), "{notes:?}");

    let next = job.replace("y_um = 2", "y_um = 10").replace("repeat = 1", "repeat = 3");
    let files = JobFiles::alone(Source::new("job", next));
    let id =
        shop.service.submit(&Submission { files, idempotency_key: None, learn: false }, "test").unwrap().id;
    let job = shop.stopped(id);
    assert_eq!(job.end_reason, "completed", "{}", job.end_detail);
    for cut in shop.service.stored_plan(id).unwrap().cuts {
        assert!((true_depth(&shop, &cut) - 1.0).abs() < 0.05, "{}", true_depth(&shop, &cut));
    }
    let made = records(&shop, &job);
    let patterns: Vec<_> =
        made.chunks(6).map(|pattern| (pattern[0].setpoint_nn, pattern[5].setpoint_nn)).collect();
    assert!(patterns.iter().all(|(first, last)| first == last), "an operator enters one setpoint for each");
}
