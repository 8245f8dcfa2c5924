//! The peaks that past jobs measured, fetched from the daemon.

use std::collections::HashMap;

use nanomill_models::calibration::force::{MAX_PEAKS, Peaks};
use nanomill_models::process::Condition;
use nanomill_proto::v1::{Cut, ListCutsRequest, ListJobsRequest};

use crate::cli::client::Remote;
use crate::cli::client::{self, Client};
use crate::cli::common::Common;
use crate::cli::failure::{Failure, Result};

const PAGE_SIZE: u32 = 1000;
/// Of one job. Tips are fresh early, and a job can have millions of cuts.
const MAX_PAGES: usize = 5;
/// So that one long job does not outweigh every other condition.
const CUTS_PER_CONDITION: usize = 20;

pub(super) struct PastJobs {
    pub peaks: Vec<Peaks>,
    /// How many jobs gave any.
    pub jobs: usize,
    /// The name of the newest one's profile.
    pub profile: String,
    pub simulated: bool,
    pub notes: Vec<String>,
}

/// From the newest page of jobs. Simulated ones count only where none is real.
pub(super) async fn gather(remote: &Remote, common: &Common) -> Result<PastJobs> {
    let mut client = client::connect(remote, common, true).await?;
    let request = ListJobsRequest { page_size: PAGE_SIZE, page_token: String::new() };
    let mut jobs = client.list_jobs(request).await?.into_inner().jobs;
    jobs.retain(|job| job.cuts_done > 0);
    jobs.sort_by_key(|job| std::cmp::Reverse(job.id));
    let simulated = jobs.iter().all(|job| job.simulated);
    let mut past =
        PastJobs { peaks: Vec::new(), jobs: 0, profile: String::new(), simulated, notes: Vec::new() };
    let mut tips = Vec::new();
    for job in jobs.into_iter().filter(|job| job.simulated == simulated) {
        let cuts = exemplary_cuts(&mut client, job.id).await?;
        if cuts.is_empty() {
            continue;
        }
        if past.jobs == 0 {
            past.profile = job.plan.map(|plan| plan.profile).unwrap_or_default();
        }
        past.jobs += 1;
        tips.extend(cuts.iter().map(|cut| cut.tip_id));
        past.peaks.extend(cuts.iter().map(peaks));
        // The other half is left for a table.
        if past.peaks.len() >= MAX_PEAKS / 2 {
            past.peaks.truncate(MAX_PEAKS / 2);
            break;
        }
    }
    let Some(first_tip) = tips.first() else {
        return Err(Failure::bad_input(
            "no past job has a whole, healthy cut by a fresh tip. Run a job from `calibrate design` with a new tip, and give both commands the same --state-dir",
        ));
    };
    past.notes.push("only whole, healthy cuts by a fresh tip are used".into());
    if tips.iter().all(|tip| tip == first_tip) {
        past.notes
            .push("one tip made all these cuts, so the interval does not show how much tips differ".into());
    }
    Ok(past)
}

async fn exemplary_cuts(client: &mut Client, job_id: i64) -> Result<Vec<Cut>> {
    let (mut cuts, mut page_token, mut counts) = (Vec::new(), String::new(), HashMap::new());
    for _ in 0..MAX_PAGES {
        let page = client
            .list_cuts(ListCutsRequest { job_id, page_size: PAGE_SIZE, page_token })
            .await?
            .into_inner();
        let usable = |cut: &Cut| cut.exemplary && cut.lateral_peak_v > 0.0 && cut.setpoint_nn > 0.0;
        cuts.extend(page.cuts.into_iter().filter(usable).filter(|cut| {
            let condition = [cut.setpoint_nn, cut.amplitude_mv, cut.feed_um_s].map(f64::to_bits);
            let count = counts.entry((cut.tip_id, condition)).or_insert(0);
            *count += 1;
            *count <= CUTS_PER_CONDITION
        }));
        page_token = page.next_page_token;
        if page_token.is_empty() {
            break;
        }
    }
    Ok(cuts)
}

fn peaks(cut: &Cut) -> Peaks {
    Peaks {
        condition: Condition {
            setpoint_nn: cut.setpoint_nn,
            amplitude_mv: cut.amplitude_mv,
            feed_um_s: cut.feed_um_s,
        },
        lateral_v: Some(cut.lateral_peak_v),
        normal_v: Some(cut.normal_peak_v).filter(|volts| *volts > 0.0),
    }
}
