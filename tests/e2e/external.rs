//! Companion rigs: patterns that only the AFM's program knows, and patterns that outlast a tip.

use std::fs;

use crate::lab::{Lab, each, number};

const HEAD: &str = "name = 'drawn'\nprofile = 'pmma-medium'\nprocess = { setpoint_nn = 300, amplitude_mv = 60, feed_um_s = 1.5 }\n";
const RUN: &str = "run job.toml --fast --rig rig.toml";

fn lab(pattern: &str) -> Lab {
    let lab = Lab::new();
    lab.write(
        "rig.toml",
        "name = 'xe-70'\nmotion = { driver = 'companion', gap_timeout_s = 3 }\nrecording.raw = true",
    );
    lab.write("job.toml", &format!("{HEAD}pattern = {{ {pattern} }}"));
    lab
}

#[test]
fn an_external_pattern_is_counted_guarded_and_replayed() {
    let lab = lab("kind = 'external', cuts = 6, length_um = 9");
    let run = lab.ok(&format!("{RUN} --state-dir state"));
    assert!(run["cuts_done"] == 6 && (number(&run["cut_um"]) / 9.0 - 1.0).abs() < 0.03, "{run}");
    assert!((number(&run["tip"]["cut_um"]) - number(&run["cut_um"])).abs() < 1e-9);
    let replayed = lab.ok("replay state/recordings/job-1-run-1.tdms --job job.toml --rig rig.toml");
    assert_eq!((&replayed["cuts_done"], &replayed["outcome"]), (&run["cuts_done"], &run["outcome"]));

    for (fault, reason) in
        [("hard-spot", "force_high"), ("tip-break", "force_low"), ("dead-tip", "force_low")]
    {
        let stopped = lab.nanomill(&format!("{RUN} --fault {fault}@2.4")).expect(3);
        assert!(
            stopped["end_reason"] == reason && number(&stopped["cuts_done"]) <= 3.0,
            "{fault}: {stopped}"
        );
    }
    lab.nanomill("plan job.toml").refused(2, "companion rig");
}

#[test]
fn with_no_count_it_ends_when_the_cuts_stop_coming() {
    let run = lab("kind = 'external'").ok(RUN);
    assert!(run["outcome"] == "completed" && number(&run["cuts_done"]) > 1.0, "{run}");
    assert!(each(&run["plan"]["caveats"], "kind").contains(&"unguarded".into()));
}

#[test]
fn a_pattern_that_outlasts_a_tip_is_split_and_exported_in_parts() {
    let lab = lab("kind = 'trenches', count = 16, length_um = 30, pitch_um = 0.2, feed_um_s = 5");
    lab.write("rig.toml", "name = 'xe-70'\nmotion.driver = 'companion'");
    let (run, plan) = (lab.ok(RUN), lab.ok("plan job.toml --rig rig.toml --export afm"));
    let parts = number(&plan["tip_changes"]) as usize + 1;
    assert!(parts > 1 && run["cuts_done"] == 16);
    assert_eq!(each(&run["alerts"], "kind").iter().filter(|kind| *kind == "tip_change").count(), parts - 1);

    let waves: String = (1..=parts)
        .map(|part| fs::read_to_string(lab.path(&format!("afm/pass-1-part-{part}.itx"))).unwrap())
        .collect();
    assert_eq!((waves.matches("\tNaN\tNaN").count(), waves.matches("\t30e-6\t").count()), (16, 16));
}
