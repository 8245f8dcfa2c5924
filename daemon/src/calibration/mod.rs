//! What a calibration asks for and what it gives, whoever ordered it. `nanomill_models` has the fits themselves.

pub mod dimensions;
pub mod figures;
pub(crate) mod sweep_table;
pub mod trial;
pub mod wear;

use std::io;

use nanomill_config::{Source, profile};
use nanomill_formats::plot::{self, Chart};
use nanomill_models::process::Orbital;
use nanomill_models::process::profile::Profile;
use serde_json::Value;

/// A fit, ready to be told and written.
pub struct Outcome {
    pub profile: Profile<Orbital>,
    /// What was fitted to what, for the profile's origin.
    pub origin: String,
    /// The end of each plot's file name, and its SVG.
    pub plots: Vec<(String, String)>,
    pub json: Value,
    pub text: String,
    pub notes: Vec<String>,
}

pub fn plotted(ending: &str, charts: &[Chart]) -> io::Result<(String, String)> {
    Ok((ending.into(), plot::svg(charts, 3)?))
}

impl Outcome {
    /// The profile's file, with its origin and today's date. The error is in words.
    pub fn profile_text(&self, name: &str) -> Result<String, String> {
        // What was said of the same models before no longer holds.
        let subject = self.origin.split(':').next().unwrap_or_default();
        let earlier = self
            .profile
            .origin
            .split("; ")
            .filter(|part| !part.is_empty() && part.split(':').next() != Some(subject));
        let today = jiff::Timestamp::now().to_zoned_datetime(jiff::tz::TimeZone::system()).date();
        let dated = format!("{}, {today}", self.origin);
        let origin = [dated.as_str()].into_iter().chain(earlier).collect::<Vec<_>>().join("; ");

        let text = profile::to_toml(&Profile { name: name.into(), origin, ..self.profile.clone() });
        match profile::parse(&Source::new("the fitted profile", text.as_str())) {
            Ok(_) => Ok(text),
            Err(error) => Err(format!(
                "the fit gives a profile that cannot be used ({}: {}). Check the table's columns and units",
                error.key.unwrap_or_default(),
                error.cause
            )),
        }
    }
}
