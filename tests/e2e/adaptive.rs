use crate::lab::{Lab, QUIET_RIG, each, number};

#[test]
fn a_slower_feed_rides_out_a_harder_patch_if_the_depth_tolerance_allows() {
    let lab = Lab::new();
    lab.write("fixed.toml", QUIET_RIG);
    lab.write("rig.toml", &format!("{QUIET_RIG}motion.adaptive_feed = true"));
    lab.write("usual.toml", "name = 'usual'\nmotion.adaptive_feed = true");
    lab.job("job.toml", 5, 2.0, 1);
    let text = std::fs::read_to_string(lab.path("job.toml")).unwrap();
    lab.write("tight.toml", &text.replace("[target]", "[target]\ndepth_tolerance_percent = 0.5"));
    let run = |words: &str| lab.nanomill(&format!("run --fast --fault force:1.14@4.5 {words}"));

    assert_eq!(each(&run("job.toml --rig fixed.toml").expect(3)["alerts"], "kind"), ["force_high"]);
    assert_eq!(each(&run("tight.toml --rig rig.toml").expect(3)["alerts"], "kind"), ["force_high"]);
    let (slowed, planned_s) = (run("job.toml --rig rig.toml").expect(0), 10.0 / 1.85);
    let (slowed_s, patch_s) = (number(&slowed["cutting_s"]), planned_s - 4.5);
    assert!(slowed_s > planned_s + 0.1 && slowed_s < planned_s + patch_s, "{slowed_s}");
    assert!((number(&slowed["cut_um"]) - 10.0).abs() < 1e-6);

    for rig in ["rig.toml", "usual.toml"] {
        let healthy = lab.ok(&format!("run job.toml --fast --rig {rig}"));
        assert!((number(&healthy["cutting_s"]) - planned_s).abs() < 0.01, "{}", healthy["cutting_s"]);
    }
    let gross = lab.nanomill("run job.toml --fast --rig rig.toml --fault hard-spot@4.5").expect(3);
    assert!(number(&gross["alerts"][0]["at_s"]) < 4.5025);
}
