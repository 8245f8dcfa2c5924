//! `plan`: what a job would do, with nothing moved.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use clap::Args;
use nanomill_config::job::{Design, Style};
use nanomill_formats::{afm_export, charts, preview, table};
use nanomill_models::metrology;
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::plan::Plan;
use nanomill_models::planning::sample_map::SampleMap;
use nanomill_models::planning::trade_off::Study;
use nanomill_models::process::force::ForceModel;
use nanomill_models::process::removal::Engagement;
use nanomill_models::process::voxel::{self, TipShape};
use serde_json::json;

use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::measure::image::{ScanArgs, ScanOptions};
use super::show;
use super::values::{choice, svg_path};
use crate::planning;
use crate::service::views;

#[derive(Debug, Args)]
pub struct PlanArgs {
    /// The job file
    job: PathBuf,
    /// Draw the toolpath, the tip changes and the predicted surface, as SVG
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "preview.svg", value_parser = svg_path)]
    preview: Option<PathBuf>,
    /// Plot time against cost, and how the best feed moves with prices and the stop criterion, as SVG
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "trade-off.svg", value_parser = svg_path)]
    trade_off: Option<PathBuf>,
    /// For a companion AFM: write each pass as a BMP and as an Asylum path, with a sheet of its parameters
    #[arg(long, value_name = "FOLDER")]
    export: Option<PathBuf>,
    /// Write a job for what this AFM image shows to be left of this one
    #[arg(long, value_name = "IMAGE", requires = "out", conflicts_with_all = ["preview", "trade_off", "export", "turn_csv", "voxel_nm"])]
    correct: Option<PathBuf>,
    /// The job to write. Its picture goes beside it
    #[arg(long, value_name = "JOB", requires = "correct")]
    out: Option<PathBuf>,
    #[command(flatten)]
    scan: ScanOptions,
    /// Write the removal rate and forces through one turn, as CSV
    #[arg(long, value_name = "FILE")]
    turn_csv: Option<PathBuf>,
    /// Also count the removal rate in voxels of this size
    #[arg(long, value_name = "NM")]
    voxel_nm: Option<f64>,
    /// The tip's shape in the voxel count
    #[arg(
        long,
        requires = "voxel_nm",
        default_value = "ellipsoid",
        value_name = "SHAPE",
        ignore_case = true
    )]
    #[arg(value_parser = choice::<TipShape>())]
    tip_shape: TipShape,
}

