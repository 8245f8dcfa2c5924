//! `levels`: what jobs have taught of the rig's force.

use nanomill_proto::v1::{ForgetLevelRequest, Level, ListLevelsRequest};

use super::args::{LevelsArgs, Paging};
use crate::cli::client::Client;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Result};
use crate::cli::show;

pub(super) async fn levels(mut client: Client, args: LevelsArgs, common: &Common) -> Result<Exit> {
    if let Some(job_id) = args.forget {
        let forgotten = client.forget_level(ForgetLevelRequest { job_id }).await?.into_inner();
        return Ok(common.answer(&forgotten, || match forgotten.cuts {
            0 => format!("Job {job_id} had taught nothing."),
            cuts => format!("The {cuts} cuts of job {job_id} no longer count."),
        }));
    }
    let Paging { limit, page } = args.paging;
    let list =
        client.list_levels(ListLevelsRequest { page_size: limit, page_token: page }).await?.into_inner();
    Ok(common.answer(&list, || text(&list.levels) + &show::more(&list.next_page_token)))
}

fn text(levels: &[Level]) -> String {
    if levels.is_empty() {
        return "No job has taught anything, so jobs expect their profile's own force.".into();
    }
    let rows = levels.iter().map(|level| {
        [
            level.job_id.to_string(),
            level.job_name.clone(),
            level.setup.clone(),
            level.cuts.to_string(),
            format!("{:.0} %", level.lateral_percent),
            if level.sets_gain { "the rig's gain" } else { "tip wear only" }.into(),
        ]
    });
    show::table(["JOB", "NAME", "RIG AND PROFILE", "CUTS", "OF PREDICTED", "USED FOR"], rows)
        + "\n`nanomill levels --forget JOB` drops one that was learned from a fault."
}
