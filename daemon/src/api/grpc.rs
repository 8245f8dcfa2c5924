//! `nanomill.v1.NanomillService`. Each method checks the caller and calls the service layer.

use std::sync::Arc;
use std::time::Duration;

use nanomill_config::service::Role::{Operator, Viewer};
use nanomill_control::state::SCAN;
use nanomill_proto::v1::nanomill_service_server::NanomillService;
use nanomill_proto::v1::*;
use tonic::{Request, Response};

use super::calls::blocking;
use super::requests::{self, evidence, image, imaged, job_files, point, stored_image};
use super::state::{Api, Reply};
use super::streams::Replies;
use crate::service::{self, Calibrated, ServiceError, Submission, views};
use crate::store::levels::{self, Taught};
use crate::store::{Page, actions, alerts, cuts};
use crate::{commission, report};

const DEFAULT_PAGE: u32 = 50;
const MAX_PAGE: u32 = 1000;
const TEST_POLL: Duration = Duration::from_millis(100);
const TEST_POLLS: u32 = 200;

/// Fetches one page, and the token of the next.
fn paged<T>(
    size: u32,
    token: &str,
    id: fn(&T) -> i64,
    fetch: impl FnOnce(Page) -> service::Result<Vec<T>>,
) -> service::Result<(Vec<T>, String)> {
    let bad_token = |_| {
        ServiceError::BadArgument(
            "page_token did not come from this daemon. Leave it empty to start over".into(),
        )
    };
    let after = (!token.is_empty()).then(|| token.parse().map_err(bad_token)).transpose()?;
    let size = if size == 0 { DEFAULT_PAGE } else { size.min(MAX_PAGE) };
    let mut rows = fetch(Page { after, size: size + 1 })?;
    let more = rows.len() > size as usize;
    rows.truncate(size as usize);
    let next = rows.last().filter(|_| more).map(|last| id(last).to_string());
    Ok((rows, next.unwrap_or_default()))
}

#[tonic::async_trait]
impl NanomillService for Api {
    async fn plan_job(&self, request: Request<PlanJobRequest>) -> Reply<PlanJobResponse> {
        self.call_in_line(request, Viewer, |service, query, _| {
            let (name, plan) = service.jobs.plan(&job_files(query.files)?)?;
            Ok(PlanJobResponse { name, plan: Some(plan) })
        })
        .await
    }

    async fn submit_job(&self, request: Request<SubmitJobRequest>) -> Reply<SubmitJobResponse> {
        self.call_in_line(request, Operator, |service, query, caller| {
            let idempotency_key = Some(query.idempotency_key).filter(|key| !key.is_empty());
            let submission =
                Submission { files: job_files(query.files)?, idempotency_key, learn: query.learn };
            Ok(SubmitJobResponse { job: Some(service.jobs.submit(&submission, caller)?) })
        })
        .await
    }

    async fn repeat_job(&self, request: Request<RepeatJobRequest>) -> Reply<RepeatJobResponse> {
        self.call_in_line(request, Operator, |service, query, caller| {
            let key = Some(query.idempotency_key).filter(|key| !key.is_empty());
            Ok(RepeatJobResponse { job: Some(service.jobs.repeat(query.id, key, caller)?) })
        })
        .await
    }

    async fn add_profile(&self, request: Request<AddProfileRequest>) -> Reply<AddProfileResponse> {
        self.call_in_line(request, Operator, |service, query, caller| {
            let source = requests::source(query.profile.unwrap_or_default(), "the profile")?;
            Ok(AddProfileResponse { name: service.jobs.add_profile(&source, &caller.name)? })
        })
        .await
    }

    async fn commission(&self, request: Request<CommissionRequest>) -> Reply<CommissionResponse> {
        self.call_in_line(request, Operator, |service, query, caller| {
            let model = query.files.is_some().then(|| job_files(query.files)).transpose()?;
            let trial = commission::trial(model, service.rig(), point(query.x_um, query.y_um))?;
            let key = Some(query.idempotency_key).filter(|key| !key.is_empty());
            Ok(CommissionResponse { job: Some(service.commission(trial, key, query.from_start, caller)?) })
        })
        .await
    }

    async fn get_verdict(&self, request: Request<GetVerdictRequest>) -> Reply<GetVerdictResponse> {
        self.call_in_line(request, Viewer, |service, query, _| {
            let (verdict, plots_svg) = service.verdict(query.job_id)?;
            Ok(GetVerdictResponse { verdict: Some(views::verdict(verdict)), plots_svg })
        })
        .await
    }

