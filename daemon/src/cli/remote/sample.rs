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
use crate::cli::values::{svg_path, within};
use crate::service::toolpath;
use crate::text::{self, local_time, quantity};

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
        /// The stage's position at its lower left corner [default: as the file says]
        #[arg(long, num_args = 2, value_names = ["X", "Y"], allow_negative_numbers = true, value_parser = within(-1e6..=1e6))]
        corner_um: Option<Vec<f64>>,
        #[command(flatten)]
        options: ScanOptions,
    },
    /// Say where one of a sample's images lies
    #[command(group = clap::ArgGroup::new("place").required(true).multiple(true))]
    MoveImage {
        /// The image
        id: i64,
        /// Its lower left corner, on the sample
        #[arg(long, group = "place", num_args = 2, value_names = ["X", "Y"], allow_negative_numbers = true, value_parser = within(-1e6..=1e6))]
        corner_um: Option<Vec<f64>>,
        /// Its turn about that corner, anticlockwise
        #[arg(long, group = "place", value_name = "DEG", allow_negative_numbers = true, value_parser = within(-360.0..=360.0))]
        turn_deg: Option<f64>,
    },
    /// Leave an image off the console's map
    HideImage {
        /// The image
        id: i64,
    },
    /// Put a hidden image back on the map
    ShowImage {
        /// The image
        id: i64,
    },
    /// Take an image out of the record for good
    RemoveImage {
        /// The image
        id: i64,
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
    let axes = |corner_um: Option<Vec<f64>>| [0, 1].map(|axis| corner_um.as_ref().map(|um| um[axis]));
    let change = |id| ChangeSampleImageRequest { id, ..Default::default() };
    match command {
        None => {}
        Some(SampleCommand::Show { name }) => shown = name,
        Some(SampleCommand::New { name, note }) => _ = client.mount_sample(mount(name, true, note)).await?,
        Some(SampleCommand::Mount { name }) => {
            _ = client.mount_sample(mount(name, false, String::new())).await?
        }
        Some(SampleCommand::Unmount) => _ = client.mount_sample(MountSampleRequest::default()).await?,
        Some(SampleCommand::Note { text }) => {
            _ = client.add_to_sample(AddToSampleRequest { note: text, ..Default::default() }).await?
        }
        Some(SampleCommand::MoveImage { id, corner_um, turn_deg }) => {
            let [corner_x_um, corner_y_um] = axes(corner_um);
            client
                .change_sample_image(ChangeSampleImageRequest {
                    corner_x_um,
                    corner_y_um,
                    turn_deg,
                    ..change(id)
                })
                .await?;
        }
        Some(SampleCommand::HideImage { id } | SampleCommand::ShowImage { id }) => {
            let hidden = Some(matches!(command, Some(SampleCommand::HideImage { .. })));
            client.change_sample_image(ChangeSampleImageRequest { hidden, ..change(id) }).await?;
        }
        Some(SampleCommand::RemoveImage { id }) => {
            client.change_sample_image(ChangeSampleImageRequest { remove: true, ..change(id) }).await?;
        }
        Some(SampleCommand::AddImage { file, corner_um, options }) => {
            let [corner_x_um, corner_y_um] = axes(corner_um);
            client
                .add_to_sample(AddToSampleRequest {
                    note: String::new(),
                    image: Some(options.attach(&file)?),
                    corner_x_um,
                    corner_y_um,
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
    let offset = sample.placement.as_ref().map(text::placement).unwrap_or_default();
    let facts = [
        ("Started", local_time(sample.create_time)),
        ("Cut", quantity(sample.cut_um, "µm")),
        ("Tip offset", offset),
    ];
    let film = sample
        .film_nm
        .map(|nm| ("Film", format!("{nm} nm thick, and its substrate is {}", sample.substrate)));
    let notes = film.into_iter().chain(sample.notes.iter().map(|note| ("Note", note.clone())));
    let images = sample.images.iter().map(|image| {
        let place = image
            .extent
            .map_or("with no place until `sample move-image` gives it one".into(), |_| place(image.extent));
        let turn = if image.turn_deg == 0.0 {
            String::new()
        } else {
            format!(", turned by {:.2}°", image.turn_deg)
        };
        (
            "Image",
            format!(
                "{}: {}, {place}{turn}{}",
                image.id,
                image.name,
                if image.hidden { ", hidden" } else { "" }
            ),
        )
    });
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
