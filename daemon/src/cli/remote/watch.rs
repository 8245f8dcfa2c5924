//! `watch`: follows the daemon's two streams. Leaving it does not stop the job.

use nanomill_proto::v1::*;
use serde_json::json;

use super::args::WatchArgs;
use crate::cli::client::Client;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::live::Live;
use crate::cli::show;

pub(super) async fn watch(mut client: Client, args: &WatchArgs, common: &Common) -> Result<Exit> {
    let mut events = client.stream_alerts(StreamAlertsRequest { after_cursor: None }).await?.into_inner();
    let mut frames = client.stream_telemetry(StreamTelemetryRequest {}).await?.into_inner();
    let gone = || Failure::failed("the daemon closed the stream. Check that it is still running");
    let (mut live, mut watched, mut alerts) = (Live::new(common.json), args.id, Vec::new());
    let mut ended: Option<Job> = None;

    let job = loop {
        tokio::select! {
            event = events.message() => {
                let event = event?.ok_or_else(gone)?;

                if let (AlertChange::Raised | AlertChange::Repeated, Some(alert)) = (event.change(), event.alert) {
                    live.say(&show::alert(&alert));
                    alerts.push(alert);
                }
            }
            frame = frames.message() => {
                let frame = frame?.ok_or_else(gone)?;
                // One frame after the end, so that the job's last alert has had time to come.
                if let Some(job) = ended.take() {
                    break job;
                }
                live.show(&frame);
                let status = frame.status.unwrap_or_default();
                let running = status.progress.as_ref().map(|progress| progress.job_id).filter(|id| *id != 0);
                watched = watched.or(running);
                match watched {
                    _ if args.follow => {}
                    None => return Ok(common.answer(&json!({ "status": status }), || show::status(&status))),
                    Some(id) if running == Some(id) => {}
                    Some(id) => {
                        let job = client.get_job(GetJobRequest { id }).await?.into_inner().job.unwrap_or_default();
                        ended = Some(job).filter(|job| !matches!(job.state(), JobState::Queued | JobState::Running));
                    }
                }
            }
        }
    };
    drop(live);
    common.answer(&json!({ "job": job, "alerts": alerts }), || {
        format!("{} {}", show::job_line(&job), job.end_detail)
    });
    Ok(if matches!(job.state(), JobState::Interrupted | JobState::Aborted) {
        Exit::Aborted
    } else {
        Exit::Done
    })
}