    async fn calibrate(&self, request: Request<CalibrateRequest>) -> Reply<CalibrateResponse> {
        self.call(request, Operator, |service, query, caller| {
            let name = if query.name.is_empty() { "calibrated".into() } else { query.name.clone() };
            let Calibrated { outcome, cut_short } =
                service.calibrate(&requests::calibration(query)?, caller, &|_| {})?;
            Ok(CalibrateResponse {
                profile_text: outcome.profile_text(&name).map_err(ServiceError::BadArgument)?,
                origin: outcome.origin,
                text: outcome.text,
                report_json: outcome.json.to_string(),
                notes: outcome.notes,
                plots: outcome.plots.into_iter().map(|(name, text)| File { name, text }).collect(),
                cut_short: cut_short.is_some(),
            })
        })
        .await
    }

    async fn sweep(&self, request: Request<SweepRequest>) -> Reply<SweepResponse> {
        self.call(request, Operator, |service, query, caller| {
            service.sweep(&requests::sweep(query)?, caller, &|_| {})
        })
        .await
    }

    type BackupStream = Replies<BackupResponse>;

    async fn backup(&self, request: Request<BackupRequest>) -> Reply<Self::BackupStream> {
        self.access.check(&request, Operator)?;
        self.streams.backup(&self.service).map(Response::new)
    }

    async fn get_job(&self, request: Request<GetJobRequest>) -> Reply<GetJobResponse> {
        self.call(request, Viewer, |service, query, _| {
            Ok(GetJobResponse { job: Some(service.jobs.get(query.id)?) })
        })
        .await
    }

    async fn list_jobs(&self, request: Request<ListJobsRequest>) -> Reply<ListJobsResponse> {
        self.call(request, Viewer, |service, query, _| {
            let fetch = |page| service.jobs.list(page);
            let (jobs, next_page_token) =
                paged(query.page_size, &query.page_token, |job: &Job| job.id, fetch)?;
            Ok(ListJobsResponse { jobs, next_page_token })
        })
        .await
    }

    async fn list_cuts(&self, request: Request<ListCutsRequest>) -> Reply<ListCutsResponse> {
        self.call(request, Viewer, |service, query, _| {
            let job = service.jobs.get(query.job_id)?;
            let fetch = |page| service.read(|db| cuts::list(db, job.id, page));
            let (rows, next_page_token) =
                paged(query.page_size, &query.page_token, |row: &(i64, Cut)| row.0, fetch)?;
            Ok(ListCutsResponse { cuts: rows.into_iter().map(|row| row.1).collect(), next_page_token })
        })
        .await
    }

    async fn get_report(&self, request: Request<GetReportRequest>) -> Reply<GetReportResponse> {
        self.call_in_line(request, Viewer, |service, query, _| {
            let image = query.image.map(image).transpose()?;
            Ok(GetReportResponse { html: report::html(&service.jobs.record(query.job_id)?, image.as_ref()) })
        })
        .await
    }

    async fn measure_job(&self, request: Request<MeasureJobRequest>) -> Reply<MeasureJobResponse> {
        self.call_in_line(request, Viewer, |service, query, _| {
            let given = match query.image {
                Some(given) => image(given)?,
                None => stored_image(service, query.image_id)?,
            };
            service.jobs.measure(query.job_id, &given.title, &given.map)
        })
        .await
    }

    async fn read_recording(&self, request: Request<ReadRecordingRequest>) -> Reply<ReadRecordingResponse> {
        self.call(request, Viewer, |service, query, _| {
            Ok(ReadRecordingResponse {
                content: service.jobs.read_recording(query.job_id, query.number, query.offset)?,
            })
        })
        .await
    }

