//! The simulated sample remembers what was cut.

use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_formats::log::{Chunk, Log};
use nanomill_hal::sim::{Injection, SimFault};
use nanomill_models::maths::fit::rms;
use nanomill_models::planning::pattern::{Extent, Point};

use crate::shop::{Shop, with_picture};

const HEAD: &str = "name = 'sample'\nprofile = 'pmma-medium'\n";
const PROCESS: &str = "process = { setpoint_nn = 300, amplitude_mv = 70, feed_um_s = 1 }\n";

fn line(from: [f64; 2], to: [f64; 2]) -> String {
    format!("[[pattern]]\nkind = 'line'\nfrom_um = {from:?}\nto_um = {to:?}\n")
}

/// The mean true depth over a square of 10 nm times `size`.
fn depth_nm(shop: &Shop, x_um: f64, y_um: f64, size: f64) -> f64 {
    let map = shop.sim.true_surface(Extent::around([Point::new(x_um, y_um)]).padded(0.005 * size));
    -map.heights_nm.iter().sum::<f64>() / map.heights_nm.len() as f64
}

#[test]
fn a_relief_of_four_steps_comes_out_at_its_four_depths() {
    let text = format!(
        "{HEAD}target = {{ depth_nm = 48, width_nm = 60 }}\n\
         pattern = {{ kind = 'relief', file = 'picture.png', size_x_um = 2, layers = 4 }}"
    );
    let files = with_picture(&text, [40, 10], |x, _| 0.75 - (2.0 * (x + 1.0)).floor() / 4.0);
    for rig in ["", "motion.driver = 'companion'"] {
        let shop = Shop::with_files(rig, files.clone(), 1, Vec::new(), None);
        assert_eq!(shop.machine_whole().end_reason, "completed");
        for step in 1..=4 {
            let (cut_nm, wanted_nm) =
                (depth_nm(&shop, 0.5 * f64::from(step) - 0.25, 0.25, 20.0), 12.0 * f64::from(step));
            println!("step {step}: {cut_nm:.1} nm for {wanted_nm}");
            // A simulated tip's sharpness is within 5 %, and it wears by about 1 % in this job.
            assert!((cut_nm / wanted_nm - 1.0).abs() < 0.07);
        }
    }
}

#[test]
fn the_force_dips_at_each_crossing_of_a_grid_and_nothing_trips() {
    let across = [1.3, 1.6, 1.9].map(|y_um| line([1.0, y_um], [1.6, y_um])).concat();
    // It has a condition of its own, so it is cut last.
    let job = format!(
        "{HEAD}{PROCESS}{across}{}setpoint_nn = 299\namplitude_mv = 70\nfeed_um_s = 1",
        line([1.3, 1.0], [1.3, 2.2])
    );
    let folder = tempfile::tempdir().unwrap();
    let shop = Shop::with_files(
        "",
        JobFiles::alone(Source::new("job", job)),
        1,
        Vec::new(),
        Some(folder.path().into()),
    );
    let ended = shop.machine_whole();
    assert_eq!((ended.end_reason.as_str(), shop.alert_kinds()), ("completed", Vec::new()));

    let log = Log::open(std::fs::File::open(&ended.recordings[0]).unwrap()).unwrap();
    let (column, mut force_v) =
        (log.channels().iter().position(|channel| channel.name == "lateral_force").unwrap(), Vec::new());
    let keep = |chunk: Chunk<'_>| {
        if let Chunk::Samples(values) = chunk {
            force_v.extend_from_slice(&values[0]);
        }
        std::ops::ControlFlow::Continue(())
    };
    log.stream(&[column], keep).unwrap();
    // The last cut's turns, at half a nanometre each.
    let last = &force_v[force_v.len() - 2400..];
    let mean_v = |from_nm: usize, to_nm: usize| {
        last[2 * from_nm..2 * to_nm].iter().sum::<f64>() / (2 * (to_nm - from_nm)) as f64
    };
    let least_v = |nm: std::ops::Range<usize>| nm.map(|nm| mean_v(nm, nm + 20)).reduce(f64::min).unwrap();
    let clear_v = [100, 400, 700, 1000].map(|nm| least_v(nm..nm + 80)).into_iter().reduce(f64::min).unwrap();
    for crossing_nm in [300, 600, 900] {
        // The tip's front meets a groove before its centre does.
        let share = least_v(crossing_nm - 80..crossing_nm) / clear_v;
        println!("at {crossing_nm} nm the force falls to {share:.2} of the least between crossings");
        assert!(share < 0.9);
    }
}

