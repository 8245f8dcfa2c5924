//! The two ways to run the generator, reader and watcher: a thread each, or in turn on simulated time.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nanomill_hal::DeviceError;
use nanomill_models::monitor::fault::{Fault, FaultKind};

use super::generator::Generator;
use super::priority;
use super::reader::Reader;
use super::shared::Shared;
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

pub(super) struct Workers {
    pub generator: Generator,
    pub reader: Reader,
    pub watcher: Watcher,
}

pub(super) enum Engine {
    Threads(Vec<JoinHandle<()>>),
    InTurn(Box<Workers>),
}

impl Engine {
    /// Starts the stream too.
    pub fn start(
        shared: &Arc<Shared>,
        mut workers: Workers,
        write_interval: Duration,
    ) -> Result<Self, DeviceError> {
        if shared.clock.is_stepped() {
            workers.reader.start()?;
            return Ok(Self::InTurn(Box::new(workers)));
        }
        let Workers { mut generator, mut reader, mut watcher } = workers;
        // On one processor, handing a block over is a plain switch. Waking another costs ten times as much.
        let processor = Some(rustix::thread::sched_getcpu());
        // A new thread queues behind other programs until it has its priority, so the stream waits for all three.
        let watching =
            Standby::spawn(shared, "rt-monitor", WATCHER_PRIORITY, processor).map_err(no_thread)?;
        let reading = Standby::spawn(shared, "rt-reader", READER_PRIORITY, processor).map_err(no_thread)?;
        let generating =
            Standby::spawn(shared, "rt-generator", GENERATOR_PRIORITY, None).map_err(no_thread)?;
        reader.start()?;

        let watching = watching.repeat(move || {
            thread::park_timeout(watcher::POLL);
            watcher.step();
            true
        });
        let watcher_thread = watching.thread().clone();
        let reading = reading.repeat(move || {
            let alive = reader.step();
            watcher_thread.unpark();
            alive
        });
        let generating = generating.repeat(move || {
            thread::park_timeout(write_interval);
            generator.step();
            true
        });
        Ok(Self::Threads(vec![watching, reading, generating]))
    }

    /// Lets a little time pass.
    pub fn tick(&mut self, shared: &Shared) {
        match self {
            Self::Threads(_) => thread::park_timeout(SEQUENCER_POLL),
            Self::InTurn(workers) => guard(shared, || {
                workers.generator.step();
                workers.reader.step();
                workers.watcher.step();
            }),
        }
    }

    /// Has the workers look at their commands now.
    pub fn wake(&self) {
        if let Self::Threads(threads) = self {
            threads.iter().for_each(|handle| handle.thread().unpark());
        }
    }

    /// Waits for the threads to see that the session is closing. Returns whether they all ended.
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

/// A thread that has its priority, and waits for its work. Dropped, it ends.
struct Standby {
    handle: JoinHandle<()>,
    work: SyncSender<Box<dyn FnMut() -> bool + Send>>,
}

impl Standby {
    fn spawn(shared: &Arc<Shared>, name: &str, priority: i32, processor: Option<usize>) -> io::Result<Self> {
        let (shared, (ready, readiness)) = (Arc::clone(shared), sync_channel(1));
        let (work, inbox) = sync_channel::<Box<dyn FnMut() -> bool + Send>>(1);
        let handle =
            thread::Builder::new().name(name.to_owned()).stack_size(STACK_BYTES).spawn(move || {
                // `serve` and `doctor` say when this is denied. A thread without it must be free to leave a busy processor.
                _ = priority::raise(priority).and_then(|()| processor.map_or(Ok(()), priority::pin));
                _ = ready.send(());
                if let Ok(mut pass) = inbox.recv() {
                    guard(&shared, || while pass() && !shared.is_closing() {});
                }
            })?;
        readiness.recv().map_err(io::Error::other)?;
        Ok(Self { handle, work })
    }

    /// Has it call `pass` until that returns false, or the session closes.
    fn repeat(self, pass: impl FnMut() -> bool + Send + 'static) -> JoinHandle<()> {
        // It waits for nothing else, so it is there to take this.
        _ = self.work.send(Box::new(pass));
        self.handle
    }
}

pub(super) fn no_thread(error: io::Error) -> DeviceError {
    DeviceError {
        fault: Fault::new(FaultKind::InternalError, "a thread could not start"),
        detail: error.to_string(),
    }
}

fn guard(shared: &Shared, work: impl FnOnce()) {
    super::guard(&shared.latch, "a real-time thread panicked", work);
}
