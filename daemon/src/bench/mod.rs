//! Times the real-time path on this machine, with its real threads, at the device's full rate.

mod playback;
mod take;

use std::sync::Arc;
use std::time::{Duration, Instant};

use nanomill_hal::DeviceError;
use nanomill_hal::clock::Clock;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::monitor::{CutLimits, Monitor, Tuning, TurnView};
use rustix::time::{ClockId, clock_gettime};
use serde::Serialize;

pub use take::Take;

use crate::machine::Machine;
use nanomill_control::rt::{DriveCommand, Latch, Session, WATCHER_PRIORITY, WatchCommand, priority};
use playback::{Cue, Playback, Script};

/// Before each fault the cut runs this long, so that it has shown its own level.
const LEAD_IN_MS: f64 = 15.0;
const STEADY: Duration = Duration::from_secs(4);
/// The floor is sampled between the trips, so that both meet the same disturbances.
const WAKEUPS_PER_TRIP: u32 = 3;
const WAKEUP_INTERVAL: Duration = Duration::from_millis(1);
const PATIENCE: Duration = Duration::from_secs(2);
/// Steps through a block's samples without ever repeating.
const GOLDEN: f64 = 0.618_033_988_749_895;

#[derive(Debug, Serialize)]
pub struct Figures {
    pub block_ms: f64,
    pub trips: u32,
    pub real_time_priority: bool,
    /// The whole monitor, for one sample of one channel.
    pub ns_per_sample: f64,
    pub wakeup_p50_us: f64,
    pub wakeup_p99_us: f64,
    pub wakeup_max_us: f64,
    /// From the block being ready to the stop being issued.
    pub reaction_p50_us: f64,
    pub reaction_p99_us: f64,
    pub reaction_max_us: f64,
    pub onset_to_stop_p50_ms: f64,
    pub onset_to_stop_p99_ms: f64,
    pub onset_to_stop_max_ms: f64,
    /// Reader, monitor and generator together, of one core.
    pub cpu_percent: f64,
    /// What it costs this machine just to wake one thread for each block.
    pub wakeup_cpu_percent: f64,
    pub samples_lost: u64,
}

/// Calls `progress` after each trip.
pub fn measure(take: Take, trips: u32, progress: impl Fn()) -> Result<Figures, DeviceError> {
    let take = Arc::new(take);
    let passes = (0..20).map(|_| {
        let start = Instant::now();
        monitor(&take, |_| {}).map(|samples| start.elapsed().as_secs_f64() * 1e9 / samples as f64)
    });
    let ns_per_sample = percentiles(passes.collect::<Result<_, _>>()?)[0];
    let real_time_priority = priority::raise(WATCHER_PRIORITY - 10).is_ok();
    let (cpu_percent, mut samples_lost) = steady(&take)?;
    let wakeup_cpu_percent = bare_wakeups(Duration::from_secs_f64(take.rig.daq.block_ms / 1000.0));

    let (mut wakeups, mut reactions, mut totals) = (Vec::new(), Vec::new(), Vec::new());
    for number in 0..trips {
        let (reaction, total, lost) = trip(&take, number)?;
        reactions.push(reaction.as_secs_f64() * 1e6);
        totals.push(total.as_secs_f64() * 1e3);
        samples_lost += lost;
        progress();
        wakeups.extend((0..WAKEUPS_PER_TRIP).map(|_| {
            let due = Instant::now() + WAKEUP_INTERVAL;
            std::thread::sleep(WAKEUP_INTERVAL);
            due.elapsed().as_secs_f64() * 1e6
        }));
    }
    let [wakeup_p50_us, wakeup_p99_us, wakeup_max_us] = percentiles(wakeups);
    let [reaction_p50_us, reaction_p99_us, reaction_max_us] = percentiles(reactions);
    let [onset_to_stop_p50_ms, onset_to_stop_p99_ms, onset_to_stop_max_ms] = percentiles(totals);
    Ok(Figures {
        block_ms: take.rig.daq.block_ms,
        trips,
        real_time_priority,
        ns_per_sample,
        wakeup_p50_us,
        wakeup_p99_us,
        wakeup_max_us,
        reaction_p50_us,
        reaction_p99_us,
        reaction_max_us,
        onset_to_stop_p50_ms,
        onset_to_stop_p99_ms,
        onset_to_stop_max_ms,
        cpu_percent,
        wakeup_cpu_percent,
        samples_lost,
    })
}

/// The median, the 99th and the largest.
pub fn percentiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [0.5, 0.99, 1.0].map(|share| values[(share * values.len() as f64).ceil() as usize - 1])
}

