//! `doctor`.

use serde_json::json;

use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::show;
use crate::doctor::{self, Verdict};
use crate::machine::{Machine, SimOptions};

pub(super) fn doctor(loopback: bool, common: &Common) -> Result<Exit> {
    let mut machine = Machine::new(common.load_rig()?, &SimOptions::default())?;
    let simulated = machine.rig.simulated();
    if loopback && simulated {
        return Err(Failure::bad_input(
            "the simulated rig has no cables to loop back. Give --rig a real rig's file",
        ));
    }
    let checks = doctor::examine(&mut machine, loopback);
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
            format!("Rig {}{}\n{}", machine.rig.name, show::simulated(simulated), show::columns(rows))
        },
    );
    Ok(if sound { Exit::Done } else { Exit::Failed })
}
