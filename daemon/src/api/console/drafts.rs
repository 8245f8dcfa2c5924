//! Jobs that a browser plans, queues and exports.

use axum::extract::State;
use axum::response::Response;
use nanomill_config::Source;
use nanomill_config::job::{Design, JobFiles, Style};
use nanomill_formats::{afm_export, preview};
use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::plan::Plan;
use serde::Deserialize;
use serde_json::{Value, json};

use super::answer::{self, Answer, unmade};
use super::guard::Operator;
use super::uploads::{Upload, WithFiles};
use crate::api::state::Api;
use crate::service::{self, ServiceError, Submission};
use crate::{commission, planning};

/// A larger toolpath is thinned to about this many points.
const MAX_POINTS: usize = 20_000;
const SHAPE_POINTS: u32 = 72;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Draft {
    job: Upload,
    /// The profile and drawings that the job names.
    #[serde(default)]
    others: Vec<Upload>,
    #[serde(default)]
    learn: bool,
    idempotency_key: Option<String>,
    /// Leaves out the preview, which is slow to draw.
    #[serde(default)]
    brief: bool,
    /// Where a commissioning trial goes.
    #[serde(default)]
    at_um: [f64; 2],
}

impl Draft {
    fn files(&self) -> service::Result<JobFiles> {
        let ((name, bytes), others) =
            (self.job.decode()?, self.others.iter().map(Upload::decode).collect::<Result<Vec<_>, _>>()?);
        Ok(crate::planning::with_readable_image(JobFiles::uploaded(Source::decode(name, &bytes)?, &others)?)?)
    }
}

pub(super) async fn plan(State(api): State<Api>, WithFiles(draft): WithFiles<Draft>) -> Answer {
    answer::json(&api, move |service| {
        let (Design { job, target, .. }, view) = service.jobs.design(&draft.files()?)?;
        let preview = (!draft.brief).then(|| {
            preview::svg_against(&job.name, (&job.plan, &target), preview::SCREEN_PIXELS, None).ok()
        });
        Ok(json!({ "name": job.name, "plan": view, "toolpath": toolpath(&job.plan), "preview_svg": preview }))
    })
    .await
}

pub(super) async fn submit(
    State(api): State<Api>,
    Operator(caller): Operator,
    WithFiles(draft): WithFiles<Draft>,
) -> Answer {
    answer::json(&api, move |service| {
        let submission =
            Submission { files: draft.files()?, learn: draft.learn, idempotency_key: draft.idempotency_key };
        Ok(json!({ "job": service.jobs.submit(&submission, &caller)? }))
    })
    .await
}

/// Queues the commissioning trial, at the draft's first condition.
pub(super) async fn commission(
    State(api): State<Api>,
    Operator(caller): Operator,
    WithFiles(draft): WithFiles<Draft>,
) -> Answer {
    answer::json(&api, move |service| {
        let trial = commission::trial(
            Some(draft.files()?),
            service.rig(),
            Some(Point::new(draft.at_um[0], draft.at_um[1])),
        )?;
        Ok(json!({ "job": service.commission(trial, draft.idempotency_key, false, &caller)? }))
    })
    .await
}

pub(super) async fn export(State(api): State<Api>, WithFiles(draft): WithFiles<Draft>) -> Answer<Response> {
    // An AFM's own program makes its own moves between rows.
    answer::file(&api, ZIP, move |service| {
        zipped(&planning::design(&draft.files()?, service.rig(), Style::Merged)?.job.plan)
    })
    .await
}

pub(super) const ZIP: &str = "application/zip";

pub(super) fn zipped(plan: &Plan) -> service::Result<Vec<u8>> {
    if plan.external.is_some() {
        return Err(ServiceError::BadArgument(
            "an external pattern is not known to nanomill, so it cannot be exported".into(),
        ));
    }
    afm_export::zipped(plan).map_err(unmade)
}

/// The cuts, each with the distance at which it starts, and the lateral force through a turn as a share of its peak.
pub(super) fn toolpath(plan: &Plan) -> Value {
    let stride = plan.cuts.iter().map(|cut| cut.points().len()).sum::<usize>().div_ceil(MAX_POINTS);
    let starts_um = plan
        .cuts
        .iter()
        .scan(0.0, |done_um, cut| Some(std::mem::replace(done_um, *done_um + cut.length_um())));
    let shown = plan.cuts.iter().zip(starts_um).step_by(stride.min(plan.cuts.len().div_ceil(1000))).map(
        |(cut, start_um)| {
            let inner =
                cut.points()[..cut.points().len() - 1].iter().step_by(cut.points().len().div_ceil(1000));
            let points_um: Vec<_> =
                inner.chain([&cut.end()]).map(|point| [point.x_um as f32, point.y_um as f32]).collect();
            json!({ "start_um": start_um, "length_um": cut.length_um(), "points_um": points_um })
        },
    );
    let share = |step: u32| {
        plan.profile.process.lateral_share(std::f64::consts::TAU * f64::from(step) / f64::from(SHAPE_POINTS))
    };
    json!({ "cuts": shown.collect::<Vec<_>>(), "of": plan.cuts.len(), "shape": (0..=SHAPE_POINTS).map(share).collect::<Vec<_>>() })
}
