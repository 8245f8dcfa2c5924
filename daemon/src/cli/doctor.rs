//! `doctor`.

use std::path::PathBuf;

use serde_json::json;

use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::show;
use crate::doctor::{self, Verdict};
use crate::machine::{Machine, SimOptions};

#[derive(Debug, clap::Args)]
pub struct DoctorArgs {
    /// Also drive the outputs. First switch the amplifier off, and cable Y to A-B and X to C-D
    #[arg(long)]
    loopback: bool,
    /// Also write all that a bug report needs to this file, as JSON. It holds no secret
    #[arg(long, value_name = "FILE")]
    bundle: Option<PathBuf>,
}

pub(super) fn doctor(&DoctorArgs { loopback, ref bundle }: &DoctorArgs, common: &Common) -> Result<Exit> {
    let mut machine = Machine::new(common.load_rig()?, &SimOptions::default())?;
    let simulated = machine.rig.simulated();
    if loopback && simulated {
        return Err(Failure::bad_input(
            "the simulated rig has no cables to loop back. Give --rig a real rig's file",
        ));
    }
    if loopback && machine.rig.generator.is_some() {
        return Err(Failure::bad_input(
            "this rig's DAQ only listens. Check the generator's outputs with an oscilloscope",
        ));
    }
    let checks = doctor::examine(&mut machine, loopback);
    if let Some(path) = bundle {
        let value =
            doctor::bundle(&machine.rig, &checks, common.state_dir_or_default(simulated).ok().as_deref());
        std::fs::write(path, format!("{value:#}\n")).map_err(|error| Failure::writing(path, &error))?;
    }
    let sound = checks.iter().all(|check| check.verdict != Verdict::Failed);
    common.answer(
        &json!({ "ok": sound, "rig": machine.rig.name, "simulated": simulated, "checks": checks }),
        || {
            let rows = checks.iter().flat_map(|check| {
                let remedy =
                    (!check.remedy.is_empty()).then(|| [String::new(), String::new(), check.remedy.clone()]);
                [[check.verdict.to_string(), check.name.to_owned(), check.detail.clone()]]
                    .into_iter()
                    .chain(remedy)
            });
            let verdict = if sound {
                "A job should survive on this rig."
            } else {
                "A job would not survive. Mend what failed, and run this again."
            };
            format!(
                "Rig {}{}\n{}{verdict}",
                machine.rig.name,
                show::simulated(simulated),
                show::columns(rows)
            )
        },
    );
    Ok(if sound { Exit::Done } else { Exit::Failed })
}
