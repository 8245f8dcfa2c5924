//! `plan --correct`: a job for what an image shows to be left.

use std::fs;
use std::path::{Path, PathBuf};

use nanomill_config::Source;
use nanomill_config::job::{Correction, Design, JobFiles};
use nanomill_config::rig::Rig;
use nanomill_formats::greyscale;
use nanomill_models::metrology::comparison;
use serde_json::json;

use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::measure::findings::NO_MATCH_REMEDY;
use super::measure::image::ScanArgs;
use super::show;
use crate::service::views;
use crate::{planning, text};

/// A correction that rests on a misread image would cut everything twice.
const MOST_MISSED_PERCENT: f64 = 75.0;

pub(super) fn correct(
    (files, design): (&JobFiles, &Design),
    rig: &Rig,
    image: &ScanArgs,
    out: &Path,
    common: &Common,
) -> Result<Exit> {
    let (Design { job, wishes, .. }, target, name) = (design, &design.target, image.file.display());
    let refusal = if target.pieces.is_empty() {
        Some("nanomill knows no surface for an external pattern or a fixed tool")
    } else if wishes.next_free {
        Some("the job does not say where it was cut. Put its x_um and y_um in place of place = \"next_free\"")
    } else {
        None
    };
    refusal.map_or(Ok(()), |cause| Err(Failure::bad_input(format!("--correct: {cause}"))))?;
    let found = comparison::compare(&image.read()?.map, &job.plan)
        .map_err(|cause| Failure::bad_input(format!("{name}: {cause}. {NO_MATCH_REMEDY}")))?;
    let against = found.against(target, job.plan.widest_um()).map(|found| views::against_drawing(&found));
    if let Some(missed) =
        against.map(|against| against.missed_percent).filter(|missed| *missed > MOST_MISSED_PERCENT)
    {
        return Err(Failure::bad_input(format!(
            "{name}: {missed:.0} % of the drawing seems to have less than half its depth, so the image may have been misread. \
             Check that it shows this job as this rig cuts it, with uncut ground all round. If it does, calibrate the profile from it"
        )));
    }
    let remainder = found.remainder(target, job.plan.widest_um(), design.film.as_ref());
    let mut notes = Vec::from_iter(
        found
            .repeats
            .then_some("The image fits the job in more than one way, so check that it is the right way up"),
    );
    notes.extend((found.unseen_features > 0).then_some("What the image does not show is not corrected"));
    notes.extend((!remainder.lines.is_empty()).then_some(
        "A line is cut again from end to end. Where lines bend or touch, as in text, they may come out a fifth too deep",
    ));
    let mut value = json!({ "against_drawing": against, "depth_ratio": remainder.depth_ratio, "notes": notes, "written": [] });
    let mut words = against
        .map(|against| format!("{name} against the drawing: {}.\n", text::against_drawing(&against)))
        .unwrap_or_default();
    words.extend(notes.iter().map(|note| format!("Note: {note}.\n")));

    let [picture, profile] = ["left.png", "profile.toml"].map(|ending| out.with_extension(ending));
    let file_name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
    let own_profile =
        files.profile.as_ref().map(|source| (profile.clone(), source.text.clone().into_bytes()));
    let mut correction = Correction::new(
        design,
        remainder,
        &file_name(&picture),
        files.profile.as_ref().map(|_| file_name(&profile)),
    );
    // A job that the rig would refuse is not written.
    let (greys, written, planned) = loop {
        if correction.is_empty() {
            return Ok(common.answer(&value, || words + "Nothing is left to cut, so no job was written.\n"));
        }
        let greys = correction
            .picture()
            .map(|greys| greyscale::png(greys).map_err(|error| Failure::writing(&picture, &error)))
            .transpose()?;
        let written = JobFiles {
            job: Source::new(out.display().to_string(), correction.to_toml()),
            profile: files.profile.clone(),
            attachments: greys.iter().map(|bytes| (file_name(&picture), bytes.clone())).collect(),
        };
        match planning::design(&written, rig, planning::style(rig)) {
            Err(refusal) if correction.leave_specks(&refusal) => {}
            planned => break (greys, written, planned?),
        }
    };
    let contents: Vec<(PathBuf, Vec<u8>)> = greys
        .map(|bytes| (picture, bytes))
        .into_iter()
        .chain(own_profile)
        .chain([(out.into(), written.job.text.into_bytes())])
        .collect();
    if let Some((taken, _)) = contents.iter().find(|(path, _)| path.exists()) {
        return Err(Failure::bad_input(format!(
            "{} exists already. Give --out another name",
            taken.display()
        )));
    }
    for (path, bytes) in &contents {
        fs::write(path, bytes).map_err(|error| Failure::writing(path, &error))?;
    }
    let view = views::design(rig, &planned, &Default::default());
    words += &show::plan(&planned.job.name, &view);
    words.extend(contents.iter().map(|(path, _)| format!("Wrote {}\n", path.display())));
    (value["plan"], value["written"]) = (json!(view), contents.iter().map(|(path, _)| json!(path)).collect());
    Ok(common.answer(&value, || words))
}