#[test]
fn an_old_groove_gives_less_force_and_little_more_depth() {
    let once = format!("{HEAD}{PROCESS}{}", line([1.0, 1.0], [2.0, 1.0]));
    let twice = format!("overcut = true\n{once}{}", line([2.0, 1.0], [1.0, 1.0]));
    let [(first_nm, _), (second_nm, chips_v)] = [once, twice].map(|job| {
        let (shop, mut chips_v) = (Shop::new("", &job, 1, Vec::new()), [Vec::new(), Vec::new()]);
        let mut frames = shop.service.telemetry();
        assert_eq!(shop.machine_whole().end_reason, "completed");
        while let Ok(frame) = frames.try_recv() {
            let progress = frame.status.as_ref().and_then(|status| status.progress.as_ref());
            if let Some((progress, force)) =
                progress.filter(|progress| progress.phase == "cut").zip(frame.force.as_ref())
            {
                chips_v[progress.cuts_done as usize].push(force.chip_percent);
            }
        }
        (depth_nm(&shop, 1.5, 1.0, 2.0), chips_v.map(nanomill_models::maths::statistics::median))
    });
    assert!((1.02..1.3).contains(&(second_nm / first_nm)), "{first_nm} and {second_nm} nm");
    assert!(chips_v[1].unwrap() < 0.7 * chips_v[0].unwrap(), "{chips_v:?}");
}

#[test]
fn a_cut_that_trips_leaves_its_groove() {
    let job = format!("{HEAD}{PROCESS}{}", line([1.0, 1.0], [2.0, 1.0]));
    for rig in ["", "motion.driver = 'companion'"] {
        let shop = Shop::new(rig, &job, 1, vec![Injection { fault: SimFault::DaqFreeze, at_s: 0.5 }]);
        assert_eq!(shop.machine_whole().end_reason, "signal_frozen");
        assert!(depth_nm(&shop, 1.45, 1.0, 2.0) > 19.0 && depth_nm(&shop, 1.6, 1.0, 2.0) == 0.0);
    }
}

#[test]
fn on_a_curved_part_the_depth_follows_the_load_unless_the_loop_holds_it() {
    let job = format!("{HEAD}{PROCESS}{}", line([0.0, 0.1], [3.0, 0.1]));
    let depths_nm = |hold_load: bool| {
        let rig = format!(
            "simulation = {{ tilt_um_mm = 0, curvature_per_mm = 0.8 }}\n[motion]\ndriver = 'simulated-stage'\nz_up_um = 0\n\
             z_down_um = 1\nsensitivity_v_nm = 0.0096\nspring_n_m = 48\nhold_load = {hold_load}"
        );
        let shop = Shop::new(&rig, &job, 1, Vec::new());
        assert_eq!(shop.machine_whole().end_reason, "completed");
        [0.2, 1.5, 2.8].map(|x_um| depth_nm(&shop, x_um, 0.1, 2.0))
    };
    let (held, loose) = (depths_nm(true), depths_nm(false));
    // The bowl rises 0.9 and 3.1 nm at those places, which a spring of 48 N/m turns into 14 and 50 % of the load.
    assert!(
        (1.08..1.2).contains(&(loose[1] / loose[0])) && (1.4..1.6).contains(&(loose[2] / loose[0])),
        "{loose:?}"
    );
    assert!((held[2] / held[0] - 1.0).abs() < 0.12, "{held:?}");
}

