//! Records a run as TDMS, away from the real-time threads. `docs/reference/recordings.md` describes the file.

mod folder;
mod numbering;
pub mod trip;
mod writer;

use std::thread;
use std::time::Duration;

use crossbeam::channel::{self, Receiver, Sender};
use nanomill_models::monitor::Setup;

pub use folder::{Folder, estimate_bytes};
pub use nanomill_control::rt::{RecordingRequest as Request, Shortfall};
pub use writer::{FORMAT, names};

use nanomill_control::rt::{self, Cause, Recording, Tap};
use writer::Writer;

/// A crash loses at most this much of the recording.
const SEGMENT_INTERVAL: Duration = Duration::from_millis(200);
/// A slower disk finishes by itself, so that it delays no alert.
const CLOSE_DEADLINE: Duration = Duration::from_secs(2);

pub enum Recorder {
    Thread {
        end: Sender<Option<Cause>>,
        ended: Receiver<Shortfall>,
    },
    /// On simulated time, which would outrun a thread.
    InTurn {
        writer: Box<Writer>,
        due: Duration,
    },
}

impl Recorder {
    pub fn start(request: Request, setup: Setup, stepped: bool) -> std::io::Result<(Tap, Self)> {
        let (tap, tapped) = rt::tap(&setup, request.raw);
        let mut writer = Writer::new(request, setup, tapped);
        if stepped {
            return Ok((tap, Self::InTurn { writer: Box::new(writer), due: Duration::ZERO }));
        }
        let ((end, ending), (done, ended)) = (channel::bounded(1), channel::bounded(1));
        thread::Builder::new().name("recorder".into()).spawn(move || {
            let cause = loop {
                writer.drain();
                match ending.recv_timeout(SEGMENT_INTERVAL) {
                    Err(error) if error.is_timeout() => {}
                    last => break last.ok().flatten(),
                }
            };
            _ = done.send(writer.finish(cause));
        })?;
        Ok((tap, Self::Thread { end, ended }))
    }

    pub fn tick(&mut self, now: Duration) {
        if let Self::InTurn { writer, due } = self
            && now >= *due
        {
            *due = now + SEGMENT_INTERVAL;
            writer.drain();
        }
    }

    /// Call it once the tap has been dropped.
    pub fn finish(self, cause: Option<Cause>) -> Shortfall {
        match self {
            Self::InTurn { writer, .. } => writer.finish(cause),
            Self::Thread { end, ended } => {
                _ = end.send(cause);
                ended.recv_timeout(CLOSE_DEADLINE).unwrap_or_else(|error| {
                    if error.is_timeout() {
                        "the disk is so slow that it is still being written"
                    } else {
                        "it ends early, because the recorder failed"
                    }
                    .into()
                })
            }
        }
    }
}

impl Recording for Recorder {
    fn tick(&mut self, now: Duration) {
        Self::tick(self, now);
    }

    fn finish(self: Box<Self>, cause: Option<Cause>) -> Shortfall {
        Self::finish(*self, cause)
    }
}
