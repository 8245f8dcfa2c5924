//! The tip must not touch anything while it travels, and is called up only when A-B says so.

use std::sync::{Arc, Mutex};

use nanomill::store::held_trip;
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_hal::motion::Move;
use nanomill_hal::sim::SimFault;
use nanomill_models::monitor::free_air::TipPosition;

use crate::shop::Shop;
use crate::spy::spy_on;

const STAGE: &str =
    "driver = 'simulated-stage', z_up_um = 0, z_down_um = 1, sensitivity_v_nm = 0.0096, spring_n_m = 48";

fn trenches_at(x_um: f64) -> JobFiles {
    let text = format!(
        "name = 'far'\nprofile = 'pmma-heavy'\ntarget = {{ depth_nm = 15, width_nm = 60 }}\n\
         pattern = {{ kind = 'trenches', count = 2, length_um = 0.5, pitch_um = 0.25, x_um = {x_um} }}"
    );
    JobFiles::alone(Source::new("job", text))
}

/// With the largest load that the tip has borne.
fn shop(simulation: &str, x_um: f64, lands_still: bool) -> (Shop, Arc<Mutex<f64>>) {
    let most_nn = Arc::new(Mutex::new(0.0f64));
    let shop = Shop::adapted(
        &format!("motion = {{ {STAGE}, land_still = {lands_still} }}\nsimulation = {{ {simulation} }}"),
        trenches_at(x_um),
        1,
        Vec::new(),
        None,
        |machine| {
            let (sim, most_nn) = (machine.sim.clone().unwrap(), Arc::clone(&most_nn));
            spy_on(machine, move |step| {
                let mut most_nn = most_nn.lock().unwrap();
                *most_nn = most_nn.max(sim.pose().load_nn);
                step
            });
        },
    );
    (shop, most_nn)
}

#[test]
fn a_sample_that_rises_into_the_tip_stops_the_travel_and_is_not_taken_for_zero() {
    let samples = ["tilt_um_mm = 4", "tilt_um_mm = 40", "tilt_um_mm = 0, curvature_per_mm = 0.2"];
    for (simulation, lands_still) in samples.into_iter().flat_map(|sample| [(sample, true), (sample, false)])
    {
        let (shop, most_nn) = shop(simulation, 97.0, lands_still);
        let job = shop.machine_whole();
        assert_eq!((job.end_reason.as_str(), job.cut_um), ("unexpected_contact", 0.0));
        assert!(job.end_detail.contains("THE TIP MAY STILL BE DOWN"), "{}", job.end_detail);
        // It did touch. A vibrating tip is stopped within the film's roughness, so it may come to rest unloaded.
        assert!(*most_nn.lock().unwrap() > 0.0 && (shop.sim.pose().load_nn > 0.0 || !lands_still));
        // A vibrating tip can be stopped by a touch that is too light to measure afterwards.
        let (tip, pose) = (shop.service.lift("test").unwrap().tip, shop.sim.pose());
        let is_loaded = matches!(tip, TipPosition::Loaded { .. });
        assert!(is_loaded || (tip == TipPosition::Retracted && !lands_still), "{tip:?}");

        shop.service.reset("test").unwrap();
        shop.service.resume(None, "test").unwrap();
        assert_eq!((shop.stopped(job.id).end_reason.as_str(), job.cut_um), ("unexpected_contact", 0.0));
        assert!(!is_loaded || shop.sim.pose().at == pose.at);
        println!("{simulation}: at most {:.0} nN", most_nn.lock().unwrap());
        assert!(*most_nn.lock().unwrap() < shop.plan.passes[0].operation.condition.setpoint_nn);
    }
}

#[test]
fn a_tip_that_already_touches_with_z_up_never_cuts_and_is_never_called_up() {
    // The sample is 2 nm too high here, which is too little to be seen in travel.
    let (shop, _) = shop("tilt_um_mm = 4, gap_um = 0.01", 3.0, false);
    let job = shop.machine_whole();
    assert_eq!((job.end_reason.as_str(), job.cut_um), ("unexpected_contact", 0.0));
    assert!(!job.end_detail.contains("the tip is up"), "{}", job.end_detail);
}

#[test]
fn a_lift_that_the_stage_reports_but_does_not_make_is_found_before_any_travel() {
    let shop = Shop::adapted("", trenches_at(1.0), 1, Vec::new(), None, |machine| {
        let sim = machine.sim.clone().unwrap();
        spy_on(machine, move |step| {
            assert!(!(matches!(step, Some(Move::Travel { .. })) && sim.pose().load_nn > 0.0));
            step.filter(|step| *step != Move::Lift)
        });
    });
    let job = shop.machine_whole();
    assert_eq!((job.end_reason.as_str(), job.cuts_done), ("unexpected_contact", 1));
    assert_eq!(shop.service.last_outcome().unwrap().tip_up, Some(false));
}

#[test]
fn a_fault_during_an_operators_lift_latches_and_raises_its_alert() {
    let shop = Shop::adapted("", trenches_at(1.0), 1, Vec::new(), None, |_| {});
    shop.sim.strike(SimFault::Saturate, shop.clock.now());
    let kind = shop.service.lift("test").unwrap().fault.unwrap().kind.to_string();
    assert!(kind == "signal_saturated" && shop.service.status().trip_kind == kind);
    assert!(shop.alert_kinds() == [kind] && shop.service.read(held_trip::load).unwrap().is_some());
    assert!(shop.service.ready().is_err());
    shop.service.reset("test").unwrap();
    assert_eq!(shop.machine_whole().end_reason, "completed");
}
