//! `zero` and `lift`: they make the rig safe when nothing else is running it.

use nanomill_control::sequencer;
use nanomill_proto::v1::{GetStatusRequest, LiftRequest, LiftResponse};
use serde_json::json;

use super::client::{self, Remote};
use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::show;
use crate::machine::{Machine, SimOptions};
use crate::service::{ServiceError, views};

#[derive(Debug, clap::Args)]
pub struct LiftArgs {
    /// With no daemon: if the DAQ cannot watch the lift, trust z_up_um and lift at full speed
    #[arg(long, conflicts_with = "server")]
    blind: bool,
    #[command(flatten)]
    remote: Remote,
}

pub(super) fn zero(reset: bool, common: &Common) -> Result<Exit> {
    let mut machine = Machine::new(common.load_rig()?, &SimOptions::default())?;
    let zeroed = if reset { machine.daq.reset() } else { machine.daq.zero() };
    zeroed.map_err(|error| Failure::from(ServiceError::from(error)))?;
    let simulated = machine.sim.is_some();
    Ok(common.answer(&json!({ "outputs_zeroed": true, "simulated": simulated }), || {
        format!("The outputs of rig {} are at 0 V{}.", machine.rig.name, show::simulated(simulated))
    }))
}

pub(super) fn lift(LiftArgs { blind, remote }: &LiftArgs, common: &Common) -> Result<Exit> {
    let lifted = if *blind { None } else { client::block_on(through_daemon(remote, common))? };
    let (rig, simulated, LiftResponse { measured, detail }) = match lifted {
        Some(lifted) => lifted,
        None => {
            let mut machine = Machine::new(common.load_rig()?, &SimOptions::default())?;
            let motion = machine.motion.as_mut().ok_or_else(views::no_lift)?;
            if *blind {
                motion.trust_z();
            }
            let lifted = views::lift(&sequencer::lift(&mut machine))?;
            (machine.rig.name, machine.sim.is_some(), lifted)
        }
    };
    let value =
        json!({ "tip_up": true, "measured": measured, "detail": detail, "rig": rig, "simulated": simulated });
    Ok(common.answer(&value, || format!("Rig {rig}{}: {detail}", show::simulated(simulated))))
}

/// `None` where no daemon runs the rig that was asked for.
async fn through_daemon(remote: &Remote, common: &Common) -> Result<Option<(String, bool, LiftResponse)>> {
    if client::find(remote, common).is_none() {
        return Ok(None);
    }
    let mut client = client::connect(remote, common, false).await?;
    let status = client.get_status(GetStatusRequest {}).await?.into_inner().status.unwrap_or_default();
    if !client::is_meant(&status, remote, common)? {
        return Ok(None);
    }
    Ok(Some((status.rig, status.simulated, client.lift(LiftRequest {}).await?.into_inner())))
}
