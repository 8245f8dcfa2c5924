//! Plans a job with every reader that the binary has.

use nanomill_config::ConfigError;
use nanomill_config::job::{Importers, Job, JobFiles, Unreadable};
use nanomill_config::rig::Rig;
use nanomill_formats::drawing::{self, DrawingError};
use nanomill_formats::greyscale;

const IMPORTERS: Importers = Importers {
    drawing: |bytes, selection| {
        drawing::read(bytes, selection).map(|read| (read.shapes, read.notes)).map_err(unreadable)
    },
    picture: |bytes| greyscale::read(bytes).map_err(unreadable),
};

fn unreadable(DrawingError { cause, remedy }: DrawingError) -> Unreadable {
    Unreadable { cause, remedy }
}

pub fn plan(files: &JobFiles, rig: &Rig) -> Result<Job, ConfigError> {
    files.plan_with(rig, IMPORTERS)
}
