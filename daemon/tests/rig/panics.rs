//! A panic on each of the daemon's threads, in mid-cut and in real time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nanomill::recording::Request;
use nanomill::service::{Options, Service, Submission};
use nanomill::store::{Page, Store, actions};
use nanomill_config::Source;
use nanomill_config::job::JobFiles;
use nanomill_hal::DeviceError;
use nanomill_hal::clock::Clock;
use nanomill_hal::daq::{Block, Cutoff, Daq, Input, Output, StreamSettings, Streams};
use nanomill_hal::sim::SimRig;
use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::Fault;
use nanomill_models::rig::waveform::Drive;

use crate::bench::{Bench, job_text};

/// Panics once, on the named thread, when the tip has begun to cut.
#[derive(Clone)]
struct Mine {
    thread: &'static str,
    sim: SimRig,
    live: Arc<AtomicBool>,
}

impl Mine {
    fn tread(&self) {
        let here = std::thread::current().name() == Some(self.thread) && self.sim.pose().at.x_um > 0.1;
        assert!(!(here && self.live.swap(false, Ordering::SeqCst)), "a panic, as the test intends");
    }
}

struct Mined<T>(T, Mine);

impl Daq for Mined<Box<dyn Daq>> {
    fn devices(&mut self) -> Result<Vec<String>, DeviceError> {
        self.0.devices()
    }

    fn listen(&mut self, settings: &StreamSettings, ms: f64) -> Result<(Acquisition, Block), DeviceError> {
        self.0.listen(settings, ms)
    }

    fn zero(&mut self) -> Result<(), DeviceError> {
        self.0.zero()
    }

    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError> {
        let (streams, mine) = (self.0.open(settings)?, || self.1.clone());
        let (input, output) =
            (Box::new(Mined(streams.input, mine())), Box::new(Mined(streams.output, mine())));
        Ok(Streams { input, output, cutoff: Arc::new(Mined(streams.cutoff, mine())), ..streams })
    }
}

impl Input for Mined<Box<dyn Input>> {
    fn start(&mut self) -> Result<(), DeviceError> {
        self.0.start()
    }

    fn read(&mut self, block: &mut Block) -> Result<usize, Fault> {
        self.1.tread();
        self.0.read(block)
    }

    fn drain(&mut self, block: &mut Block) -> Result<usize, Fault> {
        self.0.drain(block)
    }
}

impl Output for Mined<Box<dyn Output>> {
    fn write(&mut self, block: &[Drive]) -> Result<usize, Fault> {
        self.1.tread();
        self.0.write(block)
    }
}

impl Cutoff for Mined<Arc<dyn Cutoff>> {
    fn stop(&self) -> Result<(), Fault> {
        self.1.tread();
        self.0.stop()
    }
}

impl std::io::Write for Mine {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.tread();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn mined(thread: &'static str) -> (Bench, Mine) {
    let mut bench = Bench::new(0, 1.0, 1.0, &["hard-spot@0.6".into()], Clock::monotonic());
    let mine = Mine { thread, sim: bench.sim.clone(), live: Arc::new(true.into()) };
    bench.machine.daq = Box::new(Mined(bench.machine.daq, mine.clone()));
    (bench, mine)
}

#[test]
fn a_panic_on_any_thread_leaves_the_rig_safe_the_store_whole_and_the_job_able_to_go_on() {
    // The monitor panics in the very act of tripping, and the sequencer on its way out.
    for (thread, reason) in [
        ("rt-reader", "internal_error"),
        ("rt-generator", "internal_error"),
        ("rt-monitor", "force_high"),
        ("sequencer", "force_high"),
        ("a client", "force_high"),
    ] {
        let ((Bench { machine, sim, .. }, mine), folder) = (mined(thread), tempfile::tempdir().unwrap());
        let service =
            Service::start(machine, Store::open(folder.path()).unwrap(), Options::default()).unwrap();
        let files = JobFiles::alone(Source::new("job", job_text(0, 1, 1.0)));
        service.submit(&Submission { files, idempotency_key: None, learn: false }, "test").unwrap();
        while !service.wait_stopped(Duration::from_millis(20)) {
            let half_written = || {
                service.write(|db| {
                    actions::record(
                        db,
                        "test",
                        if mine.live.load(Ordering::SeqCst) && sim.pose().at.x_um > 0.2 {
                            "torn"
                        } else {
                            return Ok(());
                        },
                    )?;
                    mine.tread();
                    Ok(())
                })
            };
            if thread == "a client" {
                _ = std::thread::scope(|scope| {
                    std::thread::Builder::new()
                        .name(thread.into())
                        .spawn_scoped(scope, half_written)
                        .unwrap()
                        .join()
                });
            }
        }
        assert!(!mine.live.load(Ordering::SeqCst), "{thread} never panicked");
        assert_eq!((sim.outputs(), sim.pose().load_nn), (Drive::default(), 0.0), "{thread}");
        assert_eq!(
            (service.job(1).unwrap().end_reason.as_str(), service.status().trip_kind.as_str()),
            (reason, reason),
            "{thread}"
        );
        let logged = service.read(|db| actions::list(db, Page { after: None, size: 100 })).unwrap();
        let verdict: String =
            service.read(|db| Ok(db.query_row("PRAGMA integrity_check", [], |row| row.get(0))?)).unwrap();
        assert!(verdict == "ok" && logged.iter().all(|action| action.action != "torn"));
        service.reset("test").unwrap();
        service.resume(Some(1), "test").unwrap();
        service.shut_down();
    }
}

#[test]
fn a_panic_in_the_recorder_costs_only_the_recording() {
    let (mut bench, mine) = mined("recorder");
    bench.recording =
        Some(Request { file: Box::new(mine), raw: true, max_bytes: u64::MAX, properties: Vec::new() });
    let (outcome, reports) = bench.run(|_| {});
    assert!(
        reports[0].cutting_s > 0.6 && outcome.recording_shortfall.contains("the recorder failed"),
        "{outcome:?}"
    );
    bench.assert_safe(&outcome);
}
