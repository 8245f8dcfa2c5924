//! Jobs: the queue, and the runner that takes each through its cuts.

mod context;
mod ending;
mod forecast;
mod holding;
mod job_record;
mod job_runner;
mod live;
mod orders;
mod queue;
mod recordings;
mod siting;
mod start;
mod worker;

pub(super) use context::Context;
pub use context::Options;
pub(super) use ending::{latches, recover};
pub use job_record::JobRecord;
pub(super) use live::Live;
pub use queue::{Caller, Jobs, Submission};
pub(super) use siting::stored_layout;
pub(super) use worker::{Task, work};
