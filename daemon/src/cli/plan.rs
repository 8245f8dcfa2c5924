//! `plan`: what a job would do, with nothing moved.

use std::fs::File;
use std::io;
use std::path::Path;

use nanomill_config::job::JobFiles;
use nanomill_formats::table;
use nanomill_models::plan::Plan;
use serde_json::json;

use super::args::PlanArgs;
use super::{Common, Exit, Failure, Result, show};
use crate::service::views;

pub(super) fn plan(args: &PlanArgs, common: &Common) -> Result<Exit> {
    let job = JobFiles::read(&args.job)?.plan(&common.load_rig()?)?;
    if let Some(path) = &args.turn_csv {
        write_turn(path, &job.plan).map_err(|error| Failure::writing(path, &error))?;
    }
    let view = views::plan(&job.plan);
    let mut value = json!(view);
    value["name"] = json!(job.name);
    Ok(common.answer(&value, || show::plan(&job.name, &view)))
}

fn write_turn(path: &Path, plan: &Plan) -> io::Result<()> {
    let engagement = plan.operation.engagement;
    let rows = (0..360).map(f64::from).map(|angle_deg| {
        let thin = engagement.thin_chip_rate_nm3_s(angle_deg.to_radians());
        let exact =
            if engagement.loops() { engagement.exact_rate_nm3_s(angle_deg.to_radians()) } else { f64::NAN };
        let force = plan.profile.force.at(thin);
        [angle_deg, thin, exact, force.lateral_v, force.normal_v]
    });
    table::write_numbers(
        File::create(path)?,
        ["angle_deg", "thin_chip_nm3_s", "exact_nm3_s", "lateral_V", "normal_V"],
        rows,
    )
}
