//! Scanning and holding the depth through each controller's own protocol.

use nanomill_config::job::JobFiles;
use nanomill_config::{Source, shipped};
use nanomill_proto::v1::ScanRequest;

use crate::emulator::{Kind, Quirk};
use crate::workshop::{Setup, Workshop};

fn held(count: u32) -> JobFiles {
    let text = shipped::JOBS[0].text.replace("[target]", "[target]\nhold_depth = true");
    let text = text
        .replace("count = 32", &format!("count = {count}\nx_um = 2\ny_um = 2"))
        .replace("length_um = 5", "length_um = 0.5");
    JobFiles::alone(Source::new("job", text))
}

#[test]
fn a_rig_that_cuts_shallow_is_corrected_through_the_pi_and_the_nanonis() {
    let reversed = [("z_up_um = 0", "z_up_um = 1"), ("z_down_um = 1", "z_down_um = 0")];
    for (kind, quirk, edits) in [
        (Kind::PiTcp, Quirk::None, &[][..]),
        (Kind::PiTcp, Quirk::ReversedZ, &reversed),
        (Kind::Nanonis, Quirk::None, &[]),
    ] {
        let workshop = Workshop::new(
            kind,
            &Setup { stepped: true, quirk, edits, shallow: 0.25, tilt_um_mm: 2.0, ..Setup::default() },
        );
        let job = workshop.run(held(2));
        assert_eq!(job.end_reason, "completed", "{kind:?}: {}", job.end_detail);
        let cuts = workshop.service.stored_plan(job.id).unwrap().cuts;
        let [first_nm, second_nm] =
            [0, 1].map(|cut| workshop.hardware.sim.true_depth_nm(cuts[cut].point_at(0.25)));
        println!("{kind:?}, {quirk:?}: {first_nm:.2} nm, and then {second_nm:.2} nm");
        assert!(first_nm < 12.0 && (second_nm / 15.0 - 1.0).abs() <= 0.05);
    }
}

#[test]
fn a_stage_with_no_sensor_is_refused_a_scan_and_its_plan_says_so() {
    let workshop = Workshop::new(Kind::Mdt693B, &Setup { stepped: true, ..Setup::default() });
    let request = ScanRequest { to_x_um: 1.0, line: true, ..ScanRequest::default() };
    let refusal = workshop.service.scans.image(&request, &workshop.service.caller("test")).unwrap_err();
    assert!(refusal.to_string().contains("no sensor"), "{refusal}");
    let caveats = workshop.service.plan(&held(2)).unwrap().1.caveats;
    assert!(
        caveats
            .iter()
            .any(|caveat| caveat.message.contains("no sensor") && caveat.message.contains("wear model"))
    );
}
