//! Jobs: the queue, and the operation that takes each through its cuts.

mod cutting;
mod forecast;
mod holding;
mod job_record;
mod orders;
mod queue;
mod recordings;
mod start;
mod stop;
mod through;
mod tracking;

pub use job_record::JobRecord;
pub(super) use queue::start_next;
pub use queue::{Jobs, Submission};
