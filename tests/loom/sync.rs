//! loom's stand-ins for what the latch is built from.

pub use loom::sync::atomic::{AtomicBool, Ordering, fence};

/// loom's `unpark` would wake a thread that waits in `join`. The sequencer also polls, so no wake-up is relied on.
pub mod thread {
    pub struct Thread;

    impl Thread {
        pub fn unpark(&self) {}
    }

    pub fn current() -> Thread {
        Thread
    }
}
pub use thread::Thread;

/// The value shows only once loom lets the flag show, with the orderings that the standard library promises.
pub struct OnceLock<T> {
    ready: AtomicBool,
    value: std::sync::OnceLock<T>,
}

impl<T> Default for OnceLock<T> {
    fn default() -> Self {
        Self { ready: AtomicBool::new(false), value: std::sync::OnceLock::new() }
    }
}

impl<T> OnceLock<T> {
    pub fn set(&self, value: T) -> Result<(), T> {
        assert!(self.value.set(value).is_ok(), "a second writer would have had to wait");
        self.ready.store(true, Ordering::Release);
        Ok(())
    }

    pub fn get(&self) -> Option<&T> {
        self.ready.load(Ordering::Acquire).then(|| self.value.get().unwrap())
    }

    pub fn wait(&self) -> &T {
        loop {
            match self.get() {
                Some(value) => return value,
                None => loom::thread::yield_now(),
            }
        }
    }
}
