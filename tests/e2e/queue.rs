use serde_json::{Value, json};

use crate::lab::{Lab, each, number, signal};

/// Each cut was made from end to end, with no stretch made twice.
#[track_caller]
pub fn assert_each_cut_once(record: &Value, cuts: usize, length_um: f64) {
    let mut made_um = vec![0.0; cuts];
    for pass in record["cuts"].as_array().unwrap() {
        let made_um = &mut made_um[number(&pass["index"]) as usize];
        assert!((number(&pass["from_um"]) - *made_um).abs() < 1e-9, "{pass}");
        *made_um += number(&pass["cut_um"]);
    }
    assert!(made_um.iter().all(|made_um| (made_um - length_um).abs() < 1e-6), "{made_um:?}");
}

#[test]
fn the_queue_is_held_until_asked_and_can_be_reordered_cancelled_and_paged() {
    let lab = Lab::new();
    lab.job("long.toml", 3, 2.0, 1);
    lab.job("short.toml", 1, 0.2, 1);
    let daemon = lab.serve("");
    assert_eq!(daemon.ok("submit long.toml")["state"], "running");
    for place in 1..=3 {
        assert_eq!(daemon.ok("submit short.toml")["queue_position"], place);
    }
    daemon.cutting();
    daemon.nanomill("resume 2").refused(1, "job 1 is running");
    daemon.ok("pause");
    let paused = daemon.stopped(1);
    assert_eq!(paused["job"]["state"], "paused");
    assert!(
        each(&paused["cuts"], "complete").iter().all(|complete| complete == true),
        "it pauses between cuts"
    );

    daemon.ok("move 4 1");
    daemon.ok("cancel 2");
    daemon.nanomill("move 1 1").refused(1, "is paused");
    daemon.nanomill("cancel 99").refused(2, "no job 99");
    assert_eq!(daemon.ok("resume")["id"], 1);
    assert_eq!(daemon.ok("watch 1")["job"]["state"], "completed");
    assert_each_cut_once(&daemon.stopped(1), 3, 2.0);

    let first = daemon.ok("jobs --limit 3");
    assert_eq!(each(&first["jobs"], "state"), ["queued", "queued", "cancelled"]);
    assert_eq!(each(&first["jobs"], "queue_position"), [1, 2, 0]);
    let second = daemon.ok(&format!("jobs --limit 3 --page {}", first["next_page_token"].as_str().unwrap()));
    assert_eq!((each(&second["jobs"], "id"), &second["next_page_token"]), (vec![json!(1)], &json!("")));
    assert_eq!(daemon.ok("resume")["id"], 4);
    assert!(each(&daemon.ok("log")["actions"], "action").contains(&json!("moved job 4 to place 1")));
}

#[test]
fn auto_start_goes_on_after_a_completed_job_but_not_after_a_trip_or_a_reset() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 1.85, 1);
    let daemon = lab.serve("--auto-start --fault hard-spot@1.5");
    (0..3).for_each(|_| drop(daemon.ok("submit job.toml")));
    assert_eq!(daemon.stopped(2)["job"]["end_reason"], "force_high");
    daemon.nanomill("resume").refused(1, "nanomill reset");
    assert_eq!(daemon.ok("reset")["state"], "idle");
    daemon.ok("submit job.toml");
    assert_eq!(each(&daemon.ok("jobs")["jobs"], "state"), ["queued", "queued", "interrupted", "completed"]);

    daemon.ok("resume");
    assert_eq!(daemon.stopped(4)["job"]["state"], "completed");
    assert_each_cut_once(&daemon.stopped(2), 1, 1.85);
}

#[test]
fn abort_trips_the_rig_and_says_who() {
    let lab = Lab::new();
    lab.job("job.toml", 2, 20.0, 1);
    let daemon = lab.serve("");
    assert_eq!(daemon.ok("abort")["job_id"], 0);
    daemon.ok("submit job.toml");
    daemon.cutting();
    assert_eq!(daemon.ok("abort")["job_id"], 1);
    assert_eq!(daemon.ok("status")["trip_kind"], "operator_stop");
    assert_eq!(daemon.nanomill("watch 1").expect(3)["job"]["state"], "aborted");
    assert_eq!(daemon.ok("submit job.toml")["state"], "queued");
    assert!(each(&daemon.ok("log")["actions"], "action").contains(&json!("aborted job 1")));
}

#[test]
fn an_idempotency_key_gives_one_job_across_a_restart() {
    let lab = Lab::new();
    lab.job("a.toml", 1, 0.2, 1);
    lab.job("b.toml", 2, 0.2, 1);
    assert_eq!(lab.serve("--fast").ok("submit a.toml --key k")["id"], 1);
    let daemon = lab.serve("--fast");
    assert_eq!(daemon.ok("submit a.toml --key k")["id"], 1);
    daemon.nanomill("submit b.toml --key k").refused(2, "belongs to job 1");
    assert_eq!(daemon.ok("submit a.toml")["id"], 2);
}

#[test]
fn the_daemon_checks_a_job_against_its_own_rig_and_keeps_the_profile_that_was_sent() {
    let lab = Lab::new();
    lab.ok("init");
    lab.write("small.toml", "name = 'small'\nlimits.travel_x_um = 2");
    lab.write(
        "own.toml",
        &nanomill_config::shipped::JOBS[1].text.replace("\"pmma-medium\"", "\"profiles/pmma-medium.toml\""),
    );
    let daemon = lab.serve("--fast --rig small.toml");
    daemon.nanomill("submit case-study.toml").refused(2, "pattern.length_um");
    daemon.ok("submit own.toml");
    assert_eq!(daemon.stopped(1)["job"]["state"], "completed");
}

#[test]
fn a_second_process_on_the_same_state_is_refused() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 0.2, 1);
    let _first = lab.serve("");
    lab.nanomill("serve --listen 127.0.0.1:0 --state-dir state").refused(1, "another nanomill");
    lab.nanomill("run job.toml --state-dir state").refused(1, "another nanomill");
}

#[test]
fn after_sigterm_the_job_waits_and_then_goes_on_from_where_the_tip_stopped() {
    let lab = Lab::new();
    lab.job("job.toml", 2, 20.0, 1);
    let mut daemon = lab.serve("");
    daemon.ok("submit job.toml");
    daemon.cutting();
    signal(&daemon.child, "TERM");
    assert!(daemon.child.wait().unwrap().success());

    let daemon = lab.serve("--fast");
    assert_eq!(daemon.stopped(1)["job"]["end_reason"], "shutdown");
    daemon.ok("resume");
    let record = daemon.stopped(1);
    assert_eq!(each(&record["cuts"], "complete"), [false, true, true]);
    assert_each_cut_once(&record, 2, 20.0);
}
