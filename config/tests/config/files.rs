use std::fs;

use nanomill_config::job::JobFiles;
use nanomill_config::{Source, rig, shipped};
use nanomill_models::planning::pattern::Extent;

use crate::{CASE_STUDY, FIXED_PROCESS, edit, plan};

#[test]
fn a_bad_value_is_refused_by_key_and_line() {
    for (text, from, to, key, says) in [
        (CASE_STUDY, "depth_nm = 15", "dpeth_nm = 15", "target.dpeth_nm", "Did you mean depth_nm?"),
        (CASE_STUDY, "depth_nm = 15", "depth_nm = nan", "target.depth_nm", "nan is not allowed"),
        (CASE_STUDY, "depth_nm = 15", "depth_nm = NaN", "depth_nm", "plain number"),
        (CASE_STUDY, "depth_nm = 15", "depth_nm = 15 nm", "depth_nm", "unit is in the key"),
        (CASE_STUDY, "depth_nm = 15", "depth_nm = 150", "target.depth_nm", "reaches is 27.64 nm"),
        (
            CASE_STUDY,
            "width_nm = 60",
            "width_nm = 20",
            "target.width_nm",
            "amplitude_mv below the profile's 40",
        ),
        (CASE_STUDY, "pitch_um = 0.25", "pitch_um = 0,25", "pitch_um", "decimal point"),
        (CASE_STUDY, "pitch_um = 0.25", "pitch_um = 0.03", "pattern.pitch_um", "overlap"),
        (CASE_STUDY, "length_um = 5", "length_um = 500", "pattern.length_um", "travel of 100 µm"),
        (CASE_STUDY, "count = 32", "count = 1000", "pattern.count", "travel of 100 µm"),
        (CASE_STUDY, "count = 32", "count = 2.5", "pattern.count", "whole number"),
        (CASE_STUDY, "repeat = 1", "repeat = 1000", "repeat", "do not fit"),
        (CASE_STUDY, "repeat = 1", "repeat = 2000000", "repeat", "more than 2000000 cuts"),
        (CASE_STUDY, "repeat = 1", "hold_depth = true", "hold_depth", "under a job's [target]"),
        (CASE_STUDY, "count = 32", "overcut = true", "pattern.overcut", "at the top"),
        (CASE_STUDY, "repeat = 1", "format = 2", "format", "Upgrade"),
        (CASE_STUDY, "\"pmma-heavy\"", "\"pmma-hevy\"", "profile", "Did you mean pmma-heavy?"),
        (CASE_STUDY, "\"trenches-32\"", "\"a\\u001bb\"", "name", "one line of text"),
        (CASE_STUDY, "percent = 10", "percent = 50", "target.stop_criterion_percent", "from 5 to 30"),
        (FIXED_PROCESS, "feed_um_s = 1", "feed_um_s = -1", "process.feed_um_s", "-1 is not allowed"),
        (FIXED_PROCESS, "amplitude_mv = 70", "amplitude_mv = 700", "process.amplitude_mv", "allows 100"),
        (FIXED_PROCESS, "setpoint_nn = 300", "setpoint_nn = 3e4", "process.setpoint_nn", "allows 2000"),
    ] {
        let text = edit(text, from, to);
        let error = plan(&text).unwrap_err();
        assert_eq!(error.key.as_deref(), Some(key), "{error}");
        assert_eq!(
            error.line,
            text.lines().position(|line| line.contains(to)).map(|index| index + 1),
            "{error}"
        );
        assert!(
            error.to_string().starts_with("job.toml, line ") && error.to_string().contains(says),
            "{error}"
        );
    }
}

#[test]
fn a_name_is_suggested_only_when_it_is_near() {
    let remedy = |from, to| plan(&edit(CASE_STUDY, from, to)).unwrap_err().remedy;
    assert!(remedy("\"pmma-heavy\"", "\"Silicone\"").starts_with("Did you mean silicon?"));
    assert!(remedy("depth_nm", "depth").starts_with("Did you mean depth_nm?"));
    assert!(remedy("\"pmma-heavy\"", "\"polycarbonate\"").starts_with("The shipped profiles are"));
    assert!(remedy("depth_nm", "colour").starts_with("The keys here are"));
}

