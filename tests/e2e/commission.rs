use serde_json::Value;

use crate::lab::{Lab, each, number};

fn revealed(verdict: &Value) -> Vec<&str> {
    let faults = verdict["faults"].as_array().unwrap().iter();
    faults.filter(|fault| fault["revealed"] == true).map(|fault| fault["fault"].as_str().unwrap()).collect()
}

#[test]
fn it_measures_the_rig_and_says_what_it_can_reveal() {
    let lab = Lab::new();
    for mode in ["simulated", "companion"] {
        lab.write("rig.toml", &format!("name = 'first-day'\nmotion.driver = '{mode}'\nsimulation.signals = {{ rub = 0.6, pickup_mv = 1.5 }}"));
        let verdict = lab.ok("commission --fast --rig rig.toml");
        assert_eq!(
            revealed(&verdict)[..4],
            ["dead_tip", "broken_tip", "lost_piezo", "hard_spot"],
            "{verdict:#}"
        );
        assert!(!revealed(&verdict).contains(&"slow_change") && verdict["guards_lost_chips"] == true);
        // The pickup is stated for a drive of 50 mV, and this one is 45.
        assert!((number(&verdict["pickup_v"]) / 0.00135 - 1.0).abs() < 0.15, "{verdict:#}");
        assert!((0.35..0.8).contains(&number(&verdict["rub"])), "{verdict:#}");
        let plot = std::fs::read_to_string(lab.path("commission.svg")).unwrap();
        assert!(
            ["Tip up", "Rubbing", "Cutting at 270°", "(simulated)"].iter().all(|words| plot.contains(words))
        );
    }
}

#[test]
fn what_it_denies_is_really_missed() {
    let lab = Lab::new();
    lab.write("rig.toml", "name = 'one-sided'\nsimulation.signals = { one_sided = true, moment = 0, facet_percent = 0, lopsided_percent = 0 }");
    let verdict = lab.ok("commission --fast --rig rig.toml");
    assert!(
        verdict["guards_lost_chips"] == false && !revealed(&verdict).contains(&"lost_piezo"),
        "{verdict:#}"
    );
    lab.job("job.toml", 1, 1.0, 1);
    assert!(!revealed(&verdict).contains(&"cut_through"));
    lab.ok("run job.toml --fast --rig rig.toml --fault cut-through@0.3");
}

#[test]
fn what_it_learns_serves_later_jobs_on_a_rig_with_other_volts() {
    let lab = Lab::new();
    lab.write(
        "rig.toml",
        "name = 'bright'\nsimulation.signal_gain = 2.6\nlimits = { max_lateral_v = 0.2, max_normal_v = 2 }",
    );
    lab.job("job.toml", 2, 1.0, 1);
    let run = |words: &str| lab.nanomill(&format!("run job.toml --fast --rig rig.toml {words}"));
    assert_eq!(run("").expect(3)["end_reason"], "force_high");
    lab.ok("commission job.toml --fast --rig rig.toml --state-dir state --at-um 50 50");
    run("--state-dir state").expect(0);
    assert_eq!(each(&lab.ok("jobs 2 --state-dir state")["cuts"], "basis"), ["tip"; 2]);
    // Only a known shape can show a piezo that never started.
    assert_eq!(run("--state-dir state --fault piezo-y-lost@0").expect(3)["end_reason"], "force_low");
}

#[test]
fn it_refuses_before_anything_moves_and_stops_on_a_fault() {
    let lab = Lab::new();
    lab.nanomill("commission --fast --at-um 99.9 0").refused(2, "--at-um");
    lab.nanomill("commission --rig nanonis").refused(2, "--at-um X Y");
    lab.ok("init");
    lab.nanomill("commission v-groove.toml --fast").refused(2, "does not vibrate");
    lab.ok("commission --out trial.toml --rig simulated-companion");
    assert_eq!(lab.ok("plan trial.toml")["cuts"], 20);
    assert_eq!(lab.nanomill("commission --fast --fault tip-break@0.3").expect(3)["end_reason"], "force_low");
}