    async fn move_job(&self, request: Request<MoveJobRequest>) -> Reply<MoveJobResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(MoveJobResponse { job: Some(service.jobs.reorder(query.id, query.position, &caller.name)?) })
        })
        .await
    }

    async fn cancel_job(&self, request: Request<CancelJobRequest>) -> Reply<CancelJobResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(CancelJobResponse { job: Some(service.jobs.cancel(query.id, &caller.name)?) })
        })
        .await
    }

    async fn pause_job(&self, request: Request<PauseJobRequest>) -> Reply<PauseJobResponse> {
        self.call(request, Operator, |service, _, caller| {
            Ok(PauseJobResponse { job: Some(service.jobs.pause(&caller.name)?) })
        })
        .await
    }

    async fn resume_job(&self, request: Request<ResumeJobRequest>) -> Reply<ResumeJobResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(ResumeJobResponse {
                job: Some(service.jobs.resume(Some(query.id).filter(|id| *id != 0), caller)?),
            })
        })
        .await
    }

    async fn abort(&self, request: Request<AbortRequest>) -> Reply<AbortResponse> {
        let actor = self.access.check(&request, Operator)?;
        // On this very thread: the pool for blocking work may be full of callers who wait for the disk.
        let stopped = self.service.abort(&actor);
        Ok(Response::new(AbortResponse { job_id: stopped.unwrap_or(0), scan: stopped == Some(SCAN) }))
    }

    async fn lift(&self, request: Request<LiftRequest>) -> Reply<LiftResponse> {
        self.call(request, Operator, |service, _, caller| views::lift(&service.lift(&caller.name)?)).await
    }

    async fn reset(&self, request: Request<ResetRequest>) -> Reply<ResetResponse> {
        self.call(request, Operator, |service, _, caller| {
            Ok(ResetResponse { status: Some(service.reset(&caller.name)?) })
        })
        .await
    }

    async fn get_status(&self, request: Request<GetStatusRequest>) -> Reply<GetStatusResponse> {
        self.access.check(&request, Viewer)?;
        Ok(Response::new(GetStatusResponse { status: Some(self.service.status()) }))
    }

    type StreamTelemetryStream = Replies<StreamTelemetryResponse>;

    async fn stream_telemetry(
        &self,
        request: Request<StreamTelemetryRequest>,
    ) -> Reply<Self::StreamTelemetryStream> {
        self.access.check(&request, Viewer)?;
        self.streams.telemetry(&self.service).map(Response::new)
    }

    async fn list_actions(&self, request: Request<ListActionsRequest>) -> Reply<ListActionsResponse> {
        self.call(request, Viewer, |service, query, _| {
            let fetch = |page| service.read(|db| actions::list(db, page));
            let (actions, next_page_token) =
                paged(query.page_size, &query.page_token, |action: &Action| action.id, fetch)?;
            Ok(ListActionsResponse { actions, next_page_token })
        })
        .await
    }

    async fn list_levels(&self, request: Request<ListLevelsRequest>) -> Reply<ListLevelsResponse> {
        self.call(request, Viewer, |service, query, _| {
            let fetch = |page| service.read(|db| levels::list(db, page));
            let (taught, next_page_token) =
                paged(query.page_size, &query.page_token, |each: &Taught| each.job_id, fetch)?;
            let level = |Taught { job_id, job_name, setup, cuts, lateral_ratio, sets_gain }| Level {
                job_id,
                job_name,
                setup,
                cuts,
                lateral_percent: 100.0 * lateral_ratio,
                sets_gain,
            };
            Ok(ListLevelsResponse { levels: taught.into_iter().map(level).collect(), next_page_token })
        })
        .await
    }

    async fn forget_level(&self, request: Request<ForgetLevelRequest>) -> Reply<ForgetLevelResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(ForgetLevelResponse { cuts: service.jobs.forget_level(query.job_id, &caller.name)? })
        })
        .await
    }

    async fn list_alerts(&self, request: Request<ListAlertsRequest>) -> Reply<ListAlertsResponse> {
        self.call(request, Viewer, |service, query, _| {
            // Read first, so that a change in between is seen twice and not missed.
            let cursor = service.read(alerts::cursor)?;
            let fetch = |page| service.read(|db| alerts::list(db, page, query.open_only));
            let (alerts, next_page_token) =
                paged(query.page_size, &query.page_token, |alert: &Alert| alert.id, fetch)?;
            Ok(ListAlertsResponse { alerts, next_page_token, cursor })
        })
        .await
    }

    type StreamAlertsStream = Replies<StreamAlertsResponse>;

    async fn stream_alerts(&self, request: Request<StreamAlertsRequest>) -> Reply<Self::StreamAlertsStream> {
        self.access.check(&request, Viewer)?;
        self.streams.alerts(Arc::clone(&self.service), request.get_ref().after_cursor).map(Response::new)
    }

    async fn acknowledge_alert(
        &self,
        request: Request<AcknowledgeAlertRequest>,
    ) -> Reply<AcknowledgeAlertResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(AcknowledgeAlertResponse { alert: Some(service.alerts.acknowledge(query.id, &caller.name)?) })
        })
        .await
    }

    async fn clear_alert(&self, request: Request<ClearAlertRequest>) -> Reply<ClearAlertResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(ClearAlertResponse { alert: Some(service.alerts.clear(query.id, &caller.name)?) })
        })
        .await
    }

    async fn test_alert(&self, request: Request<TestAlertRequest>) -> Reply<TestAlertResponse> {
        let id = self
            .call(request, Operator, |service, _, caller| service.alerts.test(&caller.name))
            .await?
            .into_inner();
        let mut alert = Alert::default();
        for _ in 0..TEST_POLLS {
            alert = blocking(&self.service, move |service| service.alerts.get(id)).await?;
            if alert.deliveries.iter().all(|delivery| delivery.attempts > 0) {
                break;
            }
            tokio::time::sleep(TEST_POLL).await;
        }
        Ok(Response::new(TestAlertResponse { alert: Some(alert) }))
    }

    async fn list_tips(&self, request: Request<ListTipsRequest>) -> Reply<ListTipsResponse> {
        self.call(request, Viewer, |service, query, _| {
            let (tips, next_page_token) = paged(
                query.page_size,
                &query.page_token,
                |tip: &Tip| tip.id,
                |page| service.tips.list(page),
            )?;
            Ok(ListTipsResponse { tips, next_page_token })
        })
        .await
    }

    async fn change_tip(&self, request: Request<ChangeTipRequest>) -> Reply<ChangeTipResponse> {
        self.call(request, Operator, |service, query, caller| {
            let (tip, aligned, resumed) =
                service.jobs.with_new_tip(&query.label, &evidence(service, query.alignment)?, caller)?;
            Ok(ChangeTipResponse {
                tip: Some(tip),
                resumed_job_id: resumed.unwrap_or(0),
                aligned: Some(aligned),
            })
        })
        .await
    }

    async fn align_tip(&self, request: Request<AlignTipRequest>) -> Reply<AlignTipResponse> {
        self.call(request, Operator, |service, query, caller| match evidence(service, query.alignment)? {
            service::Evidence::None => {
                Err(ServiceError::BadArgument("give the tip's offset, or an image".into()))
            }
            given => Ok(AlignTipResponse { aligned: Some(service.jobs.align(&given, caller)?) }),
        })
        .await
    }

    async fn mount_sample(&self, request: Request<MountSampleRequest>) -> Reply<MountSampleResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(MountSampleResponse {
                sample: service.samples.mount(&query.name, query.new, &query.note, &caller.name)?,
            })
        })
        .await
    }

    async fn get_sample(&self, request: Request<GetSampleRequest>) -> Reply<GetSampleResponse> {
        self.call(request, Viewer, |service, query, _| {
            Ok(GetSampleResponse { sample: service.samples.get(&query.name, query.with_toolpaths)? })
        })
        .await
    }

    async fn list_samples(&self, request: Request<ListSamplesRequest>) -> Reply<ListSamplesResponse> {
        self.call(request, Viewer, |service, query, _| {
            let fetch = |page| service.samples.list(page);
            let (samples, next_page_token) =
                paged(query.page_size, &query.page_token, |sample: &Sample| sample.id, fetch)?;
            Ok(ListSamplesResponse { samples, next_page_token })
        })
        .await
    }

    async fn add_to_sample(&self, request: Request<AddToSampleRequest>) -> Reply<AddToSampleResponse> {
        self.call_in_line(request, Operator, |service, query, caller| {
            let image = query
                .image
                .map(|image| imaged(image, point(query.corner_x_um, query.corner_y_um)))
                .transpose()?;
            Ok(AddToSampleResponse {
                sample: service.samples.keep(&query.note, image.as_ref(), &caller.name)?,
            })
        })
        .await
    }

    async fn scan(&self, request: Request<ScanRequest>) -> Reply<ScanResponse> {
        self.call(request, Operator, |service, query, caller| service.scans.image(&query, caller)).await
    }

    async fn get_sample_image(
        &self,
        request: Request<GetSampleImageRequest>,
    ) -> Reply<GetSampleImageResponse> {
        self.call(request, Viewer, |service, query, _| {
            Ok(GetSampleImageResponse { content: service.samples.image(query.id)? })
        })
        .await
    }

    async fn change_sample_image(
        &self,
        request: Request<ChangeSampleImageRequest>,
    ) -> Reply<ChangeSampleImageResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(ChangeSampleImageResponse { sample: service.samples.change_image(&query, &caller.name)? })
        })
        .await
    }

    async fn retire_tip(&self, request: Request<RetireTipRequest>) -> Reply<RetireTipResponse> {
        self.call(request, Operator, |service, _, caller| {
            Ok(RetireTipResponse { tip: Some(service.tips.retire(&caller.name)?) })
        })
        .await
    }

    async fn add_pull_off(&self, request: Request<AddPullOffRequest>) -> Reply<AddPullOffResponse> {
        self.call(request, Operator, |service, query, caller| {
            Ok(AddPullOffResponse {
                tip: Some(service.tips.add_pull_off(
                    &query.readings_nn,
                    query.humidity_percent,
                    &caller.name,
                )?),
            })
        })
        .await
    }
}