/// Runs the armed monitor over the take, block by block. Returns how many samples that was, on both channels.
pub fn monitor(take: &Take, mut observe: impl FnMut(TurnView<'_>)) -> Result<usize, Fault> {
    let (mut monitor, block) =
        (Monitor::new(take.acquisition, 0), take.rig.daq.samples(take.rig.daq.block_ms));
    let baseline_end = monitor.arm(take.limits, 0);
    monitor.feed(baseline_end..u64::MAX);
    for [a_b, c_d] in [&take.quiet, &take.cut] {
        for (a_b, c_d) in a_b.chunks(block).zip(c_d.chunks(block)) {
            monitor.process(a_b, c_d, &mut observe).map_err(|trip| trip.fault)?;
        }
    }
    Ok(2 * monitor.position() as usize)
}

struct Trial {
    session: Session,
    latch: Arc<Latch>,
    cue: Arc<Cue>,
}

impl Trial {
    fn start(take: &Arc<Take>, limits: CutLimits, script: Script) -> Result<Self, DeviceError> {
        let (cue, latch) = (Cue::new(take, script), Arc::default());
        let daq = Box::new(Playback { cue: Arc::clone(&cue), position: 0 });
        let mut machine = Machine::assemble(take.rig.clone(), Clock::monotonic(), daq, None);
        let trial = Self { session: Session::open(&mut machine, &latch, None)?, latch, cue };
        trial.session.drive(DriveCommand::Ramp { amplitude_mv: take.amplitude_mv, not_before: 0 });
        trial.session.watch(WatchCommand::Arm { limits, baseline_from: 0 });
        trial.session.watch(WatchCommand::Feed(script.cut_from..u64::MAX));
        trial.cue.start();
        Ok(trial)
    }

    fn healthy(&mut self) -> Result<(), Fault> {
        self.session.tick();
        self.latch.cause().map_or(Ok(()), |cause| Err(cause.fault))
    }
}

fn after_baseline(take: &Take, tuning: Tuning) -> u64 {
    take.acquisition
        .samples(tuning.baseline_ms)
        .next_multiple_of(take.acquisition.samples(take.rig.daq.block_ms))
}

fn cpu_s(clock: ClockId) -> f64 {
    let time = clock_gettime(clock);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// The share of a core, in percent, that a thread takes when it only sleeps.
fn bare_wakeups(interval: Duration) -> f64 {
    let (start, before_s) = (Instant::now(), cpu_s(ClockId::ThreadCPUTime));
    while start.elapsed() < STEADY / 4 {
        std::thread::sleep(interval);
    }
    100.0 * (cpu_s(ClockId::ThreadCPUTime) - before_s) / start.elapsed().as_secs_f64()
}

/// The share of a core that a healthy cut takes, in percent, and the samples lost.
fn steady(take: &Arc<Take>) -> Result<(f64, u64), DeviceError> {
    let others_s = || cpu_s(ClockId::ProcessCPUTime) - cpu_s(ClockId::ThreadCPUTime);
    let script =
        Script { cut_from: after_baseline(take, take.limits.tuning), fault_from: u64::MAX, factor: 1.0 };
    let mut trial = Trial::start(take, take.limits, script)?;
    let (start, before_s) = (Instant::now(), others_s());
    while start.elapsed() < STEADY {
        trial.healthy()?;
    }
    let percent = 100.0 * (others_s() - before_s) / start.elapsed().as_secs_f64();
    Ok((percent, trial.session.close().samples_lost))
}

/// One fault, high or low in turn. Gives the time to the stop from its block and from its onset, and the samples lost.
fn trip(take: &Arc<Take>, number: u32) -> Result<(Duration, Duration, u64), DeviceError> {
    let (factor, kind) = [(2.5, FaultKind::ForceHigh), (0.2, FaultKind::ForceLow)][number as usize % 2];
    // The baseline and the entry are cut short, to fit a thousand trips in. The limits are the usual ones.
    let tuning = Tuning { baseline_ms: 1.0, entry_ms: 1.0, ..take.limits.tuning };
    let (block, cut_from) = (take.acquisition.samples(take.rig.daq.block_ms), after_baseline(take, tuning));
    let onset = cut_from
        + take.acquisition.samples(LEAD_IN_MS)
        + (block as f64 * (GOLDEN * f64::from(number)).fract()) as u64;
    let mut trial = Trial::start(
        take,
        CutLimits { tuning, ..take.limits },
        Script { cut_from, fault_from: onset, factor },
    )?;
    let deadline = Instant::now() + PATIENCE;
    while trial.healthy().is_ok() && Instant::now() < deadline {}

    let (cause, samples_lost) = (trial.latch.cause(), trial.session.close().samples_lost);
    let sample = cause
        .filter(|cause| cause.fault.kind == kind)
        .and_then(|cause| cause.sample)
        .filter(|sample| *sample > onset);
    let Some((sample, stopped)) = sample.zip(trial.cue.stopped.get()) else {
        let fault = Fault::new(FaultKind::InternalError, "a fault in the bench did not trip as it should");
        return Err(DeviceError { fault, detail: format!("{cause:?}") });
    };
    Ok((
        *stopped - trial.cue.time_of(sample.next_multiple_of(block)),
        *stopped - trial.cue.time_of(onset),
        samples_lost,
    ))
}
