//! `sample`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use nanomill_formats::preview;
use nanomill_proto::Named;
use nanomill_proto::v1::*;
use serde_json::json;

use crate::cli::client::Client;
use crate::cli::common::Common;
use crate::cli::failure::{Exit, Failure, Result};
use crate::cli::measure::ScanOptions;
use crate::cli::show;
use crate::cli::values::svg_path;
use crate::service::toolpath;
use crate::text::{local_time, quantity};

#[derive(Debug, Args)]
pub struct SampleArgs {
    #[command(subcommand)]
    command: Option<SampleCommand>,
    /// Draw what is cut on it, and what is queued, as SVG
    #[arg(long, global = true, value_name = "FILE", num_args = 0..=1, default_missing_value = "sample.svg", value_parser = svg_path)]
    map: Option<PathBuf>,
}

#[derive(Debug, Subcommand)]
enum SampleCommand {
    /// Start the record of a sample that has just been mounted
    New {
        /// A name that no other sample has
        name: String,
        /// Such as its film and how it was made
        #[arg(long, visible_alias = "notes", default_value = "", hide_default_value = true)]
        note: String,
    },
    /// Show a sample, mounted or not
    Show {
        /// Its name
        name: String,
    },
    /// List every sample, newest first
    List,
    /// Say that an earlier sample is back. Then run `tip align`, since it will not lie where it did
    Mount {
        /// Its name
        name: String,
    },
    /// Say that no sample on record is mounted
    Unmount,
    /// Add a note to the mounted sample
    Note {
        /// One line
        text: String,
    },
    /// Keep an image with the mounted sample
    AddImage {
        /// An AFM image that the mounted tip took
        file: PathBuf,
        #[command(flatten)]
        options: ScanOptions,
    },
    /// Write out one of a sample's images, as a Gwyddion .gsf
    GetImage {
        /// The image
        id: i64,
        /// Where to write it
        out: PathBuf,
    },
}

impl SampleArgs {
    /// Whether it may be the first thing that a state folder holds.
    pub fn starts_a_record(&self) -> bool {
        matches!(self.command, Some(SampleCommand::New { .. }))
    }
}

pub(super) async fn sample(
    mut client: Client,
    SampleArgs { command, map }: SampleArgs,
    common: &Common,
) -> Result<Exit> {
    let (mut shown, mount) = (String::new(), |name, new, note| MountSampleRequest { name, new, note });
    match command {
        None => {}
        Some(SampleCommand::Show { name }) => shown = name,
        Some(SampleCommand::New { name, note }) => _ = client.mount_sample(mount(name, true, note)).await?,
        Some(SampleCommand::Mount { name }) => {
            _ = client.mount_sample(mount(name, false, String::new())).await?
        }
        Some(SampleCommand::Unmount) => _ = client.mount_sample(MountSampleRequest::default()).await?,
        Some(SampleCommand::Note { text }) => {
            _ = client.add_to_sample(AddToSampleRequest { note: text, image: None }).await?
        }
        Some(SampleCommand::AddImage { file, options }) => {
            client
                .add_to_sample(AddToSampleRequest {
                    note: String::new(),
                    image: Some(options.attach(&file)?),
                })
                .await?;
        }
        Some(SampleCommand::GetImage { id, out }) => {
            let content = client.get_sample_image(GetSampleImageRequest { id }).await?.into_inner().content;
            std::fs::write(&out, content).map_err(|error| Failure::writing(&out, &error))?;
            return Ok(common.answer(&json!({ "written": [out] }), || format!("Wrote {}", out.display())));
        }
        Some(SampleCommand::List) => {
            let list = client
                .list_samples(ListSamplesRequest { page_size: u32::MAX, ..Default::default() })
                .await?
                .into_inner();
            return Ok(common.answer(&list, || listed(&list.samples)));
        }
    }
    let mut sample = client
        .get_sample(GetSampleRequest { name: shown, with_toolpaths: map.is_some() })
        .await?
        .into_inner()
        .sample;
    let mut text = sample.as_ref().map_or_else(
        || "No sample is mounted. `nanomill sample new NAME` starts a record.".into(),
        described,
    );
    if let Some((path, sample)) = map.as_ref().zip(sample.as_mut()) {
        std::fs::write(path, drawn(sample)).map_err(|error| Failure::writing(path, &error))?;
        text += &format!("Wrote {}", path.display());
    }
    Ok(common.answer(&json!({ "sample": sample }), || text))
}

/// It takes the toolpaths out of `sample`.
fn drawn(sample: &mut Sample) -> String {
    let mut grooves = Vec::new();
    for job in &mut sample.jobs {
        let shown = if job.state() == JobState::Cancelled { job.cuts_done as usize } else { usize::MAX };
        for (index, stroke) in (0..).zip(job.toolpath.take().unwrap_or_default().strokes).take(shown) {
            grooves.extend(
                toolpath::grooves(job.id, &stroke, f64::INFINITY)
                    .map(|groove| (groove, index < job.cuts_done)),
            );
        }
    }
    preview::sample_svg(&sample.name, &grooves)
}

fn place(extent: Option<Extent>) -> String {
    extent.map_or("not known".into(), |at| {
        format!("x {:.2} to {:.2}, y {:.2} to {:.2} µm", at.min_x_um, at.max_x_um, at.min_y_um, at.max_y_um)
    })
}

fn described(sample: &Sample) -> String {
    let offset =
        format!("({:.3}, {:.3}) µm from the first tip", sample.tip_offset_x_um, sample.tip_offset_y_um);
    let facts = [
        ("Started", local_time(sample.create_time)),
        ("Cut", quantity(sample.cut_um, "µm")),
        ("Tip offset", offset),
    ];
    let film = sample
        .film_nm
        .map(|nm| ("Film", format!("{nm} nm thick, and its substrate is {}", sample.substrate)));
    let notes = film.into_iter().chain(sample.notes.iter().map(|note| ("Note", note.clone())));
    let images = sample
        .images
        .iter()
        .map(|image| ("Image", format!("{}: {}, {}", image.id, image.name, place(image.extent))));
    let jobs = sample.jobs.iter().map(|job| {
        [
            job.id.to_string(),
            job.name.clone(),
            job.state().name(),
            format!("{}/{}", job.cuts_done, job.cuts),
            place(job.extent),
        ]
    });
    format!(
        "Sample \"{}\" is {}.\n{}{}",
        sample.name,
        if sample.mounted { "mounted" } else { "not mounted" },
        show::facts(facts.into_iter().chain(notes).chain(images)),
        if sample.jobs.is_empty() {
            "No job lies on it.\n".into()
        } else {
            show::table(["JOB", "NAME", "STATE", "CUTS", "PLACE"], jobs)
        }
    )
}

fn listed(samples: &[Sample]) -> String {
    let rows = samples.iter().map(|sample| {
        let mounted = if sample.mounted { "yes" } else { "" };
        [
            sample.name.clone(),
            mounted.into(),
            sample.jobs.len().to_string(),
            quantity(sample.cut_um, "µm"),
            local_time(sample.create_time),
        ]
    });
    show::table(["NAME", "MOUNTED", "JOBS", "CUT", "STARTED"], rows)
}
