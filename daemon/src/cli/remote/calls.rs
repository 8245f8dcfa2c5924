//! The commands that are one call to the daemon.

use nanomill_config::Source;
use nanomill_proto::v1::*;
use serde_json::json;

use super::args::{
    AlertsArgs, AlertsCommand, AlignmentArgs, JobsArgs, Paging, RemoteCommand, SubmitArgs, TipCommand, To,
};
use super::{levels, sample, watch};
use crate::cli::client::{self, Client, Remote};
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::{job_file, report, show};

pub async fn send(command: RemoteCommand, common: &Common) -> Result<Exit> {
    let daemon = async |remote: &Remote| client::connect(remote, common, false).await;
    let records = async |remote: &Remote| client::connect(remote, common, true).await;
    let answer_job = |job: Option<Job>, note: &str| {
        let job = job.unwrap_or_default();
        common.answer(&job, || format!("{} {note}", show::job_line(&job)))
    };
    let answer_status = |status: Option<Status>| {
        let status = status.unwrap_or_default();
        common.answer(&status, || show::status(&status))
    };
    Ok(match command {
        RemoteCommand::Submit(To { args, remote }) => {
            let request = submission(args)?;
            if common.rig.is_some() {
                return Err(Failure::bad_input(
                    "a submitted job runs on the daemon's own rig. Leave --rig out, or give it to `serve`",
                ));
            }
            let job = daemon(&remote).await?.submit_job(request).await?.into_inner().job;
            let held = job.as_ref().is_some_and(|job| job.state() == JobState::Queued);
            let caveats = job.iter().flat_map(|job| &job.plan).flat_map(|plan| &plan.caveats);
            let notes: String = caveats
                .filter(|caveat| caveat.kind == "sample")
                .map(|caveat| format!("\nNote: {}.", caveat.message))
                .collect();
            let next =
                if held { "`nanomill resume` starts the next job." } else { "`nanomill watch` follows it." };
            answer_job(job, &format!("{next}{notes}"))
        }
        RemoteCommand::Again(To { args, remote }) => {
            let request = RepeatJobRequest { id: args.id, ..Default::default() };
            answer_job(daemon(&remote).await?.repeat_job(request).await?.into_inner().job, "")
        }
        RemoteCommand::AddProfile(To { args, remote }) => {
            let Source { name, text } = Source::read(&args.profile)?;
            let request = AddProfileRequest { profile: Some(File { name, text }) };
            let added = records(&remote).await?.add_profile(request).await?.into_inner();
            common.answer(&added, || format!("The console now offers the profile {}.", added.name))
        }
        RemoteCommand::Jobs(To { args, remote }) => jobs(records(&remote).await?, args, common).await?,
        RemoteCommand::Report(To { args, remote }) => {
            report::report(records(&remote).await?, args, common).await?
        }
        RemoteCommand::Status(remote) => {
            answer_status(records(&remote).await?.get_status(GetStatusRequest {}).await?.into_inner().status)
        }
        RemoteCommand::Watch(To { args, remote }) => {
            watch::watch(daemon(&remote).await?, &args, common).await?
        }
        RemoteCommand::Abort(remote) => {
            let answer = daemon(&remote).await?.abort(AbortRequest {}).await?.into_inner();
            common.answer(&answer, || match answer.job_id {
                0 if answer.scan => {
                    "The scan is stopped. Look the rig over, then run `nanomill reset`.".into()
                }
                0 => "No job was running.".into(),
                id => format!("Job {id} is stopped. Look the rig over, then run `nanomill reset`."),
            })
        }
        RemoteCommand::Reset(remote) => {
            answer_status(records(&remote).await?.reset(ResetRequest {}).await?.into_inner().status)
        }
        RemoteCommand::Pause(remote) => {
            let job = daemon(&remote).await?.pause_job(PauseJobRequest {}).await?.into_inner().job;
            match job {
                Some(scan) if scan.id == 0 => {
                    common.answer(&scan, || "The scan ends after its present line.".into())
                }
                job => answer_job(job, "It pauses at the end of its cut."),
            }
        }
        RemoteCommand::Resume(To { args, remote }) => answer_job(
            daemon(&remote)
                .await?
                .resume_job(ResumeJobRequest { id: args.id.unwrap_or(0) })
                .await?
                .into_inner()
                .job,
            "",
        ),
        RemoteCommand::Cancel(To { args, remote }) => {
            let job =
                records(&remote).await?.cancel_job(CancelJobRequest { id: args.id }).await?.into_inner().job;
            let running = job.as_ref().is_some_and(|job| job.state() == JobState::Running);
            answer_job(job, if running { "It stops at the end of its cut." } else { "" })
        }
        RemoteCommand::Move(To { args, remote }) => {
            let request = MoveJobRequest { id: args.id, position: args.position };
            answer_job(records(&remote).await?.move_job(request).await?.into_inner().job, "")
        }
        RemoteCommand::Tip(To { args, remote }) => {
            let client = match &args.command {
                Some(TipCommand::Change { alignment, .. } | TipCommand::Align(alignment))
                    if alignment.scan =>
                {
                    client::connect_patiently(&remote, common).await?
                }
                _ => records(&remote).await?,
            };
            tip(client, args.command.unwrap_or(TipCommand::Status), common).await?
        }
        RemoteCommand::Sample(To { args, remote }) => {
            if let Some(folder) = common.state_dir.as_ref().filter(|_| args.starts_a_record()) {
                std::fs::create_dir_all(folder).map_err(|error| Failure::writing(folder, &error))?;
            }
            sample::sample(records(&remote).await?, args, common).await?
        }
        RemoteCommand::Alerts(To { args, remote }) => alerts(records(&remote).await?, args, common).await?,
        RemoteCommand::Levels(To { args, remote }) => {
            levels::levels(records(&remote).await?, args, common).await?
        }
        RemoteCommand::Log(To { args: Paging { limit, page }, remote }) => {
            let request = ListActionsRequest { page_size: limit, page_token: page };
            let list = records(&remote).await?.list_actions(request).await?.into_inner();
            common.answer(&list, || show::actions(&list.actions) + &show::more(&list.next_page_token))
        }
    })
}

