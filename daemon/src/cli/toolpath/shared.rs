//! What the lathe's commands share: the wanted surface, the progress bar and the answer.

use std::fs;
use std::path::PathBuf;

use clap::{ArgGroup, Args};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use nanomill_formats::scan;
use nanomill_models::lathe::{Primary, Refusal};
use serde_json::{Value, json};

use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};

#[derive(Debug, Args)]
#[command(group(ArgGroup::new("shape").required(true).args(["surface", "height_map"])))]
pub(in crate::cli) struct SurfaceArgs {
    /// z from x, y or r, all in µm
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    surface: Option<String>,
    /// A Park TIFF, .gsf or .gwy image of the surface, centred on the part
    #[arg(long, value_name = "FILE")]
    height_map: Option<PathBuf>,
}

impl SurfaceArgs {
    pub fn read(&self, [width_um, height_um]: [f64; 2]) -> Result<Primary> {
        let Some(path) = &self.height_map else {
            return self.accept(Primary::formula(self.surface.as_deref().unwrap_or_default()));
        };
        let bad = |why: String| Failure::bad_input(format!("--height-map: {}, {why}", path.display()));
        let bytes =
            fs::read(path).map_err(|error| bad(format!("which cannot be read: {error}. Check the path")))?;
        let scan = scan::made_readable(bytes, path)
            .and_then(|(bytes, _)| scan::read(&bytes))
            .map_err(|error| bad(error.to_string()))?;
        if let Some(gaps) = scan.gaps() {
            return Err(bad(format!("in which {gaps} (NaN). Fill them first, in Gwyddion for example")));
        }
        self.accept(Primary::map(scan.map, width_um, height_um))
    }

    /// Turns a refusal's key into the option that was typed.
    pub fn accept<T>(&self, result: std::result::Result<T, Refusal>) -> Result<T> {
        result.map_err(|Refusal { key, cause, remedy }| {
            let key = if key == "surface" && self.height_map.is_some() { "height_map" } else { key };
            Failure::bad_input(format!("--{}: {cause}. {remedy}", key.replace('_', "-")))
        })
    }

    pub fn note(&self) -> String {
        let file = self.height_map.as_ref().map(|path| path.display().to_string());
        format!("Surface: {}", file.as_ref().or(self.surface.as_ref()).map_or("", String::as_str))
    }
}

/// indicatif hides it when standard error is no terminal.
pub(super) fn progress(what: &'static str, steps: u64, common: &Common) -> ProgressBar {
    let bar = if common.json { ProgressBar::hidden() } else { ProgressBar::new(steps) };
    if let Ok(style) = ProgressStyle::with_template("{prefix} {wide_bar} {percent:>3} %") {
        bar.set_style(style);
    }
    bar.with_prefix(what).with_finish(ProgressFinish::AndClear)
}

pub(super) fn flank_warning(steepest_deg: f64, clearance_deg: f64) -> Option<String> {
    (steepest_deg > clearance_deg).then(|| {
        format!(
            "The surface slopes by {steepest_deg:.1}° along the cut, so a flank with {clearance_deg}° of clearance \
             may rub. Use a tool with more, and give --clearance-deg"
        )
    })
}

pub(in crate::cli) fn answer(
    common: &Common,
    mut value: Value,
    mut text: String,
    warnings: &[String],
    written: &[String],
) -> Exit {
    (value["warnings"], value["written"]) = (json!(warnings), json!(written));
    text.extend(warnings.iter().map(|warning| format!("Warning: {warning}.\n")));
    text.extend(written.iter().map(|path| format!("Wrote {path}\n")));
    common.answer(&value, || text)
}
