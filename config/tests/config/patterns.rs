use nanomill_models::planning::pattern::{Cut, Extent, Point};
use nanomill_models::planning::plan::Plan;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::{assert_near, plan};

fn job(patterns: &str) -> String {
    format!("name = 'p'\nprofile = 'pmma-medium'\ntarget = {{ depth_nm = 15, width_nm = 60 }}\n{patterns}")
}

fn planned(patterns: &str) -> Plan {
    plan(&job(patterns)).unwrap().plan
}

#[test]
fn each_kind_has_its_length_and_place() {
    for (pattern, cuts, length_um) in [
        ("kind = 'line', from_um = [1, 1], to_um = [4, 5]", 1, 5.0),
        ("kind = 'polyline', points_um = [[0, 0], [3, 0], [3, 0], [3, 4]], closed = true", 1, 12.0),
        ("kind = 'circle', centre_um = [2, 2], radius_um = 1", 1, std::f64::consts::TAU),
        ("kind = 'polygon', points_um = [[0, 0], [3, 0], [3, 4]], fill = false", 1, 12.0),
        ("kind = 'polygon', points_um = [[0, 0], [2.06, 0], [2.06, 0.96], [0, 0.96]]", 31, 62.0),
        (
            "kind = 'line', from_um = [0, 0], to_um = [1, 0], array = { columns = 3, rows = 4, pitch_x_um = 2, pitch_y_um = 1 }",
            12,
            12.0,
        ),
    ] {
        let plan = planned(&format!("pattern = {{ {pattern}, x_um = 10, y_um = 20 }}"));
        assert_eq!(plan.cuts.len(), cuts, "{pattern}");
        assert_near(plan.cut_um(), length_um, 0.002);
        let Extent { min, .. } = Extent::of(&plan.cuts);
        assert!((10.0..11.01).contains(&min.x_um) && (20.0..21.01).contains(&min.y_um), "{pattern}");
    }
}

#[test]
fn features_keep_their_own_depth_and_those_alike_are_cut_together() {
    let line = |y: u32, own: &str| {
        format!("[[pattern]]\nkind = 'line'\nfrom_um = [0, {y}]\nto_um = [2, {y}]\n{own}\n")
    };
    let process = "setpoint_nn = 300\namplitude_mv = 70\nfeed_um_s = 1";
    let plan = planned(
        &[line(1, ""), line(2, "depth_nm = 25\nwidth_nm = 50"), line(3, ""), line(4, process)].concat(),
    );
    assert_eq!(
        plan.cuts.iter().map(|cut| (cut.pass, cut.start().y_um)).collect::<Vec<_>>(),
        [(0, 1.0), (0, 3.0), (1, 2.0), (2, 4.0)]
    );
    assert_eq!((plan.stretch_around(1), plan.stretch_around(2)), (0..2, 2..3));

    let surface = plan.surface(Extent { min: Point::new(0.0, 0.0), max: Point::new(5.0, 5.0) }, 1000);
    for (y_um, depth_nm, width_nm) in [(1.0, 15.0, 60.0), (2.0, 25.0, 50.0), (4.0, 21.16, 63.13)] {
        let across: Vec<f64> = (-20..20)
            .map(|step| surface.heights_nm[(y_um * 200.0 + f64::from(step)) as usize * 1000 + 200])
            .collect();
        assert_near(-across[20], depth_nm, 0.001);
        assert!((across.iter().filter(|nm| **nm < 0.0).count() as f64 * 5.0 - width_nm).abs() <= 5.0);
    }
    let separately = |cut: &Cut| {
        plan.costs.bill(2.0, plan.operation(cut).condition.feed_um_s, plan.operation(cut).tip_life_um).cost
    };
    assert_near(plan.bill().cost, plan.cuts.iter().map(separately).sum(), 1e-12);
}

#[test]
fn tip_changes_fall_before_the_cut_that_would_pass_the_life() {
    let plan = plan(&crate::edit(crate::CASE_STUDY, "repeat = 1", "repeat = 5")).unwrap().plan;
    assert_eq!(plan.tip_changes(), [75, 150]);
}