fn submission(args: SubmitArgs) -> Result<SubmitJobRequest> {
    Ok(SubmitJobRequest {
        files: Some(job_file::message(job_file::read(&args.job)?)),
        idempotency_key: args.key.unwrap_or_default(),
        learn: args.learn,
    })
}

async fn jobs(mut client: Client, JobsArgs { id, csv, paging }: JobsArgs, common: &Common) -> Result<Exit> {
    let Some(id) = id else {
        let list = client
            .list_jobs(ListJobsRequest { page_size: paging.limit, page_token: paging.page })
            .await?
            .into_inner();
        if csv {
            eprint!("{}", show::more(&list.next_page_token));
            return Ok(common.answer(&list, || crate::report::csv::jobs(&list.jobs)));
        }
        return Ok(common.answer(&list, || show::jobs(&list.jobs) + &show::more(&list.next_page_token)));
    };
    let job = client.get_job(GetJobRequest { id }).await?.into_inner().job.unwrap_or_default();
    if csv {
        let (mut cuts, mut page_token) = (Vec::new(), Some(String::new()));
        while let Some(token) = page_token {
            let page = client
                .list_cuts(ListCutsRequest { job_id: id, page_size: u32::MAX, page_token: token })
                .await?
                .into_inner();
            cuts.extend(page.cuts);
            page_token = Some(page.next_page_token).filter(|token| !token.is_empty());
        }
        return Ok(common.answer(&cuts, || crate::report::csv::cuts(&cuts, job.simulated)));
    }
    let request = ListCutsRequest { job_id: id, page_size: paging.limit, page_token: paging.page };
    let ListCutsResponse { cuts, next_page_token } = client.list_cuts(request).await?.into_inner();
    let value = json!({ "job": job, "cuts": cuts, "next_page_token": next_page_token });
    Ok(common.answer(&value, || show::job(&job, &cuts) + &show::more(&next_page_token)))
}

