//! The formula for tool marks, against the paper and against a sweep of the edge.

use nanomill_models::lathe::flycut::{FlyCut, Passes, Simulated, Sweep, Target};
use nanomill_models::lathe::{Nose, Primary, Span};

use super::assert_near;

fn job(surface: &str, target: Target) -> FlyCut {
    FlyCut {
        primary: Primary::formula(surface).unwrap(),
        size_um: [200.0, 160.0],
        nose: Nose { radius_um: 104.0 },
        target,
        swing_radius_um: 4000.0,
        step_um: 1.0,
        rpm: 30.0,
    }
}

fn swept(plan: &Passes) -> Simulated {
    let mut sweep = Sweep::new(plan, 200).unwrap();
    plan.poses().for_each(|pose| sweep.follow(pose.unwrap()));
    sweep.finish().unwrap()
}

#[test]
fn a_plane_gives_the_published_height() {
    let job = job("0", Target::PitchUm(20.0));
    let plan = Passes::of(&job).unwrap();
    assert!((plan.height_nm() - 481.9).abs() < 0.05);
    assert_eq!(plan.poses().count() as u64, plan.points());
    swept(&plan).apexes_nm.iter().for_each(|nm| assert_near(*nm, 481.9, 0.02));
}

#[test]
fn spheres_follow_the_first_equation_as_printed() {
    for (surface, rho_um) in [("sqrt(500^2-r^2)", 500.0_f64), ("-sqrt(500^2-r^2)", -500.0)] {
        let job = job(surface, Target::PitchUm(20.0));
        let plan = Passes::of(&job).unwrap();
        let middle_um = plan.passes[0].arcs_um.windows(2).find(|um| um[1] > 0.0).unwrap();
        let half_feed_um = (middle_um[1] - middle_um[0]) / 2.0;
        assert_near(2.0 * half_feed_um * rho_um / (rho_um + 104.0), 20.0, 0.002);
        let leg_um = |um: f64| (um * um - half_feed_um.powi(2)).sqrt();
        let printed_nm = 1000.0 * (rho_um.signum() * leg_um(rho_um + 104.0) - leg_um(104.0) - rho_um);
        assert_near(plan.height_nm(), printed_nm, 0.001);
        swept(&plan).apexes_nm.iter().for_each(|nm| assert_near(*nm, printed_nm, 0.02));
    }
}

#[test]
fn a_wanted_height_is_cut_all_over_with_no_gouge() {
    for surface in ["sqrt(500^2-r^2)", "r^2/900", "0.2*x - x^2/2000 + y^2/1500"] {
        let job = job(surface, Target::HeightNm(300.0));
        let simulated = swept(&Passes::of(&job).unwrap());
        assert_near(simulated.height_nm(), 300.0, 0.02);
        let above_nm = Span::of(simulated.surface.heights_nm.iter().enumerate().map(|(at, nm)| {
            nm - 1000.0 * job.primary.z_um((at % 200) as f64 - 99.5, (at / 200) as f64 - 79.5)
        }));
        // Heights are vertical here, and the steepest corner leans by 17°.
        assert!(above_nm.min > -0.5 && above_nm.max < 330.0, "{surface}: {above_nm:?}");
    }
}

#[test]
fn the_sweep_follows_the_path_it_is_given() {
    let job = job("0", Target::PitchUm(10.0));
    let plan = Passes::of(&job).unwrap();
    let mut sweep = Sweep::new(&plan, 16).unwrap();
    let even_turns = plan
        .poses()
        .map(Result::unwrap)
        .filter(|pose| !pose.cutting || (pose.c_deg / 360.0).round() % 2.0 == 0.0);
    even_turns.for_each(|pose| sweep.follow(pose));
    assert_near(sweep.finish().unwrap().height_nm(), 481.9, 0.02);
}
