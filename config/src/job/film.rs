//! `[film]`, and what it means for a job's depths.

use nanomill_models::planning::film::Film;
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::target::Target;

use crate::section::{Result, Section};

fn section<'a>(root: &Section<'a>) -> Result<Section<'a>> {
    root.section("film", &["thickness_nm", "substrate"])
}

/// `job` is `[target]` or `[process]`.
pub(super) fn read(root: &Section<'_>, job: &Section<'_>, vibrates: bool) -> Result<Option<Film>> {
    let (section, through) = (section(root)?, job.get("through").flag()?);
    let is_through = through.value == Some(true);
    let refusal = match is_through {
        true if !section.exists() => Some(("needs to know the film", "Add [film], with thickness_nm.")),
        true if !vibrates => Some(("needs a tool that vibrates", "Give depth_nm instead.")),
        true if job.get("hold_depth").flag()?.or(false) => Some((
            "is given beside hold_depth, and a floor on the substrate says nothing of how deep the tip would cut",
            "Remove one of the two.",
        )),
        _ => None,
    };
    if let Some((cause, remedy)) = refusal {
        return Err(through.error(cause, remedy));
    }
    let film = || {
        let thickness_nm = section.get("thickness_nm").number(0.01..=1e6)?.required()?;
        let mut film =
            Film::new(thickness_nm, section.get("substrate").text()?.or("unnamed".into()), is_through);
        film.is_thinned = root.get("overcut").flag()?.or(false);
        Ok(film)
    };
    section.exists().then(film).transpose()
}

/// The deepest that a job cuts, as far as its drawing or its passes tell.
pub(super) fn deepest_nm(plan: &Plan, target: &Target) -> f64 {
    let of_passes = || plan.cuts.iter().map(|cut| plan.floor_nm(cut)).fold(0.0, f64::max);
    if target.pieces.is_empty() { of_passes() } else { target.deepest_nm() }
}

/// Refuses a depth beyond the film. What is cut through is drawn only as deep as the film is thick.
pub(super) fn check(root: &Section<'_>, film: &Film, plan: &mut Plan, target: &mut Target) -> Result<()> {
    let (deepest_nm, Film { thickness_nm, .. }) = (deepest_nm(plan, target), film);
    if film.through {
        target.stop_at(*thickness_nm);
        plan.notes.extend((deepest_nm > *thickness_nm).then(|| format!(
            "the film is {thickness_nm} nm thick, and is cut as if for {deepest_nm:.1} nm, so that a rig which cuts 20 % shallow opens it too. The substrate bears the rest of the load"
        )));
    } else if deepest_nm > thickness_nm * (1.0 + 1e-6) {
        return Err(section(root)?.get("thickness_nm").error(
            format!("the job cuts {deepest_nm:.1} nm deep, and the film is only {thickness_nm} nm thick"),
            "Cut less deep. To open the film, set through = true under [target].",
        ));
    }
    Ok(())
}
