//! `calibrate auto`: a whole calibration, through the daemon if one runs.

use nanomill_config::{Source, profile};
use nanomill_models::planning::pattern::Point;
use nanomill_proto::v1::{CalibrateRequest, CalibrateResponse, File};

use super::args::AutoArgs;
use super::output;
use crate::calibration::Outcome;
use crate::cli::attended::Attendant;
use crate::cli::client;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::machine::Machine;
use crate::service::{Calibrated, Calibration};

pub(super) fn auto(args: &AutoArgs, common: &Common) -> Result<Exit> {
    let asked = Calibration {
        base: args.profile.base("pmma-medium")?,
        levels: args.levels.each(),
        corner: args.at_um.as_ref().map(|um| Point::new(um[0], um[1])),
        wear_out: args.wear_out,
        from_start: args.from_start,
    };
    args.profile.out.as_deref().map(output::replaced).transpose()?;
    let (outcome, exit) = if client::takes_over(&args.remote, &args.sim, common)? {
        client::block_on(through_daemon(asked, args, common))?
    } else {
        let rig = common.rig_to_move(&args.sim, None)?;
        asked.trial(&rig)?;
        let attendant = Attendant::open(Machine::new(rig, &args.sim.options())?, None, common)?;
        common.say("Ctrl-C stops safely.");
        let Calibrated { outcome, cut_short } =
            attendant.service.calibrate(&asked, &attendant.caller, &|words| common.say(words))?;
        (outcome, cut_short.map_or(Exit::Done, |error| Failure::from(error).exit))
    };
    args.profile.deliver(outcome, common).map(|_| exit)
}

async fn through_daemon(asked: Calibration, args: &AutoArgs, common: &Common) -> Result<(Outcome, Exit)> {
    let Calibration { base, levels: [setpoints_nn, amplitudes_mv, feeds_um_s], corner, wear_out, from_start } =
        asked;
    let request = CalibrateRequest {
        profile: Some(File { name: base.name.clone(), text: profile::to_toml(&base) }),
        name: base.name,
        setpoints_nn,
        amplitudes_mv,
        feeds_um_s,
        x_um: corner.map(|corner| corner.x_um),
        y_um: corner.map(|corner| corner.y_um),
        wear_out,
        from_start,
    };
    let mut client = client::connect_patiently(&args.remote, common).await?;
    common.say("The calibration goes to the daemon. `nanomill abort` stops it, and Ctrl-C here does not.");
    let CalibrateResponse { profile_text, origin, text, report_json, notes, plots, cut_short } =
        client.calibrate(request).await?.into_inner();
    let outcome = Outcome {
        profile: profile::for_calibration(&profile::parse(&Source::new(
            "the fitted profile",
            profile_text,
        ))?)?,
        origin,
        plots: plots.into_iter().map(|plot| (plot.name, plot.text)).collect(),
        json: serde_json::from_str(&report_json).map_err(Failure::failed)?,
        text,
        notes,
    };
    Ok((outcome, if cut_short { Exit::Aborted } else { Exit::Done }))
}