#[test]
fn a_bad_feature_is_refused_by_its_key() {
    for (pattern, key, says) in [
        ("kind = 'circle', centre_um = [0, 0], radius_um = 1", "pattern.x_um", "Set it from"),
        ("kind = 'circle', centre_um = [2, 2], radius_um = 1, count = 3", "pattern.count", "unknown key"),
        (
            "kind = 'circle', centre_um = [2, 2], radius_um = 0.02, fill = true",
            "pattern.radius_um",
            "nothing that a trench",
        ),
        (
            "kind = 'circle', centre_um = [2, 2], radius_um = 1e6, fill = true",
            "pattern.radius_um",
            "more than 2000000 cuts",
        ),
        ("kind = 'line', from_um = [1, 1], to_um = [1, nan]", "pattern.to_um", "[x, y]"),
        (
            "kind = 'line', from_um = [1, 1], to_um = [2, 2], depth_nm = 500",
            "pattern.depth_nm",
            "setpoint_nn above the profile's 450",
        ),
        (
            "kind = 'line', from_um = [1, 1], to_um = [2, 2], feed_um_s = 1",
            "pattern.setpoint_nn",
            "is missing",
        ),
        ("kind = 'polygon', points_um = [[0, 0], [1, 1]]", "pattern.points_um", "at least 3"),
        ("kind = 'svg', file = 'a.svg', unit_um = 1", "pattern.file", "not sent"),
        (
            "kind = 'line', from_um = [0, 0], to_um = [0.01, 0], array = { columns = 90000, rows = 90000, pitch_x_um = 0.001, pitch_y_um = 0.001 }",
            "pattern.array",
            "more than 2000000 cuts",
        ),
    ] {
        let error = plan(&job(&format!("pattern = {{ {pattern} }}"))).unwrap_err();
        assert!(error.key.as_deref() == Some(key) && error.to_string().contains(says), "{error}");
    }
}

#[test]
fn splitting_a_shape_into_pieces_does_not_change_its_cut() {
    let polygon = |points: &[[f64; 2]]| format!("[[pattern]]\nkind = 'polygon'\npoints_um = {points:.4?}\n");
    for seed in 0..60 {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        // A star, cut into wedges about its centre. Some are drawn twice, overlap the next, or run backwards.
        let count = rng.random_range(5..12);
        let corner = |at: usize| {
            let angle_rad = std::f64::consts::TAU * (at as f64 + rng.random_range(0.0..0.4)) / count as f64;
            let radius_um = rng.random_range(0.4..1.0);
            [5.0 + radius_um * angle_rad.cos(), 5.0 + radius_um * angle_rad.sin()]
        };
        let corners: Vec<[f64; 2]> = (0..count).map(corner).collect();
        let mut pieces = Vec::new();
        for at in (0..count).chain([0]) {
            let mut piece = vec![[5.0, 5.0]];
            piece.extend((at..=at + rng.random_range(1..=2)).map(|at| corners[at % count]));
            if rng.random() {
                piece.reverse();
            }
            pieces.push(polygon(&piece));
        }
        pieces.shuffle(&mut rng);
        let (whole, split) = (planned(&polygon(&corners)).cuts, planned(&pieces.concat()).cuts);
        let [whole_um, split_um] =
            [&whole, &split].map(|cuts| cuts.iter().map(|cut| cut.length_um()).sum::<f64>());
        assert!((split_um / whole_um - 1.0).abs() < 0.002, "seed {seed}: {split_um} µm for {whole_um}");
        // A short row at a sharp corner may come or go with the last digit.
        for cut in whole.iter().filter(|cut| cut.length_um() > 0.02) {
            let middle = |cut: &Cut| cut.start().towards(cut.end(), 0.5);
            let astray_um =
                split.iter().map(|twin| middle(twin).distance_um(middle(cut))).fold(1.0, f64::min);
            assert!(astray_um < 0.003, "seed {seed}: {astray_um} µm from {cut:?}");
        }
    }
}

#[test]
fn a_line_that_is_drawn_twice_in_part_is_cut_once() {
    let line = |from: f64, to: f64| {
        format!("[[pattern]]\nkind = 'line'\nfrom_um = [{from}, {from}]\nto_um = [{to}, {to}]\n")
    };
    let length_um = |features: String| planned(&features).cut_um() / 2f64.sqrt();
    assert_near(length_um(line(1.0, 3.0) + &line(4.0, 2.0) + &line(1.0, 3.0)), 3.0, 1e-3);
    assert_near(length_um(format!("overcut = true\n{}{}", line(1.0, 3.0), line(4.0, 2.0))), 4.0, 1e-3);
}