fn aligning(
    AlignmentArgs { offset_um, image, corner_um, point_um, on_image, scan, reach_um, options }: AlignmentArgs,
) -> Result<Alignment> {
    let [[offset_x_um, offset_y_um], [corner_x_um, corner_y_um]] =
        [offset_um, corner_um].map(|pair| [0, 1].map(|at| pair.as_ref().map(|pair| pair[at])));
    let mut images = image.iter().map(|path| options.attach(path));
    let pair = |&[sample_x_um, sample_y_um, stage_x_um, stage_y_um]: &[f64; 4]| PointPair {
        sample_x_um,
        sample_y_um,
        stage_x_um,
        stage_y_um,
    };
    Ok(Alignment {
        offset_x_um,
        offset_y_um,
        image: images.next().transpose()?,
        more_images: images.collect::<Result<_>>()?,
        points: point_um.as_chunks().0.iter().map(pair).collect(),
        points_image_id: on_image.unwrap_or(0),
        corner_x_um,
        corner_y_um,
        scan_reach_um: scan.then(|| reach_um.unwrap_or(0.0)),
    })
}

async fn tip(mut client: Client, command: TipCommand, common: &Common) -> Result<Exit> {
    let tip = match command {
        TipCommand::List(Paging { limit, page }) => {
            let list =
                client.list_tips(ListTipsRequest { page_size: limit, page_token: page }).await?.into_inner();
            return Ok(common.answer(&list, || show::tips(&list.tips) + &show::more(&list.next_page_token)));
        }
        TipCommand::Status => client
            .list_tips(ListTipsRequest { page_size: 1, ..Default::default() })
            .await?
            .into_inner()
            .tips
            .pop(),
        TipCommand::Change { label, alignment } => {
            let request = ChangeTipRequest { label, alignment: Some(aligning(alignment)?) };
            let answer = client.change_tip(request).await?.into_inner();
            return Ok(common.answer(&answer, || {
                let going =
                    (answer.resumed_job_id != 0).then(|| format!("\nJob {} goes on.", answer.resumed_job_id));
                let note = answer.aligned.clone().unwrap_or_default().note;
                show::tip(&answer.tip.clone().unwrap_or_default()) + &note + &going.unwrap_or_default()
            }));
        }
        TipCommand::Align(alignment) => {
            let answer = client
                .align_tip(AlignTipRequest { alignment: Some(aligning(alignment)?) })
                .await?
                .into_inner();
            return Ok(common.answer(&answer, || answer.aligned.clone().unwrap_or_default().note));
        }
        TipCommand::Retire => client.retire_tip(RetireTipRequest {}).await?.into_inner().tip,
        TipCommand::PullOff { readings_nn, humidity } => {
            client
                .add_pull_off(AddPullOffRequest { readings_nn, humidity_percent: humidity })
                .await?
                .into_inner()
                .tip
        }
    };
    let none = || "No tip is on record. The first job, or `nanomill tip change`, starts one.".into();
    Ok(common.answer(&json!({ "tip": tip }), || tip.as_ref().map_or_else(none, show::tip)))
}

async fn alerts(
    mut client: Client,
    AlertsArgs { command, all, paging }: AlertsArgs,
    common: &Common,
) -> Result<Exit> {
    let Some(command) = command else {
        let request = ListAlertsRequest { page_size: paging.limit, page_token: paging.page, open_only: !all };
        let list = client.list_alerts(request).await?.into_inner();
        return Ok(common.answer(&list, || match list.alerts.as_slice() {
            [] => "No alerts.".into(),
            alerts => {
                alerts.iter().map(|alert| show::alert_record(alert) + "\n").collect::<String>()
                    + &show::more(&list.next_page_token)
            }
        }));
    };
    let alert = match command {
        AlertsCommand::Ack { id } => {
            client.acknowledge_alert(AcknowledgeAlertRequest { id }).await?.into_inner().alert
        }
        AlertsCommand::Clear { id } => client.clear_alert(ClearAlertRequest { id }).await?.into_inner().alert,
        AlertsCommand::Test => client.test_alert(TestAlertRequest {}).await?.into_inner().alert,
    };
    let (alert, testing) = (alert.unwrap_or_default(), matches!(command, AlertsCommand::Test));
    if testing && alert.deliveries.is_empty() {
        return Err(Failure::failed(
            "the test reached only the alert streams. Add a [[webhook]] or [[mail]] to the daemon's service file",
        ));
    }
    common.answer(&alert, || show::alert_record(&alert));
    let failed = testing
        && alert
            .deliveries
            .iter()
            .any(|delivery| delivery.state() != DeliveryState::Delivered || !delivery.last_error.is_empty());
    Ok(if failed { Exit::Failed } else { Exit::Done })
}
