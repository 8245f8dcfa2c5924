use serde_json::json;

use crate::lab::{Lab, each, number};
use crate::queue::assert_each_cut_once;

#[test]
fn four_case_studies_wait_for_a_new_tip_by_377_um_and_cut_each_trench_once() {
    let lab = Lab::new();
    lab.job("job.toml", 32, 5.0, 4);
    let daemon = lab.serve("--fast");
    daemon.ok("submit job.toml");
    let waiting = daemon.stopped(1)["job"].take();
    assert_eq!((&waiting["state"], &waiting["cut_um"]), (&json!("waiting_for_tip"), &json!(375.0)));
    assert_eq!(each(&daemon.ok("alerts")["alerts"], "kind"), ["tip_change", "tip_wear"]);
    let tip = daemon.ok("tip")["tip"].take();
    assert_eq!(each(&tip["pull_offs"], "cut_um"), [160.0, 320.0]);
    assert!(number(&tip["life_left_um"]) < 5.0 && tip["stage"] == "transition", "{tip}");

    daemon.ok("resume");
    assert_eq!(daemon.stopped(1)["job"]["cut_um"], 375.0, "resuming does not get round the limit");
    daemon.ok("tip change --label second");
    let record = daemon.stopped(1);
    assert_eq!(record["job"]["state"], "completed");
    assert_each_cut_once(&record, 128, 5.0);
    assert_eq!(each(&daemon.ok("tip list")["tips"], "cut_um"), [265.0, 375.0]);
    assert!(each(&daemon.ok("alerts")["alerts"], "clear_time").iter().all(|time| time.is_string()));
}

#[test]
fn run_swaps_the_simulated_tip_itself_and_still_lists_the_alert() {
    let lab = Lab::new();
    lab.job("job.toml", 32, 5.0, 4);
    let report = lab.ok("run job.toml --fast --seed 2");
    assert_eq!(
        (&report["cut_um"], each(&report["alerts"], "kind")),
        (&json!(640.0), vec![json!("tip_wear"), json!("tip_change")])
    );
    assert!(number(&report["alerts"][1]["at_s"]) * number(&report["plan"]["feed_um_s"]) <= 377.0);
}

#[test]
fn entered_readings_count_by_their_median() {
    let lab = Lab::new();
    lab.job("job.toml", 1, 1.0, 1);
    let daemon = lab.serve("--fast");
    daemon.nanomill("tip pull-off 20").refused(1, "no tip is mounted");
    daemon.ok("submit job.toml");
    daemon.stopped(1);
    daemon.nanomill("tip pull-off 20 -3").refused(2, "positive");
    daemon.ok("tip pull-off 21 1010 19 22 20 --humidity 18");
    daemon.ok("tip pull-off 1010");
    assert_eq!(daemon.ok("alerts")["alerts"], json!([]));

    let tip = daemon.ok("tip pull-off 70 75 20 72 71 --humidity 55")["tip"].take();
    assert!(
        tip["stage"] == "failure"
            && tip["life_left_um"] == 0.0
            && tip["basis"].as_str().unwrap().contains("humidity"),
        "{tip}"
    );
    let alert = daemon.ok("alerts")["alerts"][0].take();
    assert_eq!(
        (&alert["kind"], &alert["measured"], &alert["unit"]),
        (&json!("tip_change"), &json!(71.0), &json!("nN"))
    );
    daemon.ok("submit job.toml");
    assert_eq!(daemon.stopped(2)["cuts"], json!([]));

    daemon.ok("tip retire");
    daemon.ok("resume");
    assert_eq!(daemon.stopped(2)["job"]["state"], "waiting_for_tip");
    daemon.ok("tip change");
    assert_eq!(daemon.stopped(2)["job"]["state"], "completed");
}

#[test]
fn a_tip_that_wears_faster_than_its_model_is_caught_by_its_drift() {
    let lab = Lab::new();
    lab.job("job.toml", 200, 1.0, 1);
    let daemon = lab.serve("--fast --fault fast-wear@0");
    daemon.ok("submit job.toml");
    let job = daemon.stopped(1)["job"].take();
    println!("drift called for a new tip at {} µm", job["cut_um"]);
    assert!(
        job["state"] == "waiting_for_tip" && job["end_detail"].as_str().unwrap().contains("when fresh"),
        "{job}"
    );
}
