//! The two ways to run the generator, reader and watcher: a thread each, or in turn on simulated time.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::generator::Generator;
use super::link::Link;
use super::priority;
use super::reader::Reader;
use super::watcher::{self, Watcher};

/// The watcher outranks the reader, so that a block is judged before the next is fetched.
pub const WATCHER_PRIORITY: i32 = 80;
const READER_PRIORITY: i32 = 79;
const GENERATOR_PRIORITY: i32 = 78;
/// The sequencer looks at the stage this often. A trip wakes it at once.
const SEQUENCER_POLL: Duration = Duration::from_millis(2);
/// A thread that takes longer to end is stuck in a driver.
const JOIN_DEADLINE: Duration = Duration::from_secs(3);
const STACK_BYTES: usize = 512 << 10;

pub(super) struct Stages {
    pub generator: Generator,
    pub reader: Reader,
    pub watcher: Watcher,
}

pub(super) enum Engine {
    Threads(Vec<JoinHandle<()>>),
    InTurn(Box<Stages>),
}

impl Engine {
    pub fn start(link: &Arc<Link>, stages: Stages, write_interval: Duration) -> io::Result<Self> {
        if link.clock.is_stepped() {
            return Ok(Self::InTurn(Box::new(stages)));
        }
        let Stages { mut generator, mut reader, mut watcher } = stages;
        // On one processor, handing a block over is a plain switch. Waking another costs ten times as much.
        let shared = Some(rustix::thread::sched_getcpu());
        let watching = spawn(link, "rt-monitor", WATCHER_PRIORITY, shared, move || {
            thread::park_timeout(watcher::POLL);
            watcher.step();
            true
        })?;
        let watcher_thread = watching.thread().clone();
        let reading = spawn(link, "rt-reader", READER_PRIORITY, shared, move || {
            let alive = reader.step();
            watcher_thread.unpark();
            alive
        })?;
        let generating = spawn(link, "rt-generator", GENERATOR_PRIORITY, None, move || {
            thread::park_timeout(write_interval);
            generator.step();
            true
        })?;
        Ok(Self::Threads(vec![watching, reading, generating]))
    }

    /// Lets a little time pass.
    pub fn tick(&mut self, link: &Link) {
        match self {
            Self::Threads(_) => thread::park_timeout(SEQUENCER_POLL),
            Self::InTurn(stages) => guard(link, || {
                stages.generator.step();
                stages.reader.step();
                stages.watcher.step();
            }),
        }
    }

    /// Has the stages look at their commands now.
    pub fn wake(&self) {
        if let Self::Threads(threads) = self {
            threads.iter().for_each(|handle| handle.thread().unpark());
        }
    }

    /// Waits for the threads to see that the link is closing. Returns whether they all ended.
    pub fn stop(&mut self) -> bool {
        self.wake();
        let Self::Threads(threads) = self else {
            *self = Self::Threads(Vec::new());
            return true;
        };
        let deadline = Instant::now() + JOIN_DEADLINE;
        while !threads.iter().all(JoinHandle::is_finished) && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(1));
        }
        std::mem::take(threads).into_iter().all(|handle| handle.is_finished() && handle.join().is_ok())
    }
}

fn spawn(
    link: &Arc<Link>,
    name: &str,
    priority: i32,
    processor: Option<usize>,
    mut pass: impl FnMut() -> bool + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    let link = Arc::clone(link);
    thread::Builder::new().name(name.to_owned()).stack_size(STACK_BYTES).spawn(move || {
        // `serve` and `doctor` say when this is denied. A thread without it must be free to leave a busy processor.
        _ = priority::raise(priority).and_then(|()| processor.map_or(Ok(()), priority::pin));
        guard(&link, || while pass() && !link.is_closing() {});
    })
}

fn guard(link: &Link, work: impl FnOnce()) {
    super::guard(&link.latch, "a real-time thread panicked", work);
}
