//! `scan`: an image by the mounted tip, through the daemon if one runs.

use std::path::PathBuf;

use nanomill_proto::v1::{ScanRequest, ScanResponse};
use serde_json::json;

use super::attended::Attendant;
use super::client::{self, Remote};
use super::common::{Common, SimArgs};
use super::failure::{Exit, Failure, Result};
use super::show;
use super::values::within;
use crate::machine::Machine;
use crate::service::Evidence;
use crate::text::quantity;

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("where").required(true))]
pub struct ScanArgs {
    /// Two opposite corners of the area, in the sample's coordinates
    #[arg(long, group = "where", num_args = 4, value_names = ["X0", "Y0", "X1", "Y1"], allow_negative_numbers = true)]
    #[arg(value_parser = within(-1e6..=1e6))]
    area_um: Option<Vec<f64>>,
    /// The two ends of one line
    #[arg(long, group = "where", num_args = 4, value_names = ["X0", "Y0", "X1", "Y1"], allow_negative_numbers = true)]
    #[arg(value_parser = within(-1e6..=1e6))]
    line_um: Option<Vec<f64>>,
    /// With no daemon, look this far for the alignment mark, and record the tip's offset. With one, use `tip align --scan`
    #[arg(long, group = "where", value_name = "UM", conflicts_with_all = ["lines", "angle_deg", "load_nn", "speed_um_s", "out", "server"])]
    find_mark_um: Option<f64>,
    /// The number of lines in the area [default: one every 25 nm, up to 128]
    #[arg(long, value_name = "N", conflicts_with = "line_um", value_parser = clap::value_parser!(u32).range(2..))]
    lines: Option<u32>,
    /// The angle of the area's lines, anticlockwise from x [default: 0 or 90, whichever crosses the known grooves]
    #[arg(long, value_name = "DEG", conflicts_with = "line_um", allow_negative_numbers = true, value_parser = within(-360.0..=360.0))]
    angle_deg: Option<f64>,
    /// The load on the tip [default: the rig's motion.scan_load_nn]
    #[arg(long, value_name = "NN", value_parser = within(1.0..=1e6))]
    load_nn: Option<f64>,
    /// One speed for all of it [default: fast over flat ground, and slow at walls]
    #[arg(long, value_name = "UM_S", value_parser = within(0.001..=1e4))]
    speed_um_s: Option<f64>,
    /// Write the image here too, as a Gwyddion .gsf [default: scan.gsf, if no sample is mounted]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    sim: SimArgs,
    #[command(flatten)]
    remote: Remote,
}

pub(super) fn scan(args: &ScanArgs, common: &Common) -> Result<Exit> {
    let locally = || {
        let attendant = Attendant::open(
            Machine::new(common.rig_to_move(&args.sim, None)?, &args.sim.options())?,
            None,
            common,
        )?;
        common.say("Scanning. Ctrl-C stops safely.");
        Ok::<_, Failure>(attendant)
    };
    if let Some(reach_um) = args.find_mark_um {
        let attendant = locally()?;
        let aligned = attendant
            .service
            .jobs
            .align(&Evidence::Search { reach_um: Some(reach_um) }, &attendant.caller)?;
        return Ok(common.answer(&json!({ "aligned": aligned }), || aligned.note.clone()));
    }
    let um = args.area_um.as_ref().or(args.line_um.as_ref()).cloned().unwrap_or(vec![0.0; 4]);
    let request = ScanRequest {
        from_x_um: um[0],
        from_y_um: um[1],
        to_x_um: um[2],
        to_y_um: um[3],
        line: args.line_um.is_some(),
        lines: args.lines.unwrap_or(0),
        load_nn: args.load_nn.unwrap_or(0.0),
        speed_um_s: args.speed_um_s.unwrap_or(0.0),
        angle_deg: args.angle_deg,
    };
    let ScanResponse { content, image_id, lines, load_nn, speed_um_s, simulated, warning, angle_deg } =
        match client::find(&args.remote, common) {
            Some(_) if client::takes_over(&args.remote, &args.sim, common)? => client::block_on(async {
                let mut client = client::connect_patiently(&args.remote, common).await?;
                common
                    .say("The scan goes to the daemon. `nanomill abort` stops it, and Ctrl-C here does not.");
                Ok(client.scan(request).await?.into_inner())
            })?,
            Some(_) if common.rig.is_some() || args.sim.is_given() => {
                let message = "a daemon is running, and it scans on its own rig. Leave out --rig, --fast, --seed and --fault";
                return Err(Failure::bad_input(message));
            }
            _ => locally()
                .and_then(|attendant| Ok(attendant.service.scans.image(&request, &attendant.caller)?))?,
        };
    let out = args.out.clone().or((image_id == 0).then(unused_name));
    if let Some(path) = &out {
        std::fs::write(path, content).map_err(|error| Failure::writing(path, &error))?;
    }
    let value = json!({
        "lines": lines,
        "angle_deg": angle_deg,
        "load_nn": load_nn,
        "speed_um_s": speed_um_s,
        "image_id": (image_id != 0).then_some(image_id),
        "written": out,
        "simulated": simulated,
        "warning": (!warning.is_empty()).then_some(&warning),
    });
    Ok(common.answer(&value, || {
        let lines = if request.line {
            "the line there and back".into()
        } else {
            format!("{lines} lines at {angle_deg}°,")
        };
        let mut text = format!(
            "Scanned {lines} at {load_nn} nN and up to {}{}.",
            quantity(speed_um_s, "µm/s"),
            show::simulated(simulated)
        );
        text.extend((image_id != 0).then(|| format!("\nIt is image {image_id} in the sample's record.")));
        text.extend(out.map(|path| format!("\nWrote {}", path.display())));
        text + "\n" + &warning
    }))
}

/// An earlier scan may have taken an hour, so it is not written over unasked.
fn unused_name() -> PathBuf {
    let names = (1..u32::MAX)
        .map(|number| if number == 1 { "scan.gsf".into() } else { format!("scan-{number}.gsf") });
    names.map(PathBuf::from).find(|path| path.symlink_metadata().is_err()).unwrap_or_default()
}
