//! The grooves that lie on a sample, worked out from its jobs' records.

use nanomill_models::planning::pattern::Extent;
use nanomill_models::planning::sample_map::Groove;
use nanomill_proto::v1::JobState;
use rusqlite::Connection;

use super::toolpath;
use crate::store;
use crate::store::samples::{self, Tenant};

/// Which of a sample's grooves are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Which {
    /// Those that are surely there.
    Made,
    /// Those, and any that a crash has left in doubt.
    MaybeMade,
    /// Those, and all that unfinished jobs are still to make.
    Claimed,
}

/// Of the jobs that may reach into `within`, which is `None` for anywhere. Job `except` is left out.
pub(super) fn grooves(
    db: &Connection,
    sample_id: i64,
    which: Which,
    within: Option<Extent>,
    except: i64,
) -> store::Result<Vec<Groove>> {
    let mut grooves = Vec::new();
    for Tenant { job, resume_um, recut } in samples::tenants(db, sample_id)? {
        // A job's extent is that of its centre lines, and no groove is anywhere near this wide.
        let own = job.extent.map(toolpath::extent_from).map(|own| own.padded(100.0));
        if job.id == except || within.zip(own).is_some_and(|(within, own)| !within.meets(&own)) {
            continue;
        }
        let whole = which == Which::Claimed && job.state() != JobState::Cancelled;
        for (index, stroke) in (0..).zip(&samples::toolpath(db, job.id)?.strokes) {
            let until_um = match index.cmp(&job.cuts_done) {
                std::cmp::Ordering::Equal if !(whole || (recut && which != Which::Made)) => resume_um,
                std::cmp::Ordering::Greater if !whole => break,
                _ => f64::INFINITY,
            };
            let legs = toolpath::grooves(job.id, stroke, until_um);
            grooves.extend(legs.filter(|groove| within.is_none_or(|within| within.meets(&groove.extent()))));
        }
    }
    Ok(grooves)
}
