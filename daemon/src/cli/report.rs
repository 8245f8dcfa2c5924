//! `report`, and the report that `run` leaves.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use nanomill_proto::v1::{GetReportRequest, ListJobsRequest};
use serde_json::json;

use super::client::Client;
use super::common::Common;
use super::failure::{Exit, Failure, Result};
use super::measure::image::ScanOptions;

/// Within the state folder, or where there is none the present one.
const REPORTS: &str = "reports";

#[derive(Debug, clap::Args)]
pub struct ReportArgs {
    /// The job [default: the latest]
    id: Option<i64>,
    /// The HTML file to write [default: job-ID.html]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// An AFM image of what was cut
    #[arg(long, value_name = "FILE")]
    image: Option<PathBuf>,
    #[command(flatten)]
    scan: ScanOptions,
}

pub(super) async fn report(mut client: Client, args: ReportArgs, common: &Common) -> Result<Exit> {
    let image = args.image.as_ref().map(|path| args.scan.attach(path)).transpose()?;
    let job_id = match args.id {
        Some(id) => id,
        None => {
            let latest = client
                .list_jobs(ListJobsRequest { page_size: 1, ..Default::default() })
                .await?
                .into_inner()
                .jobs
                .pop();
            latest.ok_or_else(|| Failure::bad_input("no job is on record. Check --state-dir or --server"))?.id
        }
    };
    let html = client.get_report(GetReportRequest { job_id, image }).await?.into_inner().html;
    let path = args.out.unwrap_or_else(|| format!("job-{job_id}.html").into());
    fs::write(&path, html).map_err(|error| Failure::writing(&path, &error))?;
    Ok(common.answer(&json!({ "report": path }), || format!("Wrote {}.", path.display())))
}

/// Writes under `base`, named after the job's file and the time. It overwrites nothing.
pub(super) fn file(html: &str, base: &Path, job_file: &Path) -> io::Result<PathBuf> {
    let folder = std::path::absolute(base.join(REPORTS))?;
    fs::create_dir_all(&folder)?;
    let name = format!(
        "{}-{}",
        job_file.file_stem().unwrap_or_default().display(),
        jiff::Timestamp::now().to_zoned_datetime(jiff::tz::TimeZone::system()).strftime("%Y%m%d-%H%M%S")
    );
    let free = (1..)
        .map(|copy| {
            folder.join(if copy == 1 { format!("{name}.html") } else { format!("{name}-{copy}.html") })
        })
        .find(|path| !path.exists());
    let path = free.unwrap_or_default();
    File::create_new(&path)?.write_all(html.as_bytes()).map(|()| path)
}
