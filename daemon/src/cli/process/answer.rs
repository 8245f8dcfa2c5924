//! How a calculator gives its figures, notes and plot.

use std::fs;
use std::path::Path;

use nanomill_formats::plot::{self, Chart};
use serde_json::{Value, json};

use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::show;

pub(super) struct Answer {
    pub json: Value,
    pub facts: Vec<(&'static str, String)>,
    pub warnings: Vec<String>,
    pub charts: Vec<Chart>,
}

impl Answer {
    pub fn give(mut self, title: &str, plot: Option<&Path>, common: &Common) -> Result<Exit> {
        let mut text = format!("{title}\n{}", show::facts(self.facts));
        text.extend(self.warnings.iter().map(|words| format!("Note: {words}.\n")));
        if let Some(path) = plot {
            plot::svg(&self.charts, 2)
                .and_then(|svg| fs::write(path, svg))
                .map_err(|error| Failure::writing(path, &error))?;
            text += &format!("Wrote {}\n", path.display());
        }
        self.json["warnings"] = json!(self.warnings);
        Ok(common.answer(&self.json, || text))
    }
}

pub(super) fn wrong_profile(name: &str, example: &str) -> Failure {
    Failure::bad_input(format!("--profile {name} is for another process. Give one like {example}"))
}

/// A hundred points of `function`, from near 0 to `end`.
pub(super) fn curve(end: f64, function: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
    (1..=100).map(|step| end * f64::from(step) / 100.0).map(|x| (x, function(x))).collect()
}