pub(super) fn plan(args: &PlanArgs, common: &Common) -> Result<Exit> {
    let files = super::job_file::read(&args.job)?;
    let rig = common.rig_for(&files)?;
    let design = planning::design(&files, &rig, planning::style(&rig))?;
    let Design { job, wishes, .. } = &design;
    if let Some((image, out)) = args.correct.clone().zip(args.out.as_ref()) {
        return super::correct::correct(
            (&files, &design),
            &rig,
            &ScanArgs::new(image, args.scan.clone()),
            out,
            common,
        );
    }
    if job.plan.external.is_some() && (args.preview.is_some() || args.export.is_some()) {
        return Err(Failure::bad_input(
            "an external pattern is not known to nanomill, so it cannot be drawn or exported",
        ));
    }
    let view = views::design(&rig, &design, &SampleMap::default());
    let (mut value, mut text, mut written) = (json!(view), show::plan(&job.name, &view), Vec::new());
    value["name"] = json!(job.name);

    let voxels = args.voxel_nm.map(|voxel_nm| {
        let (cut, force) = removal(&job.plan)?;
        let rates = voxel::rates_nm3_s(&cut, voxel_nm, |radial_nm| args.tip_shape.depth_nm(&cut, radial_nm))
            .map_err(|error| Failure::bad_input(format!("--voxel-nm {voxel_nm}: {error}")))?;
        let (peak, mean) = (rates.iter().copied().fold(0.0, f64::max), rates.iter().sum::<f64>() / rates.len() as f64);
        let force = force.at(peak);
        value["voxel"] = json!({
            "voxel_nm": voxel_nm,
            "tip_shape": args.tip_shape.to_string(),
            "removal_peak_nm3_s": peak,
            "removal_mean_nm3_s": mean,
            "lateral_peak_v": force.lateral_v,
            "normal_peak_v": force.normal_v,
        });
        text += &format!("In voxels of {voxel_nm} nm, the {} tip removes {peak:.2e} nm³/s at its peak, and {mean:.2e} on average.\n", args.tip_shape);
        Ok::<_, Failure>(rates)
    });
    let voxels = voxels.transpose()?;

    let mut write = |path: &Path, result: io::Result<()>| {
        written.push(path.display().to_string());
        result.map_err(|error| Failure::writing(path, &error))
    };
    if let Some(path) = &args.trade_off {
        let study = Study::of(&job.plan).map_err(|error| {
            Failure::bad_input(format!(
                "--trade-off stays within the profile's range, and the job's {} of {error}",
                error.key
            ))
        })?;
        (value["least_time"], value["least_cost"]) = (json!(study.least_time), json!(study.least_cost));
        text += &format!("Least time: {}\nLeast cost: {}\n", study.least_time, study.least_cost);
        write(path, charts::trade_off::svg(&study).and_then(|svg| fs::write(path, svg)))?;
    }
    if let Some(path) = &args.preview {
        let ground = wishes.image.as_ref().and_then(|image| {
            let mut map =
                metrology::measure(&planning::image(files.attachments.get(&image.file)?, image).ok()?)
                    .levelled;
            map.extent = map.extent.shifted(Point::default().minus(map.extent.min));
            Some((map, image.placement))
        });
        let ground = ground.as_ref().map(|(map, placement)| (map, *placement));
        write(
            path,
            preview::svg_against(&job.name, (&job.plan, &design.target), preview::PRINT_PIXELS, ground)
                .and_then(|svg| fs::write(path, svg)),
        )?;
    }
    if let Some(path) = &args.turn_csv {
        write(path, write_turn(path, removal(&job.plan)?, voxels.as_deref()))?;
    }
    if let Some(folder) = &args.export {
        // An AFM's own program makes its own moves between rows.
        let own = planning::design(&files, &rig, Style::Merged)?;
        write(folder, afm_export::write(folder, &own.job.plan))?;
        if own.job.plan.passes != job.plan.passes {
            let view = views::design(&rig, &own, &SampleMap::default());
            text +=
                "An AFM's own program has one load for each pass, so this is the plan that was exported:\n";
            text += &show::plan(&job.name, &view);
            value["exported_plan"] = json!(view);
        }
    }
    text.extend(written.iter().map(|path| format!("Wrote {path}\n")));
    value["written"] = json!(written);
    Ok(common.answer(&value, || text))
}

/// The first pass's chip, and the forces that follow from its removal rate.
fn removal(plan: &Plan) -> Result<(Engagement, ForceModel)> {
    let refusal = format!(
        "the forces of {} do not follow from a removal rate. Leave out --voxel-nm and --turn-csv",
        plan.profile.name
    );
    let (process, operation) =
        (plan.profile.orbital().ok_or(Failure::bad_input(refusal))?.process, plan.passes[0].operation);
    Ok((process.chip(operation.condition, operation.frequency_hz), process.force))
}

fn write_turn(
    path: &Path,
    (engagement, force): (Engagement, ForceModel),
    voxels: Option<&[f64]>,
) -> io::Result<()> {
    let rows = (0..360).map(|degree: usize| {
        let angle_rad = (degree as f64).to_radians();
        let thin = engagement.thin_chip_rate_nm3_s(angle_rad);
        let exact = if engagement.loops() { engagement.exact_rate_nm3_s(angle_rad) } else { f64::NAN };
        let counted = voxels.map_or(f64::NAN, |rates| rates[degree * rates.len() / 360]);
        let force = force.at(thin);
        [degree as f64, thin, exact, counted, force.lateral_v, force.normal_v]
    });
    let header = ["angle_deg", "thin_chip_nm3_s", "exact_nm3_s", "voxel_nm3_s", "lateral_V", "normal_V"];
    table::write_numbers(File::create(path)?, header, rows)
}