#[test]
fn a_limit_is_quoted_to_the_figures_that_matter() {
    let cause = |to| plan(&edit(FIXED_PROCESS, "setpoint_nn = 300", to)).unwrap_err().to_string();
    assert!(cause("setpoint_nn = 9146.7549").contains("needs 9150 nN"));
    assert!(cause("setpoint_nn = 2000.4321").contains("needs 2000.4 nN"));
}

#[test]
fn the_nearest_depth_offered_is_reachable() {
    assert!(plan(&edit(CASE_STUDY, "depth_nm = 15", "depth_nm = 27.64")).is_ok());
    assert!(plan(&edit(CASE_STUDY, "depth_nm = 15", "depth_nm = 27.65")).is_err());
}

#[test]
fn a_job_means_the_same_however_it_was_saved() {
    let clean = plan(CASE_STUDY).unwrap();
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    for bytes in [
        format!("\u{feff}{CASE_STUDY}").into_bytes(),
        utf16(&format!("\u{feff}{}", CASE_STUDY.replace('\n', "\r\n"))),
        utf16(CASE_STUDY),
        CASE_STUDY.replace('\n', "\r").into_bytes(),
        CASE_STUDY.chars().map(|latin_1| latin_1 as u8).collect(),
        edit(&edit(CASE_STUDY, "[target]\ndepth_nm", "[Target]\nDepth_NM"), "\"time\"", "\"Time\"")
            .into_bytes(),
    ] {
        assert_eq!(plan(&Source::decode("job.toml".into(), &bytes).unwrap().text).unwrap(), clean);
    }
    let error = Source::decode("job.toml".into(), b"\nname = \"5 \xb5m\"").unwrap_err();
    assert_eq!((error.line, error.remedy.as_str()), (Some(2), "Save the file as UTF-8."));
}

#[test]
fn repeats_fall_on_fresh_sample_within_the_travel() {
    let plan = plan(&edit(CASE_STUDY, "repeat = 1", "repeat = 40")).unwrap().plan;
    let copies: Vec<Extent> = plan.cuts.chunks(plan.cuts_per_pattern).map(Extent::of).collect();
    assert_eq!(copies.len(), 40);
    for (index, copy) in copies.iter().enumerate() {
        assert!(copy.max.x_um <= 100.0 && copy.max.y_um <= 100.0);
        assert!(
            copies[..index]
                .iter()
                .all(|other| other.max.x_um < copy.min.x_um || other.max.y_um < copy.min.y_um)
        );
    }
}

#[test]
fn a_profile_is_found_beside_its_job_and_blamed_by_its_own_name() {
    let folder = tempfile::tempdir().unwrap();
    let (job, profile) = (folder.path().join("job.toml"), folder.path().join("mine.toml"));
    fs::write(&job, edit(CASE_STUDY, "pmma-heavy", "mine.toml")).unwrap();
    let planned = |from, to| {
        fs::write(&profile, edit(shipped::PROFILES[2].text, from, to)).unwrap();
        JobFiles::read(&job).unwrap().plan(&rig::load(None).unwrap())
    };
    let amplitude_mv = planned("intercept_nm = 46.5", "intercept_nm = 48").unwrap().plan.passes[0]
        .operation
        .condition
        .amplitude_mv;
    assert!((amplitude_mv - 40.0).abs() < 1e-9);
    let error = planned("slope_nm_mv = 0.3", "slope_nm_mv = 0").unwrap_err();
    assert!(
        error.file.ends_with("mine.toml") && error.key.as_deref() == Some("width.slope_nm_mv"),
        "{error}"
    );
}

#[test]
fn the_shipped_rig_spells_out_the_defaults() {
    assert_eq!(rig::load(None), rig::parse(&Source::new("rig.toml", "name = \"simulated\"")));
}

#[test]
fn a_rig_that_cannot_sample_its_vibration_is_refused() {
    let error =
        rig::parse(&Source::new("rig.toml", "name = \"r\"\n[vibration]\nfrequency_hz = 25000")).unwrap_err();
    assert_eq!(error.key.as_deref(), Some("daq.rate_hz"));
}
