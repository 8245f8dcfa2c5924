//! The commands that go to a daemon.

mod args;
mod calls;
mod levels;
mod sample;
mod watch;

pub use args::RemoteCommand;
pub(super) use calls::send;
