//! What the latch is built from. `tests/loom` builds the same latch from loom's own.

pub(super) use std::sync::OnceLock;
pub(super) use std::sync::atomic::{AtomicBool, Ordering, fence};
pub(super) use std::thread::{self, Thread};
