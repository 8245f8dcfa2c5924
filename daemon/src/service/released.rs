//! How the second release aligned a tip and kept an image, for programs that were written against it.

use nanomill_models::planning::pattern::Point;
use nanomill_models::planning::surface::HeightMap;
use nanomill_proto::v1::{Aligned, Sample, Tip};

use super::alignment::Evidence;
use super::context::Caller;
use super::error::Result;
use super::images::Imaged;
use super::jobs::Jobs;
use super::samples::Samples;

/// [`Evidence`] has these, and more.
#[derive(Debug, Clone)]
pub enum Alignment {
    Unknown,
    Offset(Point),
    /// In the stage's coordinates, as this tip saw it.
    Image {
        name: String,
        map: HeightMap,
    },
    Scan {
        reach_um: f64,
    },
}

impl Alignment {
    fn evidence(&self) -> Evidence {
        match self {
            Self::Unknown => Evidence::None,
            Self::Offset(offset) => Evidence::Offset(*offset),
            Self::Image { name, map } => Evidence::Images(vec![Imaged::on_stage(name, map)]),
            Self::Scan { reach_um } => Evidence::Search { reach_um: Some(*reach_um) },
        }
    }
}

impl Jobs {
    pub fn align_tip(&self, alignment: &Alignment, caller: &Caller) -> Result<Aligned> {
        self.align(&alignment.evidence(), caller)
    }

    pub fn go_on_with_new_tip(
        &self,
        label: &str,
        alignment: &Alignment,
        caller: &Caller,
    ) -> Result<(Tip, Aligned, Option<i64>)> {
        self.with_new_tip(label, &alignment.evidence(), caller)
    }
}

impl Samples {
    pub fn add(&self, note: &str, image: Option<(&str, &HeightMap)>, actor: &str) -> Result<Option<Sample>> {
        self.keep(note, image.map(|(name, map)| Imaged::on_stage(name, map)).as_ref(), actor)
    }
}
