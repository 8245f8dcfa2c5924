use std::fs;

use crate::lab::{Lab, QUIET_RIG, each, number};

#[test]
fn replaying_a_recording_gives_the_live_alert_at_the_same_turn() {
    let lab = Lab::new();
    lab.job("job.toml", 6, 2.0, 1);
    lab.write("quiet.toml", QUIET_RIG);
    lab.write("quiet-companion.toml", &format!("{QUIET_RIG}motion.driver = 'companion'"));
    for (run, fault) in [
        "hard-spot@1.7",
        "tip-break@0.4",
        "force:1.6@2.5",
        "force:0.5@1.5",
        "force:1.2@4.6",
        "daq-freeze@0.3",
        "saturate@0.3",
    ]
    .iter()
    .enumerate()
    {
        let fine = fault.starts_with("force:1.2");
        for rig in
            if fine { ["quiet.toml", "quiet-companion.toml"] } else { ["simulated", "simulated-companion"] }
        {
            let live = lab
                .nanomill(&format!("run job.toml --fast --raw --rig {rig} --seed {run} --fault {fault}"))
                .expect(3);
            let again = lab
                .nanomill(&format!("replay {} --job job.toml", live["recordings"][0].as_str().unwrap()))
                .expect(3);
            for key in ["kind", "sample", "measured"] {
                assert_eq!(each(&again["alerts"], key), each(&live["alerts"], key), "{fault} on {rig}");
            }
            assert!(
                again["simulated"] == true
                    && (number(&again["cut_um"]) / number(&live["cut_um"]) - 1.0).abs() < 0.01,
                "{fault} on {rig}: {} against {}",
                again["cut_um"],
                live["cut_um"]
            );
        }
    }
}

#[test]
fn a_real_time_recording_replays_alike_and_other_limits_can_be_tried_on_it() {
    let lab = Lab::new();
    lab.job("job.toml", 2, 1.0, 1);
    let live = lab.nanomill("run job.toml --raw --fault force:1.6@0.8").expect(3);
    let replay = format!("replay {} --job job.toml", live["recordings"][0].as_str().unwrap());
    assert_eq!(each(&lab.nanomill(&replay).expect(3)["alerts"], "sample"), each(&live["alerts"], "sample"));

    let tighter = lab.nanomill(&format!("{replay} --limit high_ratio=1.2")).expect(3);
    assert!(
        tighter["as_recorded"] == false
            && number(&tighter["alerts"][0]["sample"]) < number(&live["alerts"][0]["sample"])
    );
    lab.nanomill(&format!("{replay} --limit hihg_ratio=1.4")).refused(2, "Did you mean high_ratio?");
}

#[test]
fn without_raw_signals_the_second_before_a_trip_is_still_kept_and_replays() {
    let lab = Lab::new();
    lab.job("job.toml", 2, 4.0, 1);
    for fault in ["hard-spot@1.8", "tip-break@2.3"] {
        let live = lab.nanomill(&format!("run job.toml --fast --record kept --fault {fault}")).expect(3);
        let again = lab
            .nanomill(&format!("replay {} --job job.toml", live["recordings"][0].as_str().unwrap()))
            .expect(3);
        assert_eq!(each(&again["alerts"], "kind"), each(&live["alerts"], "kind"));
        assert!(
            (number(&again["alerts"][0]["sample"]) - number(&live["alerts"][0]["sample"])).abs() <= 50.0,
            "{fault}"
        );
    }
    let healthy = lab.ok("run job.toml --fast --record kept")["recordings"][0].take();
    lab.nanomill(&format!("replay {} --job job.toml", healthy.as_str().unwrap())).refused(2, "no raw signal");
    lab.ok(&format!("export {} turns.csv --group Turns", healthy.as_str().unwrap()));
    assert!(fs::read_to_string(lab.path("turns.csv")).unwrap().lines().count() > 8600);
}

#[test]
fn the_total_is_capped_and_a_job_that_can_never_fit_is_refused() {
    let lab = Lab::new();
    lab.write("rig.toml", "name = 'r'\nrecording = { raw = true, max_total_gb = 0.006 }");
    lab.job("small.toml", 1, 1.85, 1);
    lab.job("large.toml", 32, 5.0, 1);
    fs::create_dir_all(lab.path("state/recordings")).unwrap();
    lab.write("state/recordings/keep-me.tdms", "renamed by a user");
    let daemon = lab.serve("--fast --rig rig.toml");
    for id in 1..=5 {
        daemon.ok("submit small.toml");
        assert_eq!(daemon.stopped(id)["job"]["state"], "completed");
    }
    let kept = |name: &str| lab.path("state/recordings").join(name).exists();
    assert!(!kept("job-1-run-1.tdms") && kept("job-5-run-1.tdms") && kept("keep-me.tdms"));
    assert!(
        fs::read_dir(lab.path("state/recordings"))
            .unwrap()
            .map(|file| file.unwrap().metadata().unwrap().len())
            .sum::<u64>()
            <= 6_000_000
    );

    daemon.nanomill("submit large.toml").refused(2, "max_total_gb");
    assert_eq!(each(&daemon.ok("jobs")["jobs"], "state"), ["completed"; 5]);
    assert!(kept("job-5-run-1.tdms"), "a refusal deletes nothing");
}

#[test]
fn two_rounds_of_machine_measure_and_correct_bring_a_shallow_rig_to_depth() {
    let lab = Lab::new();
    lab.write("rig.toml", "name = 'shallow'\nsimulation = { material = 'pmma-heavy', depth_ratio = 0.75 }");
    lab.job("job.toml", 8, 2.0, 1);
    let depths_nm = [1, 2, 3].map(|round| {
        lab.ok("run job.toml --fast --rig rig.toml --surface cut.gsf");
        let pass =
            lab.ok("calibrate image job.toml cut.gsf --table runs.csv --out mine.toml")["passes"][0].take();
        assert!(
            pass["trenches"] == 8 && (number(&pass["width_nm"]) - 60.0).abs() < 3.0,
            "round {round}: {pass}"
        );
        lab.write(
            "job.toml",
            &fs::read_to_string(lab.path("job.toml")).unwrap().replace("\"pmma-heavy\"", "\"mine.toml\""),
        );
        number(&pass["depth_nm"])
    });
    println!("depth at first, and after each round: {depths_nm:.2?} nm");
    assert!(depths_nm[0] < 12.0 && (depths_nm[2] / 15.0 - 1.0).abs() < 0.05);
    assert_eq!(fs::read_to_string(lab.path("runs.csv")).unwrap().lines().count(), 4);
}
