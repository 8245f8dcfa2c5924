//! Profile files, written and read back.

use std::path::Path;

use nanomill_config::{Source, profile, shipped};
use nanomill_models::process::Orbital;
use nanomill_models::process::dimensions::{DepthModel, Linear};
use nanomill_models::process::profile::Profile;

use crate::edit;

fn parse(text: &str) -> Result<Profile<Orbital>, String> {
    profile::parse(&Source::decode("lab.toml".into(), text.as_bytes()).unwrap())
        .and_then(|profile| profile::for_calibration(&profile))
        .map_err(|error| error.to_string())
}

#[test]
fn shipped_profiles_round_trip_with_their_own_models_and_on_loan() {
    for file in shipped::PROFILES.iter().filter(|file| file.name.starts_with("pmma")) {
        let own = parse(file.text).unwrap();
        let mut lent = profile::base(Path::new(file.name)).unwrap();
        lent.name = "Zoë's \"C:\\tips\"\u{a0}# 7".into();
        assert_eq!(profile::to_toml(&lent).matches("borrow = ").count(), 4);
        assert_eq!(lent.intervals, own.intervals);
        for profile in [own, lent] {
            assert_eq!(parse(&profile::to_toml(&profile)), Ok(profile));
        }
    }
}

#[test]
fn text_cannot_break_out_of_its_string() {
    let mut profile = parse(shipped::PROFILES[1].text).unwrap();
    profile.origin = format!("a\"\n[depth]\n{}", "x".repeat(900));
    let read = parse(&profile::to_toml(&profile)).unwrap();
    assert!(read.origin.starts_with("a\" [depth] xx") && read.process.depth == profile.process.depth);
}

#[test]
fn a_depth_model_must_cut_and_rise_with_the_setpoint_everywhere_in_range() {
    let mut profile = parse(shipped::PROFILES[0].text).unwrap();
    profile.process.depth = DepthModel::Linear(Linear {
        intercept_nm: -9.49,
        setpoint_slope: 0.101,
        amplitude_slope: 0.17,
        feed_slope: -4.13,
        interaction: -0.07,
        centre_setpoint_nn: 160.0,
        centre_feed_um_s: 1.0,
    });
    let text = profile::to_toml(&profile);
    assert_eq!(parse(&text), Ok(profile));
    for (from, to, says) in [
        ("feed_slope = -4.13", "feed_slope = -8", "cuts nothing at 120.0 nN, 35.0 mV, 1.40"),
        ("interaction = -0.07", "interaction = -0.3", "does not rise with the setpoint"),
        ("interaction = -0.07", "interaction = 0\nfeed_exponent = 1", "no part of the linear model"),
        ("\"linear\"", "\"cubic\"", "\"contact_area\""),
    ] {
        let error = parse(&edit(&text, from, to)).unwrap_err();
        assert!(error.contains(says), "{error}");
    }
}