#[test]
fn a_smooth_bowl_comes_out_within_a_tenth_of_its_depth() {
    let (depth_nm, radius_um) = (30.0, 0.8);
    let text = format!(
        "{HEAD}target = {{ depth_nm = {depth_nm}, width_nm = 60 }}\n\
         pattern = {{ kind = 'relief', file = 'picture.png', size_x_um = {}, smooth = true }}",
        2.0 * radius_um
    );
    // From 40 % of the depth at the corners, which is about the least that the profile cuts at this width and feed.
    let share = |x: f64, y: f64| 1.0 - 0.3 * (x * x + y * y);
    let files = with_picture(&text, [80, 80], |x, y| 1.0 - share(x, y));
    let stage = "motion = { driver = 'simulated-stage', z_up_um = 0, z_down_um = 1, sensitivity_v_nm = 0.0096, spring_n_m = 48 }";
    for rig in ["", stage] {
        let shop = Shop::with_files(rig, files.clone(), 1, Vec::new(), None);
        let job = shop.machine_whole();
        assert_eq!(job.end_reason, "completed", "{}", job.end_detail);
        // The outer walls are no part of the bowl.
        let map = shop
            .sim
            .true_surface(Extent::around([Point::new(radius_um, radius_um)]).padded(radius_um - 0.03));
        let error_nm = |at: usize| {
            let point = map.centre(at % map.columns, at / map.columns);
            map.heights_nm[at] + depth_nm * share(point.x_um / radius_um - 1.0, point.y_um / radius_um - 1.0)
        };
        let rms_percent = 100.0 * rms((0..map.heights_nm.len()).map(error_nm)) / depth_nm;
        println!("the bowl is {rms_percent:.1} % RMS from its picture, in {} cuts", job.cuts_done);
        assert!(rms_percent < 10.0);
    }
}

#[test]
fn several_passes_reach_a_width_and_a_depth_that_one_cannot() {
    for (wanted_nm, width_nm) in [(20.0, 80.0), (20.0, 200.0), (60.0, 150.0)] {
        let target =
            format!("target = {{ depth_nm = {wanted_nm}, width_nm = {width_nm}, multipass = true }}\n");
        let shop = Shop::new("", &format!("{HEAD}{target}{}", line([1.0, 1.0], [1.6, 1.0])), 1, Vec::new());
        let job = shop.machine_whole();
        assert_eq!(job.end_reason, "completed", "{}", job.end_detail);
        let map = shop.sim.true_surface(Extent::around([Point::new(1.3, 1.0)]).padded(0.16));
        let section: Vec<f64> = (0..map.rows).map(|row| -map.heights_nm[row * map.columns]).collect();
        let cut_nm = 1000.0 * map.pixel_um().y_um * section.iter().filter(|nm| **nm > 0.5).count() as f64;
        let deepest_nm = section.iter().copied().fold(0.0, f64::max);
        println!(
            "{wanted_nm} × {width_nm} nm comes out as {deepest_nm:.1} × {cut_nm:.0}, in {} cuts",
            job.cuts_done
        );
        assert!((deepest_nm / wanted_nm - 1.0).abs() < 0.1 && (cut_nm - width_nm).abs() <= 7.5);
    }
}

#[test]
fn the_steps_between_a_fills_rows_dig_no_pit_and_cut_no_corner() {
    let outline =
        "[[1, 1], [2.4, 1], [2.4, 1.2], [2.3, 1.2], [2.3, 1.35], [1.7, 1.6], [1.1, 1.3], [1.3, 1.15]]";
    let job = format!(
        "{HEAD}target = {{ depth_nm = 15, width_nm = 60 }}\npattern = {{ kind = 'polygon', points_um = {outline} }}"
    );
    let shop = Shop::new("", &job, 1, Vec::new());
    assert!(shop.machine_whole().end_reason == "completed" && shop.plan.cuts.len() < 16);
    let deepest_nm = -shop
        .sim
        .true_surface(Extent::of(&shop.plan.cuts).padded(0.1))
        .heights_nm
        .into_iter()
        .fold(0.0, f64::min);
    assert!(deepest_nm < 1.15 * 15.0, "{deepest_nm}");
    assert_eq!(depth_nm(&shop, 2.32, 1.22, 2.0), 0.0);
}
