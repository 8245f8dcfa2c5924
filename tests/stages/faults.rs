use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use crate::emulator::{Effect, Kind, Mischief, Trigger};
use crate::on_every_driver;
use crate::workshop::{Setup, Workshop, trenches};

on_every_driver!(each_mishap_ends_in_its_named_fault);
fn each_mishap_ends_in_its_named_fault(kind: Kind) {
    let cutting: Trigger = |pose| pose.load_nn > 0.0 && pose.at.x_um > 0.1;
    let travelling: Trigger = |pose| pose.at.x_um < 2.5;
    let mishaps: [(Mischief, Trigger, &[&str]); 6] = [
        // Half of an MDT693's one-byte answer is silence.
        (Mischief::HalfAReply, cutting, &["stage_garbled", "stage_lost"]),
        (Mischief::LateReply, cutting, &["stage_lost"]),
        (Mischief::Garbage, cutting, &["stage_garbled"]),
        (Mischief::DeviceError, cutting, &["stage_error"]),
        (Mischief::NeverArrives, travelling, &["motion_failed"]),
        (Mischief::Unplugged, cutting, &["stage_lost"]),
    ];
    for ((mischief, when, names), echo) in
        mishaps.into_iter().flat_map(|mishap| [(mishap, false), (mishap, true)])
    {
        // Echo means nothing to a Nanonis, and the PI's two links share their code.
        if matches!((kind, echo), (Kind::Nanonis | Kind::PiSerial, true) | (Kind::PiTcp, false)) {
            continue;
        }
        let shop = Workshop::new(kind, &Setup { echo, stepped: true, ..Setup::default() });
        shop.hardware.emulator.panel().split = true;
        shop.hardware.emulator.panel().planned = Some((mischief, when));
        let (job, pending) = (shop.run(trenches(1, 3.0)), shop.hardware.emulator.panel().planned);
        let story = format!("{mischief:?}, echo {echo}: {}: {}", job.end_reason, job.end_detail);
        assert!(pending.is_none() && names.contains(&job.end_reason.as_str()), "{story}");
        let (is_up, message) = (shop.assert_quiet(), shop.alert(&job).message);
        assert_eq!(is_up, mischief != Mischief::Unplugged, "{story}");
        let words = match mischief {
            Mischief::Unplugged => "THE TIP MAY STILL BE DOWN",
            Mischief::NeverArrives => "Z is at its top",
            _ => "the tip is up",
        };
        assert!(message.contains(words), "{story}");
    }
}

/// Aborts while the driver awaits the answer to the first command that is new to `tried`, which is the worst moment.
fn abort_at_a_new_command(kind: Kind, tried: &Arc<Mutex<BTreeSet<(String, String)>>>) -> bool {
    // A baseline that is long enough for every driver to say something in it.
    let edits = &[("\n[monitor]", "\n[monitor]\nbaseline_ms = 100")];
    let shop = Workshop::new(kind, &Setup { stepped: true, edits, ..Setup::default() });
    let after: Arc<Mutex<Option<Vec<Effect>>>> = Arc::default();
    let (service, heard, tried) = (Arc::clone(&shop.service), Arc::clone(&after), Arc::clone(tried));
    shop.hardware.emulator.panel().listener = Box::new(move |exchange| {
        let mut heard = heard.lock().unwrap();
        let phase = service.status().progress.map(|progress| progress.phase).unwrap_or_default();
        let enquiry = exchange.verb.ends_with('?') && !["POS?", "zr?"].contains(&exchange.verb.as_str());
        match heard.as_mut() {
            Some(effects) => effects.push(exchange.effect),
            None if enquiry || ["", "idle"].contains(&phase.as_str()) => {}
            None if tried.lock().unwrap().insert((phase, exchange.verb.clone())) => {
                *heard = service.abort("test").map(|_| Vec::new());
            }
            None => {}
        }
    });
    let job = shop.run(trenches(1, 0.5));
    let Some(effects) = after.lock().unwrap().take() else {
        assert_eq!(job.end_reason, "completed", "{}", job.end_detail);
        return false;
    };
    assert!(effects.contains(&Effect::Lift) && !effects.contains(&Effect::Move), "{effects:?}");
    assert_eq!((job.end_reason.as_str(), shop.assert_quiet()), ("operator_stop", true));
    true
}

mod an_abort_at_any_command_is_followed_only_by_the_lift {
    crate::on_every_driver!(abort_everywhere: pi PiSerial, mdt693 Mdt693A, nanonis Nanonis);
}

fn abort_everywhere(kind: Kind) {
    let tried = Arc::default();
    while abort_at_a_new_command(kind, &tried) {}
    let tried = tried.lock().unwrap();
    for phase in ["travel", "approach", "baseline", "cut", "lift"] {
        assert!(tried.iter().any(|(tried, _)| tried == phase), "no abort fell in {phase}: {tried:?}");
    }
}

#[test]
fn an_approach_that_finds_nothing_or_too_much_retracts() {
    for (edit, name) in
        [(("z_down_um = 1", "z_down_um = 0.15"), "no_surface"), (("= 0.0096", "= -0.0096"), "force_high")]
    {
        let shop = Workshop::new(Kind::PiTcp, &Setup { stepped: true, edits: &[edit], ..Setup::default() });
        let job = shop.run(trenches(1, 1.0));
        let highest_nn = shop.hardware.poses.try_iter().map(|pose| pose.load_nn).reduce(f64::max).unwrap();
        assert_eq!((job.end_reason.as_str(), job.cut_um, shop.assert_quiet()), (name, 0.0, true));
        assert!(highest_nn < 1500.0, "{highest_nn}");
    }
}

#[test]
fn a_trip_on_force_lifts_the_tip_and_halts_the_feed() {
    let shop = Workshop::new(
        Kind::PiSerial,
        &Setup { stepped: true, faults: &["hard-spot@0.3"], ..Setup::default() },
    );
    let job = shop.run(trenches(1, 3.0));
    assert_eq!((job.end_reason.as_str(), shop.assert_quiet()), ("force_high", true));
    assert_eq!(shop.hardware.sim.pose().speed_um_s, 0.0);
    assert!(
        (job.cut_um - shop.hardware.sim.pose().at.x_um).abs() < 0.01 && job.cut_um < 1.0,
        "{}",
        job.cut_um
    );
}
