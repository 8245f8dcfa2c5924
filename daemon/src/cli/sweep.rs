//! `sweep`: a dose test and its table, through the daemon if one runs.

use std::path::PathBuf;

use clap::Args;
use nanomill_config::profile;
use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::{File, SweepRequest, SweepResponse};

use super::attended::Attendant;
use super::client::{self, Remote};
use super::common::{Common, SimArgs};
use super::failure::{Exit, Failure, Result};
use super::values::{svg_path, within};
use crate::calibration::figures::note_lines;
use crate::calibration::sweep_table;
use crate::machine::Machine;
use crate::service::Sweep;
use crate::text;

#[derive(Debug, Args)]
pub struct SweepArgs {
    /// Levels, such as 150,300,450 [default: the middle of the profile's range]
    #[arg(long, value_name = "LEVELS", value_delimiter = ',')]
    setpoint_nn: Vec<f64>,
    /// Likewise
    #[arg(long, value_name = "LEVELS", value_delimiter = ',')]
    amplitude_mv: Vec<f64>,
    /// Likewise
    #[arg(long, value_name = "LEVELS", value_delimiter = ',')]
    feed_um_s: Vec<f64>,
    /// Levels, where 0 is no vibration [default: the rig's]
    #[arg(long, value_name = "LEVELS", value_delimiter = ',')]
    frequency_hz: Vec<f64>,
    /// How often each trench is cut, such as 1,2,4 [default: 1]
    #[arg(long, value_name = "LEVELS", value_delimiter = ',')]
    passes: Vec<u32>,
    /// The shipped profile or the file that predicts the cuts
    #[arg(long, value_name = "NAME|FILE", default_value = "pmma-medium")]
    profile: PathBuf,
    /// The lower left corner of a spare patch of the sample. A real stage needs it
    #[arg(long, num_args = 2, value_names = ["X", "Y"], value_parser = within(0.0..=1e6))]
    at_um: Option<Vec<f64>>,
    /// Cut all of it anew, even if the same sweep was stopped half way
    #[arg(long)]
    from_start: bool,
    /// Write the table here
    #[arg(long, value_name = "FILE", default_value = "sweep.csv")]
    csv: PathBuf,
    /// Write the plot here, as SVG
    #[arg(long, value_name = "FILE", default_value = "sweep.svg", value_parser = svg_path)]
    plot: PathBuf,
    #[command(flatten)]
    sim: SimArgs,
    #[command(flatten)]
    remote: Remote,
}

pub(super) fn sweep(args: &SweepArgs, common: &Common) -> Result<Exit> {
    if let Some(path) = [&args.csv, &args.plot].into_iter().find(|path| path.exists()) {
        return Err(Failure::bad_input(format!(
            "{} is there already, and may hold another sweep. Give other names with --csv and --plot",
            path.display()
        )));
    }
    let asked = Sweep {
        base: profile::base(&args.profile)?,
        levels: [&args.setpoint_nn, &args.amplitude_mv, &args.feed_um_s].map(Vec::clone),
        frequencies_hz: args.frequency_hz.clone(),
        passes: args.passes.clone(),
        corner: args.at_um.as_ref().map(|um| Point::new(um[0], um[1])),
        from_start: args.from_start,
    };
    let SweepResponse { rows, csv, plot_svg, notes, simulated } =
        if client::takes_over(&args.remote, &args.sim, common)? {
            client::block_on(through_daemon(asked, args, common))?
        } else {
            let rig = common.rig_to_move(&args.sim, None)?;
            asked.laid_out(&rig)?;
            let attendant = Attendant::open(Machine::new(rig, &args.sim.options())?, None, common)?;
            common.say("Ctrl-C stops safely.");
            attendant.service.sweep(&asked, &attendant.caller, &|words| common.say(words))?
        };
    // It is shown first, so that a full disk does not cost the results.
    let exit =
        common.answer(&serde_json::json!({ "rows": rows, "notes": notes, "simulated": simulated }), || {
            format!(
                "The sweep{}\n{}{}",
                text::simulated(simulated),
                sweep_table::text(&rows),
                note_lines(&notes)
            )
        });
    for (path, content) in [(&args.csv, csv), (&args.plot, plot_svg)] {
        std::fs::write(path, content)
            .map_err(|error| Failure::failed(format!("{} cannot be written: {error}", path.display())))?;
        common.say(&format!("Wrote {}.", path.display()));
    }
    Ok(exit)
}

async fn through_daemon(asked: Sweep, args: &SweepArgs, common: &Common) -> Result<SweepResponse> {
    let Sweep {
        base,
        levels: [setpoints_nn, amplitudes_mv, feeds_um_s],
        frequencies_hz,
        passes,
        corner,
        from_start,
    } = asked;
    let request = SweepRequest {
        profile: Some(File { text: profile::to_toml(&base), name: base.name }),
        setpoints_nn,
        amplitudes_mv,
        feeds_um_s,
        frequencies_hz,
        passes,
        x_um: corner.map(|corner| corner.x_um),
        y_um: corner.map(|corner| corner.y_um),
        from_start,
    };
    let mut client = client::connect_patiently(&args.remote, common).await?;
    common.say("The sweep goes to the daemon. `nanomill abort` stops it, and Ctrl-C here does not.");
    Ok(client.sweep(request).await?.into_inner())
}
